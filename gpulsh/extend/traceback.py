"""From the scores of a filling back to its path."""

from gpulsh.extend.band import TIER, Band, score_at
from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, TARGET_ONLY, push
from gpulsh.extend.paths import Paths, taken_columns
from gpulsh.extend.scheme import Origin, Scheme
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.sequence.alphabet import column_score


@helper
def _columns_before(scheme: Scheme, band: Band, paths: Paths, origin: Origin, i: int, j: int, score: int) -> int:
    """How many columns lead to a cell without a gap."""
    t = origin.t + origin.step * (i - 1)
    q = origin.q + origin.step * (j - 1)
    step = origin.step
    count = 0
    while count < smaller(i, j) and t != q:
        row = ((i + j) >> 1) - count - 1
        tier = band.tiers[row // TIER]
        walls = band.tiers[row // TIER].walls | band.tiers[(row + 1) // TIER].walls
        lane, stride = ((j - i) >> 1) - tier.low, 2 * tier.width
        if not 0 <= lane < tier.width:
            break
        at = tier.at + row % TIER * stride + ((i + j) & 1) * tier.width + lane
        score = score - tier.base
        raised = (2 * (row % TIER) + ((i + j) & 1)) * scheme.gap_extend
        for _ in range(smaller(row % TIER + 1, smaller(i, j) - count)):
            score -= column_score(scheme.scores, scheme.codes, t, q)
            if band.history[at] - raised != score or (walls and taken_columns(paths, t, q)):
                return count
            at = at - stride
            t = t - step
            q = q - step
            count = count + 1
            raised = raised - 2 * scheme.gap_extend
        score += tier.base
    return count


@helper
def trace_back(
    scheme: Scheme, band: Band, paths: Paths, origin: Origin, i: int, j: int, last_i: int, ops: Array
) -> int:
    """Write the path to cell (i, j) from its end to the origin, and count the ops; -1 would be a bug.

    The path is cut after its last column with an i up to `last_i`. Ties go to a column, then to the shortest gap.
    """
    count = 0
    while True:
        length = _columns_before(scheme, band, paths, origin, i, j, score_at(scheme, band, i, j))
        kept = length - larger(0, i - last_i)
        if kept > 0:
            count = push(ops, 0, count, COLUMNS, kept)
        i, j = i - length, j - length
        if i + j == 0:
            return count
        score = score_at(scheme, band, i, j) + scheme.gap_open
        length = 0
        along = False
        down = False
        while not along | down:
            length, score = length + 1, score + scheme.gap_extend
            along = score_at(scheme, band, i, j - length) == score
            down = score_at(scheme, band, i - length, j) == score
            if length > i + j:
                return -1
        if count:
            count = push(ops, 0, count, QUERY_ONLY if along else TARGET_ONLY, length)
        i, j = (i if along else i - length), (j - length if along else j)
