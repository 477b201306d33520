"""The E-value of an alignment with a short query is the query's own, as in BLAST.

Karlin and Altschul's is an approximation for long sequences, and far too high for a near-exact match of a whole primer.
For an ungapped part, Chernoff's bound on the query's own letters is a true bound, and much closer.
"""

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.scoring.composition import letter_counts
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.corpus import Corpus

_TILTS = 2 ** np.arange(-1, 4.5, 0.5)  # as multiples of lambda


def chernoff_chances(codes: Array, scoring: Scoring, parts: Array) -> Array:
    """For each part, a bound on the chance that unrelated target letters score as much against its query letters."""
    tilts = scoring.ungapped.lambda_ * _TILTS
    best = scoring.definite.max(axis=0)
    moments = np.log(
        np.einsum("a,abt->bt", scoring.frequencies[0], np.exp((scoring.definite - best)[..., None] * tilts))
    )
    counts = letter_counts(codes, parts["q_start"], parts["q_end"], len(best))
    logs = (counts @ moments + (counts @ best - parts["score"])[:, None] * tilts).min(axis=1, initial=0)
    plain = (counts.sum(axis=1) == parts["q_end"] - parts["q_start"]) & (parts["gaps"] == 0)
    return np.where(plain, np.exp(logs.round(6)), 1.0)


def short_evalues(corpus: Corpus, scoring: Scoring, parts: Array, lengths: Array, usual: Array) -> Array:
    """`lengths` are the queries', and `usual` has Karlin and Altschul's for their own areas."""
    strands = corpus.strands * (6 if corpus.query.step > 1 else 1)
    spans = lengths * (lengths + 1) / 2  # any of them might have been the part
    return np.minimum(usual, corpus.whole_sizes[0] * strands * spans * chernoff_chances(corpus.codes, scoring, parts))
