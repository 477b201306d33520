"""How much the composition of two stretches lowers lambda."""

import numpy as np

from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import popcount, smaller
from gpulsh.runtime.jit.simd import equal, load_bytes, splat_bytes
from gpulsh.scoring.karlin import solve_lambda
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import CODE_MASK, LOW_COMPLEXITY

_PRIOR_LETTERS = 20  # of the general composition, added to a part's own


@kernel
def _count_letters(codes: Array, starts: Array, ends: Array, count: int, known: int, counts: Array) -> int:
    for i in range(count):
        for position in range(starts[i], ends[i], 32):
            letters = load_bytes(codes, position) & splat_bytes(CODE_MASK | LOW_COMPLEXITY)
            lanes = (1 << smaller(32, ends[i] - position)) - 1
            for letter in range(known):
                counts[i * known + letter] += popcount(equal(letters, splat_bytes(letter)) & lanes)
    return 0


def letter_counts(codes: Array, starts: Array, ends: Array, known: int) -> Array:
    """A row for each interval, of its definite letters outside low complexity."""
    counts = np.zeros((len(starts), known), np.int64)
    _count_letters(codes, starts.copy(), ends.copy(), len(starts), known, counts)
    return counts


def composition_factors(codes: Array, scoring: Scoring, spans: Array, most: float = 1.0) -> Array:
    """Lambda for the unmasked letters in each row's two spans, as a share of the general lambda; at `most` that."""
    sides = [
        letter_counts(codes, spans[f"{side}_start"], spans[f"{side}_end"], len(general)) + _PRIOR_LETTERS * general
        for side, general in zip("tq", scoring.frequencies)
    ]
    values = np.array(sorted(set(scoring.definite.ravel().tolist())))
    by_value = (scoring.definite[:, None, :] == values[:, None]).reshape(len(scoring.definite), -1).astype(float)
    chances = np.einsum("rvb,rb->rv", (sides[0] @ by_value).reshape(len(spans), len(values), -1), sides[1])
    own = solve_lambda(
        values.astype(float), chances / chances.sum(axis=1, keepdims=True), most * scoring.ungapped.lambda_
    )
    return (own / scoring.ungapped.lambda_).round(5)
