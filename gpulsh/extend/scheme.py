"""The sequences and their scores, as the kernels of the extension take them."""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import popcount, smaller
from gpulsh.runtime.jit.simd import at_most, equal, load_bytes, maximum, splat_bytes
from gpulsh.scoring.dna import DEFAULT_GAPS
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import CODE_MASK, DNA
from gpulsh.sequence.corpus import Corpus

_MOST_CALM_MISMATCHES = 4  # in 32 columns; more could hide a gap near their end


class Scheme(NamedTuple):
    codes: Array
    scores: Array
    known: int
    gap_open: int
    gap_extend: int
    flip: int  # positive in a self-comparison, where the main diagonal and mirror images are out of bounds
    calm_mismatches: int  # so few in 32 columns lose less than two gaps would cost

    @classmethod
    def of(cls, corpus: Corpus, scoring: Scoring) -> "Scheme":
        alphabet = corpus.alphabet
        loss = scoring.definite.diagonal().mean() - scoring.definite[~np.eye(alphabet.known, dtype=bool)].mean()
        calm = min(_MOST_CALM_MISMATCHES, int(2 * sum(scoring.gaps) / loss))
        flip = corpus.flip * corpus.is_self
        return cls(corpus.codes, scoring.scores, alphabet.known, *scoring.gaps, flip, calm)

    @classmethod
    def with_default_gaps(cls, codes: Array, scores: Array) -> "Scheme":
        """Make a scheme for DNA whose scores are on the scale of the default ones."""
        return cls(codes, scores, DNA.known, *DEFAULT_GAPS, flip=0, calm_mismatches=_MOST_CALM_MISMATCHES)


class Origin(NamedTuple):
    """The first letters of an extension, and its direction: 1 or -1."""

    t: int
    q: int
    step: int


@helper
def calm_columns(scheme: Scheme, origin: Origin, most: int) -> int:
    """How many columns from the origin, up to about `most`, have so few mismatches that no gap could gain."""
    t, q, step = origin
    count = 0
    letter = splat_bytes(CODE_MASK)
    most = smaller(most, ((scheme.flip - t - q) >> 1) - 32) if scheme.flip and step > 0 else most
    while count < most:
        start = count if step > 0 else -count - 31
        target = load_bytes(scheme.codes, t + start) & letter
        query = load_bytes(scheme.codes, q + start) & letter
        definite = at_most(maximum(target, query), splat_bytes(scheme.known - 1))
        if popcount(definite) < 32 or 32 - popcount(equal(target, query)) > scheme.calm_mismatches:
            break
        count += 16
    return count
