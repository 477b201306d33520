"""Keep the matches between orthologs: those on the diagonal that their region prefers, in both genomes.

The choice is made for a region, never for a window, so it does not favour the conserved windows of that region. A
diagonal ends where a contig of either genome does. What lies beyond its reach chooses again.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.distance.windows import WINDOW
from gpulsh.runtime.intervals import between, merged, total_length
from gpulsh.runtime.jit import Array

_BAND_BITS = 6  # diagonals so close together count as one
_UNSEEN = 3 * WINDOW  # two contigs that overlap by less may well have no match


class Orthologs(NamedTuple):
    """Each array but the first has a row for either genome."""

    matches: Array
    places: Array  # on the forward strand
    contigs: Array  # their numbers
    reaches: Array  # the interval in which each match's diagonal stays within both contigs

    def take(self, chosen: Array) -> "Orthologs":
        return Orthologs(self.matches.compress(chosen), *(rows.compress(chosen, 1) for rows in self[1:]))


def _located(matches: Array, flip: int, contigs: Array) -> tuple[Orthologs, Array]:
    """With the band of diagonals of each."""
    positions = np.stack([matches["first"], matches["second"]])
    is_minus = 2 * positions > flip
    places = np.where(is_minus, flip - WINDOW - positions, positions)
    is_parallel = is_minus[0] == is_minus[1]
    numbers = np.searchsorted(contigs[:, 0], places, "right") - 1
    before = places - contigs[numbers, 0]
    after = contigs[numbers, 1] - places - WINDOW
    starts = places - np.minimum(before, np.where(is_parallel, before[::-1], after[::-1]))
    ends = places + WINDOW + np.minimum(after, np.where(is_parallel, after[::-1], before[::-1]))
    diagonals = np.where(is_parallel, places[1] - places[0], flip + places[0] + places[1])
    return Orthologs(matches, places, numbers, np.stack([starts, ends], axis=2)), diagonals >> _BAND_BITS


def _winners(regions: Array, bands: Array, weights: Array) -> Array:
    """For each match, one that lies on the band with the most weight in its region."""
    _, examples, members = np.unique((regions << 34) + bands, return_index=True, return_inverse=True)
    regions = regions[examples]
    order = np.lexsort((np.bincount(members, weights), regions))
    best = order[np.diff(regions[order], append=-1) != 0]
    return examples[best[np.searchsorted(regions[best], regions)]][members]


def _on_best_diagonals(places: Array, reaches: Array, bands: Array, weights: Array, region: int) -> Array:
    is_kept = np.zeros(len(places), bool)
    undecided = np.arange(len(places))
    while len(undecided):
        winners = undecided[_winners(places[undecided] // region, bands[undecided], weights[undecided])]
        is_kept[undecided] = np.abs(bands[winners] - bands[undecided]) <= 1
        middles = places[undecided] + WINDOW // 2
        is_beyond = (middles < reaches[winners, 0]) | (middles >= reaches[winners, 1])
        undecided = undecided[is_beyond & ~is_kept[undecided]]
    return is_kept


def orthologous(matches: Array, flip: int, contigs: Array, region: int, are_reads: bool = False) -> Orthologs:
    """Reads have no regions, so all their matches stay."""
    found, bands = _located(matches, flip, contigs)
    if are_reads:
        return found
    weights = WINDOW - 12 - matches["core"] - matches["guards"]  # at least 1, for a match that passed
    sides = [_on_best_diagonals(*side, bands, weights, region) for side in zip(found.places, found.reaches)]
    return found.take(sides[0] & sides[1])


def shared_bases(places: Array, reaches: Array, contigs: Array, region: int) -> int:
    """Of one genome. A match stands for the region around it, as far as it reaches.

    What is left of a contig beside that counts too, if it is too short for a match to be expected.
    """
    middles = places + WINDOW // 2
    spans = between(np.maximum(middles - region // 2, reaches[:, 0]), np.minimum(middles + region // 2, reaches[:, 1]))
    spans = merged(spans)
    numbers = np.searchsorted(contigs[:, 0], spans[:, 0], "right") - 1
    limits = contigs[numbers]
    spans = np.where(np.abs(spans - limits) <= _UNSEEN, limits, spans)
    gaps = spans[1:, 0] - spans[:-1, 1]
    return total_length(spans) + int(gaps[(gaps <= _UNSEEN) & (numbers[1:] == numbers[:-1])].sum())
