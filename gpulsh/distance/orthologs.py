"""Keep the matches between orthologs: those on the diagonal that their region prefers, in both genomes.

The choice is made for a region, never for a window, so it does not favour the conserved windows of that region.
"""

import numpy as np

from gpulsh.distance.windows import WINDOW
from gpulsh.runtime.jit import Array

_BAND_BITS = 6


def _on_best_diagonal(regions: Array, bands: Array, weights: Array) -> Array:
    cells, members = np.unique(regions << 34 | bands, return_inverse=True)
    votes = np.bincount(members, weights)
    order = np.lexsort((votes, cells >> 34))
    winners = cells[order][np.diff(cells[order] >> 34, append=-1) != 0]
    return (np.abs(winners[np.searchsorted(winners >> 34, cells >> 34)] - cells) <= 1)[members]


def orthologous(matches: Array, flip: int, region: int) -> tuple[Array, Array, Array]:
    """Those matches, and their places on the forward strand of each genome."""
    minus = [2 * matches[side] > flip for side in ("first", "second")]
    first, second = (
        np.where(m, flip - WINDOW - matches[side], matches[side]) for m, side in zip(minus, ("first", "second"))
    )
    bands = np.where(minus[0] == minus[1], second - first, flip + first + second) >> _BAND_BITS
    weights = WINDOW - 12 - matches["core"] - matches["guards"]
    kept = np.logical_and(*(_on_best_diagonal(places // region, bands, weights) for places in (first, second)))
    return matches[kept], first[kept], second[kept]
