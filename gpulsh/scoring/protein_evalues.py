"""E-values for each query against the whole target, as BLASTP computes them.

The area of a pair of proteins has the finite-size correction of Park, Sheetlin, Ma, Madden and Spouge (2012), and is
scaled up to the target's size. Lambda follows the composition of the two proteins, and is lowered further where their
aligned parts are unusually skewed (Schaffer et al. 2001); the raw score stays the matrix's own.
"""

import math

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.scoring.composition import composition_factors
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.corpus import Corpus

# By what factors gaps raise the mean and the variance of an alignment's length for each unit of score, and the
# covariance of its two lengths. These are BLOSUM62's with 11/1, and stand in for other schemes.
_GAPPED_FACTORS = (1.9 / 0.7916, 42.6 / 4.965, 43.6 / 4.965)
_AROUND = 300  # residues on each side that stand for a protein's composition
_MOST_FACTOR = 1.05


def _erfc(values: Array) -> Array:
    return np.array(list(map(math.erfc, np.ravel(values).tolist()))).reshape(np.shape(values))


def pair_area(scoring: Scoring, scores: Array, first: Array, second: Array) -> Array:
    """The pairs of positions at which an alignment with these scores has room to start, for proteins of two lengths."""
    tilted = scoring.background * np.exp(scoring.ungapped.lambda_ * scoring.definite)
    drift = (tilted * scoring.definite).sum()
    plain_variance = ((tilted * scoring.definite**2).sum() - drift**2) / drift**3
    factors = _GAPPED_FACTORS if scoring.statistics != scoring.ungapped else (1, 1, 1)
    weighed = [factor * scores + 2 * sum(scoring.gaps) * (1 - factor) for factor in factors]
    mean = (1 / drift) * weighed[0]
    variance = plain_variance * weighed[1]
    covariance = plain_variance * weighed[2]
    floor = 2 * plain_variance / scoring.statistics.lambda_
    deviation = np.sqrt(np.maximum(variance, floor * factors[1]))
    covariance = np.maximum(covariance, floor * factors[2])
    rooms, chances = [], []
    for length in (first, second):
        spare = (length - mean) / deviation
        chances.append(_erfc(-spare / math.sqrt(2)) / 2)
        rooms.append(deviation * (spare * chances[-1] + np.exp(-(spare**2) / 2) / math.sqrt(2 * math.pi)))
    return rooms[0] * rooms[1] + covariance * chances[0] * chances[1]


def evalues_for_lengths(corpus: Corpus, scoring: Scoring, scores: Array, target: Array, query: Array) -> Array:
    area = np.maximum(pair_area(scoring, scores, target, query) / target, 1e-200) * corpus.target.size
    frames = 6 if corpus.query.step > 1 else 1  # one query is all of its frames
    return scoring.statistics.k * frames * area * np.exp(-scoring.statistics.lambda_ * scores)


def protein_evalues(corpus: Corpus, scoring: Scoring, parts: Array, factors: Array) -> Array:
    around = parts.copy()
    lengths = []
    for side, letter in ((corpus.target, "t"), (corpus.query, "q")):
        starts, ends = parts[f"{letter}_start"], parts[f"{letter}_end"]
        piece = np.searchsorted(side.piece_starts, starts, "right") - 1
        around[f"{letter}_start"] = np.maximum(side.piece_starts[piece], starts - _AROUND)
        around[f"{letter}_end"] = np.minimum(side.piece_ends[piece], ends + _AROUND)
        lengths.append(np.maximum(side.piece_ends[piece] - side.piece_starts[piece], 1))
    general = composition_factors(corpus.codes, scoring, around, _MOST_FACTOR)
    scores = parts["score"] * np.minimum(general, np.where(factors < 1, factors, _MOST_FACTOR))
    return evalues_for_lengths(corpus, scoring, scores, *lengths)
