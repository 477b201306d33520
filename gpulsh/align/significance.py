"""E-values.

Karlin and Altschul assume independent letters of one composition. Real sequence breaks both, so low-complexity
letters earn nothing towards significance, and lambda is lowered where an alignment's own composition makes high
scores easier.
"""

import math

import numpy as np

from gpulsh.align import measure
from gpulsh.align.hits import Q_END, Q_START, T_END, T_START, Hits
from gpulsh.align.karlin import solve_lambda
from gpulsh.align.scoring import Scoring
from gpulsh.jit import Array
from gpulsh.lsh.corpus import Corpus

_PRIOR_LETTERS = 20  # of the general composition, added to an alignment's own


def search_area(corpus: Corpus) -> float:
    """The pairs of positions at which an alignment could start."""
    return corpus.target.size * corpus.query.size * corpus.strands / (2 if corpus.is_self else 1)


def composition_factors(corpus: Corpus, scoring: Scoring, spans: Array) -> Array:
    """Lambda for the letters in each row's two spans, as a share of the general lambda; at most 1."""
    target, query = (
        measure.letter_counts(corpus, spans[:, start], spans[:, end]) + _PRIOR_LETTERS * general
        for start, end, general in zip((T_START, Q_START), (T_END, Q_END), scoring.frequencies)
    )
    values = np.array(sorted(set(scoring.definite.ravel().tolist())))
    chances = np.stack([((target @ (scoring.definite == value)) * query).sum(axis=1) for value in values], axis=1)
    own = solve_lambda(values, chances / chances.sum(axis=1, keepdims=True))
    return np.minimum(own / scoring.ungapped.lambda_, 1).round(5)


def dna_evalues(corpus: Corpus, scoring: Scoring, hits: Hits, scores: Array) -> Array:
    lambda_, k = scoring.statistics
    factors = composition_factors(corpus, scoring, hits.rows)
    return np.exp(math.log(k * max(search_area(corpus), 1)) - lambda_ * factors * np.maximum(scores, 0))
