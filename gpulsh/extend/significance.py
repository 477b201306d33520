"""E-values.

Karlin and Altschul assume independent letters of one composition. Real sequence breaks both, so a low-complexity
stretch gains nothing towards significance, and lambda is lowered where the other letters' own composition makes high
scores easier. Neither may cost an alignment its sound parts: it is as significant as the best of them.
"""

from collections.abc import Callable

import numpy as np

from gpulsh.extend.hits import COLUMNS, Hits, steps_of
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.workers import run_in_steps
from gpulsh.scoring.composition import composition_factors
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import LOW_COMPLEXITY, column_score

PART = record("t_start t_end q_start q_end score alignment gaps")  # `gaps` is 0 if the whole alignment has none
_TILES = (1 << 40, 1024, 256)  # target letters in which a best part is sought: first the whole alignment
_RUN = 1 << 16
_STEP = 1 << 12  # alignments that one thread tests at a time
_BEYOND_DOUBT = 1e-100  # no allowance for composition would lift such an E-value to a threshold
_SKEWED = 0.8  # below this share of lambda, shorter parts are worth a look


@helper
def _climb(scheme: Scheme, t: int, end: int, diagonal: int, score: int) -> tuple[int, int, int, int]:
    """Add up to `_RUN` columns, until one is masked or the score is gone.

    Gives the score and where it stopped, and the same for the first peak. One maximum holds both of those, so that
    there is no branch to mispredict.
    """
    codes = scheme.codes
    last = smaller(end, t + _RUN)
    peak = 0
    while True:
        score = score + column_score(scheme.scores, codes, t, t + diagonal)
        t = t + 1
        peak = larger(peak, score * _RUN + last - t)
        if t == last or score <= 0 or (codes[t] | codes[t + diagonal]) & LOW_COMPLEXITY:
            return score, t, peak // _RUN, last - peak % _RUN


@kernel
def _best_parts(scheme: Scheme, hits: Hits, count: int, tile: int, parts: Array) -> int:
    """Write the best-scoring stretch of each tile of each alignment. A masked run counts only if it loses."""
    codes, found = scheme.codes, 0
    for i in range(count):
        row = hits.rows[i]
        t = row.t_start
        q = row.q_start
        tile_end = row.t_start
        part = parts[found]
        score = masked = start_t = start_q = flags = 0
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            if hits.ops[n] & 3 != COLUMNS:
                cost = scheme.gap_open + (down + along) * scheme.gap_extend
                score, masked = (score, masked - cost) if flags else (score - cost, masked)
            at = t
            end = t + smaller(down, along)
            diagonal = q - t
            while at < end:
                if at >= tile_end:
                    part = parts[found]
                    found = found + 1
                    tile_end = at + tile
                    score = 0
                    masked = 0
                    part.t_start = part.t_end = at
                    part.q_start = part.q_end = at + diagonal
                    part.score, part.alignment, part.gaps = 0, i, row.op_count - 1
                flags = (codes[at] | codes[at + diagonal]) & LOW_COMPLEXITY
                if flags:
                    masked = masked + column_score(scheme.scores, codes, at, at + diagonal)
                    at = at + 1
                    continue
                score = score + smaller(masked, 0)
                masked = 0
                if score <= 0:
                    score = 0
                    start_t = at
                    start_q = at + diagonal
                score, at, best, best_end = _climb(scheme, at, smaller(end, tile_end), diagonal, score)
                if best > part.score:
                    part.t_start = start_t
                    part.t_end = best_end
                    part.q_start = start_q
                    part.q_end = best_end + diagonal
                    part.score = best
            t, q = t + down, q + along
    return found


def best_evalues(scheme: Scheme, scoring: Scoring, hits: Hits, evalues_of: Callable[[Array, Array], Array]) -> Array:
    """The least E-value of each alignment's parts. `evalues_of` takes parts and their composition factors."""
    evalues = np.full(len(hits.rows), np.inf)
    chosen = np.arange(len(hits.rows))
    for tile in _TILES:
        if not len(chosen):
            break
        some = hits.take(chosen)
        parts = np.empty(((some.rows["t_end"] - some.rows["t_start"]) // tile + 1).sum() + 1, PART)
        parts = parts[: _best_parts(scheme, some, len(chosen), tile, parts)]
        factors = composition_factors(scheme.codes, scoring, parts)
        owners = chosen[parts["alignment"]]
        np.minimum.at(evalues, owners, evalues_of(parts, factors))
        skewed = np.zeros(len(evalues), bool)
        skewed[owners[(factors < _SKEWED) & (parts["t_end"] - parts["t_start"] > _TILES[-1])]] = True
        chosen = np.flatnonzero(skewed & (evalues > _BEYOND_DOUBT))
    return evalues


def evalues_in_steps(evalues_of: Callable[[Hits], Array], hits: Hits, threads: int) -> Array:
    parts = run_in_steps(lambda start, end: evalues_of(hits.take(slice(start, end))), 0, len(hits.rows), threads, _STEP)
    return np.concatenate([np.empty(0), *parts])
