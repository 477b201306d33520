"""Mismatch rates from matched windows, corrected for the luck that conserved windows have in colliding."""

import numpy as np

from gpulsh.distance import windows as w
from gpulsh.runtime.jit import Array, record, records_of

SUMS = record("kept c g cg cc gg")  # of the matches, their cores' and guards' mismatches, and the products


def sums_of(matches: Array, blocks: Array, count: int) -> Array:
    c, g = matches["core"], matches["guards"]
    return records_of(SUMS, *(np.bincount(blocks, values, count) for values in (None, c, g, c * g, c * c, g * g)))


def mean_identity(matches: Array, regions: Array, sizes: Array, k: int) -> float:
    """The mean over regions, so that each counts by its size. Within one, the correction is that of `rates_of`."""
    sums = sums_of(matches, regions, 1)
    free = 2 * w.GUARD - k
    weights = sizes[: len(sums)][sums["kept"] > 0]
    sums = sums[sums["kept"] > 0]
    c, g, cg = (sums[name] / sums["kept"] for name in ("c", "g", "cg"))
    covariance = (cg - c * g) * sums["kept"] / np.maximum(sums["kept"] - 1, 1) / (w.CORE * free)
    correction = max(float((k * covariance / (1 - g / free)) @ weights), 0)
    return 1 - (float(c @ weights) / w.CORE + correction) / max(weights.sum(), 1)


def rates_of(sums: dict[str, Array], k: int, sizes: Array, errors: Array) -> Array:
    """The cores' mismatch rate, corrected for the windows that collide less often, and for sequencing errors.

    A window with rate p collides in proportion to (1 - p)^k. Undoing that raises the mean, to first order, by
    k / (1 - p) times the covariance of the core's rate with the guards'. What noise could explain of it is left out.
    """
    kept = np.maximum(sums["kept"], 1)
    free = 2 * w.GUARD - k
    c, g, cg, cc, gg = (sums[name] / kept for name in ("c", "g", "cg", "cc", "gg"))
    independent = np.minimum(kept, sizes // w.CORE + 1)  # a small genome is sampled repeatedly
    noise = np.sqrt(np.maximum((cc - c * c) * (gg - g * g), 0) / independent)
    covariance = np.maximum(cg - c * g - 3 * noise, 0) / (w.CORE * free)
    rates = c / w.CORE + k * covariance / (1 - g / free)
    return np.maximum(rates - errors, 0) / (1 - errors * 4 / 3)
