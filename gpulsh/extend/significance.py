"""E-values.

Karlin and Altschul assume independent letters of one composition. Real sequence breaks both, so a low-complexity
stretch gains nothing towards significance, and lambda is lowered where the other letters' own composition makes high
scores easier. Neither may cost an alignment its sound parts: it is as significant as the best of them.
"""

from collections.abc import Callable

import numpy as np

from gpulsh.extend.hits import COLUMNS, Hits, steps_of
from gpulsh.extend.xdrop import Scheme
from gpulsh.runtime.jit import Array, kernel, record
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.scoring.composition import composition_factors
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import LOW_COMPLEXITY, column_score

PART = record("t_start t_end q_start q_end score alignment gaps")  # `gaps` is 0 if the whole alignment has none
_TILES = (1 << 40, 1024, 256)  # target letters in which a best part is sought: first the whole alignment
_BEYOND_DOUBT = 1e-100
_SKEWED = 0.8  # below this share of lambda, shorter parts are worth a look


@kernel
def _best_parts(scheme: Scheme, hits: Hits, count: int, tile: int, parts: Array) -> int:
    """Write the best-scoring stretch of each tile of each alignment. A masked run counts only if it loses."""
    codes, found = scheme.codes, 0
    for i in range(count):
        row = hits.rows[i]
        t, q, tile_end, part = row.t_start, row.q_start, row.t_start, parts[found]
        score = masked = start_t = start_q = flags = 0
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            if hits.ops[n] & 3 != COLUMNS:
                cost = scheme.gap_open + (down + along) * scheme.gap_extend
                score, masked = (score, masked - cost) if flags else (score - cost, masked)
            for k in range(smaller(down, along)):
                if t + k >= tile_end:
                    part, found, tile_end, score, masked = parts[found], found + 1, t + k + tile, 0, 0
                    part.t_start = part.t_end = t + k
                    part.q_start = part.q_end = q + k
                    part.score, part.alignment, part.gaps = 0, i, row.op_count - 1
                flags, value = (
                    (codes[t + k] | codes[q + k]) & LOW_COMPLEXITY,
                    column_score(scheme.scores, codes, t + k, q + k),
                )
                if flags:
                    masked += value
                    continue
                score, masked = score + smaller(masked, 0), 0
                if score <= 0:
                    score, start_t, start_q = 0, t + k, q + k
                score += value
                if score > part.score:
                    part.t_start, part.t_end, part.q_start, part.q_end = start_t, t + k + 1, start_q, q + k + 1
                    part.score = score
            t, q = t + down, q + along
    return found


def best_evalues(scheme: Scheme, scoring: Scoring, hits: Hits, evalues_of: Callable[[Array, Array], Array]) -> Array:
    """The least E-value of each alignment's parts. `evalues_of` takes parts and their composition factors."""
    evalues, chosen = np.full(len(hits.rows), np.inf), np.arange(len(hits.rows))
    for tile in _TILES:
        if not len(chosen):
            break
        some = hits.take(chosen)
        parts = np.empty(((some.rows["t_end"] - some.rows["t_start"]) // tile + 1).sum() + 1, PART)
        parts = parts[: _best_parts(scheme, some, len(chosen), tile, parts)]
        factors, owners = composition_factors(scheme.codes, scoring, parts), chosen[parts["alignment"]]
        np.minimum.at(evalues, owners, evalues_of(parts, factors))
        skewed = np.zeros(len(evalues), bool)
        skewed[owners[(factors < _SKEWED) & (parts["t_end"] - parts["t_start"] > _TILES[-1])]] = True
        chosen = np.flatnonzero(skewed & (evalues > _BEYOND_DOUBT))
    return evalues
