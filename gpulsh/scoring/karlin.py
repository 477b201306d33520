"""Karlin and Altschul's (1990) statistics of ungapped local alignment."""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array

_LEAST_SPREAD = 0.01  # lambda times the largest score; below it chance scores hardly fall
_FINEST = 2e-4  # lambda


class Gumbel(NamedTuple):
    """Chance gives `k * m * n * exp(-lambda_ * score)` alignments of at least `score`."""

    lambda_: float
    k: float

    def score_for(self, expected: float, area: float) -> int:
        """The least score that chance gives at most `expected` times."""
        return max(1, math.ceil(math.log(self.k * max(area, 1.0) / expected) / self.lambda_))


def stable(value: float) -> float:
    """Rounded, so that the last bits of `exp` and `log`, which differ between CPUs, reach no output."""
    return float(f"{value:.7g}")


def solve_lambda(scores: Array, chances: Array, most: float = math.inf) -> Array:
    """For each row of `chances`, the positive root of `sum(chances * exp(x * scores)) = 1`, or 0 if there is none;
    but at `most` that.

    The function is convex, so Newton's method comes down to the root from any point above it.
    """
    solvable = (chances @ scores < -1e-9) & (chances[:, scores > 0].sum(axis=1) > 0)
    chances, roots = chances[solvable], np.zeros(len(chances))
    if most < math.inf:
        x = np.full(len(chances), most)
        active = np.flatnonzero(chances @ np.exp(np.minimum(most * scores, 700)) > 1)
    else:
        with np.errstate(divide="ignore"):
            x = (-np.log(chances[:, scores > 0]) / scores[scores > 0]).min(axis=1, initial=np.inf)
        active = np.arange(len(x))
    while active.size:
        terms = chances[active] * np.exp(np.minimum(x[active, None] * scores, 700))
        total = terms @ np.ones(len(scores))
        step = np.log(total) * total / (terms @ scores)
        x[active] -= step
        active = active[step > 1e-7 * x[active]]
    roots[solvable] = x
    return roots


def ungapped_gumbel(scores: Array, columns: Array) -> Gumbel | None:
    """For integer `scores[a, b]` with chances `columns[a, b]`. None unless chance scores below zero on average.

    K needs the sum over n of (E[exp(lambda S_n); S_n < 0] + P(S_n >= 0)) / n. After tilting the scores by lambda / 2,
    all n at once are the inverse Fourier transform of -log(1 - their characteristic function).
    """
    values = scores.ravel().astype(np.int64)
    chances = columns.ravel() / columns.sum()
    lambda_ = float(solve_lambda(values, chances[None])[0])
    if lambda_ * np.abs(values).max() < _LEAST_SPREAD:
        return None
    if lambda_ < _FINEST:  # K hardly depends on the scale, and the transform's size does
        coarser = ungapped_gumbel(np.round(scores * lambda_ / (2 * _FINEST)), columns)
        return coarser and Gumbel(stable(lambda_), coarser.k)
    size = 1 << math.ceil(math.log2(80 / lambda_ + 4 * np.abs(values).max()))
    tilted = np.bincount(values % size, chances * np.exp(lambda_ / 2 * values), size)
    series = np.fft.irfft(-np.log(1 - np.fft.rfft(tilted)))
    total = (series * np.exp(-lambda_ / 2 * np.minimum(np.arange(size), size - np.arange(size)))).sum()
    step = math.gcd(*values[chances > 0].tolist())
    drift = (chances * values * np.exp(lambda_ * values)).sum()
    return Gumbel(stable(lambda_), stable(step * math.exp(-2 * total) / (drift * -math.expm1(-lambda_ * step))))
