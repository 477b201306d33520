"""Look beyond a stall for a segment, which costs far less than finding out with the band.

Masked letters have no seeds to show that an alignment goes on in them. So every diagonal that a wider drop could reach
is scored without gaps here, in 8-bit lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.extend.scheme import Origin, Scheme
from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.simd import BYTE_LANES, at_most, load_wide, lookup, maximum, splat_wide
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.side import PADDING

_DIAGONALS = 2 * BYTE_LANES  # of one vector
_CODES = 16  # a table is looked up by the low four bits of a code
_ENOUGH = 128  # the score of the segment in a lane, which leaves half of it for the rise of a column
_ROWS_A_DIAGONAL = 5  # where little is related, the score falls over so many columns as over one base of a gap
_SEGMENT_ROWS = 128  # looked through beyond what the drop could reach, since the best stretch need not come first


class Lookahead(NamedTuple):
    scores: Array  # of each two codes, scaled and raised by `bias`
    bias: int
    diagonals: int  # to either side; 0 if there is no lookahead, and a segment is then taken for granted

    @classmethod
    def new(cls, scheme: Scheme, drop: int, least_score: int) -> "Lookahead":
        """Make one for segments of at least this score, within the reach of this drop."""
        of_bases = np.round(scheme.scores[:4, :4] * (_ENOUGH / max(least_score, 1)))
        bias = int(max(-of_bases.min(), 0))
        diagonals = -(-drop // (scheme.gap_extend * _DIAGONALS)) * _DIAGONALS
        reach = _ROWS_A_DIAGONAL * diagonals + _SEGMENT_ROWS + _DIAGONALS
        scores = np.zeros((_CODES, _CODES), np.uint8)
        if scheme.known != DNA.known or of_bases.max() + bias >= _ENOUGH or reach >= PADDING:
            return cls(scores, bias=0, diagonals=0)
        scores[:4, :4] = of_bases + bias
        return cls(scores, bias, diagonals)


@helper
def _best_scores(codes: Array, lookahead: Lookahead, at: Origin, rows: int) -> Any:
    """Return the best segment's score on each of a vector of diagonals. The lowest of them goes through `at`."""
    score = best = splat_wide(0)
    bias = splat_wide(lookahead.bias)
    for row in range(rows):
        table = (codes[at.t + at.step * row] & (_CODES - 1)) * _CODES
        score = score + lookup(lookahead.scores, table, load_wide(codes, at.q + at.step * row)) - bias
        best = maximum(best, score)
    return best


@helper
def has_segment_ahead(codes: Array, lookahead: Lookahead, at: Origin) -> bool:
    """Is there a segment beyond `at`? The further aside a diagonal lies, the less of it could be reached."""
    for first in range(-lookahead.diagonals, lookahead.diagonals, _DIAGONALS):
        aside = first if first >= 0 else -first - _DIAGONALS  # the vector's nearest diagonal
        t = at.t + at.step * aside * (first < 0)
        q = t + at.q - at.t + (first if at.step > 0 else 1 - first - _DIAGONALS)
        rows = _ROWS_A_DIAGONAL * (lookahead.diagonals - aside) + _SEGMENT_ROWS + _DIAGONALS * (first < 0)
        if at_most(splat_wide(_ENOUGH), _best_scores(codes, lookahead, Origin(t, q, at.step), rows)):
            return True
    return lookahead.diagonals == 0
