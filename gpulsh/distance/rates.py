"""Mismatch rates from matched windows, corrected for the luck that conserved windows have in colliding."""

import numpy as np

from gpulsh.distance import windows as w
from gpulsh.runtime.jit import Array, kernel, record

SUMS = record("kept c g cg cc gg")  # of the matches, their cores' and guards' mismatches, and the products


@kernel
def _add_up(matches: Array, groups: Array, count: int, sums: Array) -> int:
    for i in range(count):
        c, g, row = matches[i].core, matches[i].guards, sums[groups[i]]
        row.kept += 1
        row.c += c
        row.g += g
        row.cg += c * g
        row.cc += c * c
        row.gg += g * g
    return 0


def sums_of(matches: Array, groups: Array, group_count: int) -> Array:
    sums = np.zeros(group_count, SUMS)
    _add_up(matches, groups, len(matches), sums)
    return sums


def mean_identities(matches: Array, parts: Array, sizes: Array, k: int, pair_count: int) -> Array:
    """For each pair, take the mean over its parts, which count by their `sizes`. `parts` has each match's.

    Within a part, the correction is that of `rates_of`.
    """
    sums = sums_of(matches, parts, len(sizes))
    pairs = np.zeros(len(sizes), np.int64)
    pairs[parts] = matches["pair"]
    weights = sizes * (sums["kept"] > 0)
    free = 2 * w.GUARD - k
    c, g, cg = (sums[name] / np.maximum(sums["kept"], 1) for name in ("c", "g", "cg"))
    covariance = (cg - c * g) * sums["kept"] / np.maximum(sums["kept"] - 1, 1) / (w.CORE * free)
    columns = k * covariance / (1 - g / free), c / w.CORE, 1
    corrections, rates, totals = (np.bincount(pairs, column * weights, pair_count) for column in columns)
    return 1 - (rates + np.maximum(corrections, 0)) / np.maximum(totals, 1)


def rates_of(sums: dict[str, Array], k: Array, sizes: Array, errors: Array) -> Array:
    """The cores' mismatch rate, corrected for the windows that collide less often, and for sequencing errors.

    A window with rate p collides in proportion to (1 - p)^k. Undoing that raises the mean, to first order, by
    k / (1 - p) times the covariance of the core's rate with the guards'. What noise could explain of it is left out.
    k is 0 for a pair whose windows were laid along alignments.
    """
    kept = np.maximum(sums["kept"], 1)
    free = 2 * w.GUARD - k
    c, g, cg, cc, gg = (sums[name] / kept for name in ("c", "g", "cg", "cc", "gg"))
    independent = np.minimum(kept, sizes // w.CORE + 1)  # a small genome is sampled repeatedly
    noise = np.sqrt(np.maximum((cc - c * c) * (gg - g * g), 0) / independent)
    covariance = np.maximum(cg - c * g - 3 * noise, 0) / (w.CORE * free)
    rates = c / w.CORE + k * covariance / (1 - g / free)
    return np.maximum(rates - errors, 0) / (1 - errors * 4 / 3)
