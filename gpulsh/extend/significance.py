"""E-values.

Karlin and Altschul assume independent letters of one composition. Real sequence breaks both, so a low-complexity
stretch gains nothing towards significance, and lambda is lowered where the other letters' own composition makes high
scores easier. Neither may cost an alignment its sound parts: it is as significant as the best of them.
"""

import math
from collections.abc import Callable

import numpy as np

from gpulsh.extend.hits import COLUMNS
from gpulsh.extend.hits import Hits
from gpulsh.extend.hits import steps_of
from gpulsh.scoring.karlin import solve_lambda
from gpulsh.scoring.dna import Scoring
from gpulsh.extend.xdrop import Scheme
from gpulsh.backends.cpu.check import column_score
from gpulsh.backends.interface import CODE_MASK
from gpulsh.runtime.jit import Array
from gpulsh.runtime.jit import kernel
from gpulsh.runtime.jit import record
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.alphabet import LOW_COMPLEXITY
from gpulsh.sequence.corpus import Corpus

PART = record("t_start t_end q_start q_end score alignment")
_PRIOR_LETTERS = 20  # of the general composition, added to a part's own
_TILES = (1 << 40, 1024, 256)  # target letters in which a best part is sought: first the whole alignment
_SKEWED = 0.8  # below this share of lambda, shorter parts are worth a look


def search_area(corpus: Corpus) -> float:
    """The pairs of positions at which an alignment could start."""
    return corpus.target.size * corpus.query.size * corpus.strands / (2 if corpus.is_self else 1)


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
                    part.score, part.alignment = 0, i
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


@kernel
def _count_letters(codes: Array, starts: Array, ends: Array, count: int, counts: Array) -> int:
    for i in range(count):
        for position in range(starts[i], ends[i]):
            counts[i << 5 | codes[position] & CODE_MASK] += codes[position] & LOW_COMPLEXITY == 0
    return 0


def composition_factors(codes: Array, scoring: Scoring, spans: Array) -> Array:
    """Lambda for the unmasked letters in each row's two spans, as a share of the general lambda; at most 1."""
    sides = []
    for side, general in zip("tq", scoring.frequencies):
        counts = np.zeros((len(spans), 32), np.int64)
        _count_letters(codes, spans[f"{side}_start"].copy(), spans[f"{side}_end"].copy(), len(spans), counts)
        sides.append(counts[:, : len(general)] + _PRIOR_LETTERS * general)
    values = np.array(sorted(set(scoring.definite.ravel().tolist())))
    chances = np.stack([((sides[0] @ (scoring.definite == value)) * sides[1]).sum(axis=1) for value in values], axis=1)
    own = solve_lambda(values, chances / chances.sum(axis=1, keepdims=True))
    return np.minimum(own / scoring.ungapped.lambda_, 1).round(5)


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
        chosen = np.flatnonzero(skewed & (evalues > 0))
    return evalues


def dna_evalues(corpus: Corpus, scoring: Scoring, scores: Array) -> Array:
    lambda_, k = scoring.statistics
    return np.exp(math.log(k * max(search_area(corpus), 1)) - lambda_ * scores)
