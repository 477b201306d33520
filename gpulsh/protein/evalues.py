"""E-values for each query against the whole target, as BLASTP computes them.

The area of a pair of proteins has the finite-size correction of Park, Sheetlin, Ma, Madden and Spouge (2012), and is
scaled up to the target's size. Lambda is lowered where the composition of the two proteins, or of their aligned parts,
makes high scores easier (Schaffer et al. 2001); the raw score stays the matrix's own.
"""

import math

import numpy as np

from gpulsh.align.hits import Q_START, T_START, Hits
from gpulsh.align.scoring import Scoring
from gpulsh.align.significance import composition_factors
from gpulsh.jit import Array
from gpulsh.lsh.corpus import Corpus

# By what factors gaps raise the mean and the variance of an alignment's length for each unit of score, and the
# covariance of its two lengths. These are BLOSUM62's with 11/1, and stand in for other schemes.
_GAPPED_FACTORS = (1.9 / 0.7916, 42.6 / 4.965, 43.6 / 4.965)
_erfc = np.vectorize(math.erfc, otypes=[float])


def pair_area(scoring: Scoring, scores: Array, first: Array, second: Array) -> Array:
    """The pairs of positions at which an alignment with these scores has room to start, for proteins of two lengths."""
    tilted = scoring.background * np.exp(scoring.ungapped.lambda_ * scoring.definite)
    drift = (tilted * scoring.definite).sum()
    plain_variance = ((tilted * scoring.definite**2).sum() - drift**2) / drift**3
    factors = _GAPPED_FACTORS if scoring.statistics != scoring.ungapped else (1, 1, 1)
    mean, variance, covariance = (
        plain * (factor * scores + 2 * sum(scoring.gaps) * (1 - factor))
        for plain, factor in zip((1 / drift, plain_variance, plain_variance), factors)
    )
    floor = 2 * plain_variance / scoring.statistics.lambda_
    deviation, covariance = (
        np.sqrt(np.maximum(variance, floor * factors[1])),
        np.maximum(covariance, floor * factors[2]),
    )
    rooms, chances = [], []
    for length in (first, second):
        spare = (length - mean) / deviation
        chances.append(_erfc(-spare / math.sqrt(2)) / 2)
        rooms.append(deviation * (spare * chances[-1] + np.exp(-(spare**2) / 2) / math.sqrt(2 * math.pi)))
    return rooms[0] * rooms[1] + covariance * chances[0] * chances[1]


def protein_evalues(corpus: Corpus, scoring: Scoring, hits: Hits, scores: Array) -> Array:
    spans = []
    for side, column in ((corpus.target, T_START), (corpus.query, Q_START)):
        piece = np.searchsorted(side.piece_starts, hits.rows[:, column], "right")
        spans += [side.piece_starts[piece - 1], np.append(side.piece_starts, side.end)[piece] - 1]
    target, query = spans[1] - spans[0], spans[3] - spans[2]
    factors = (composition_factors(corpus, scoring, where) for where in (np.stack(spans, axis=1), hits.rows))
    scores = np.maximum(scores, 0) * np.minimum(*factors)
    area = np.maximum(pair_area(scoring, scores, target, query) / target, 1e-200) * corpus.target.size
    return scoring.statistics.k * area * np.exp(-scoring.statistics.lambda_ * scores)
