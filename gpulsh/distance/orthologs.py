"""Keep the matches between orthologs: those on the diagonal that their region prefers, in both genomes.

The choice is made for a region, never for a window, so it does not favour the conserved windows of that region. A
diagonal ends where a contig of either genome does. What lies beyond its reach chooses again.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.distance.windows import WINDOW
from gpulsh.runtime.intervals import between, merged
from gpulsh.runtime.jit import Array

_BAND_BITS = 6  # diagonals so close together count as one
_ROW_BITS = 26  # for the matches of a batch; its places take the other 37 bits of a number
_BEST_WEIGHT = WINDOW - 12  # of a match, less its mismatches; so each that passed weighs at least 1
_UNSEEN = 3 * WINDOW  # two contigs that overlap by less may well have no match


class Orthologs(NamedTuple):
    """The matches of some pairs of genomes. Each array but the first has a row for either genome.

    The nth pair's places and reaches are raised by n times the `stride`, so that those of two pairs never meet.
    """

    matches: Array  # the first window of each is on the forward strand
    places: Array  # on the forward strand
    contigs: Array  # their numbers
    reaches: Array  # the interval in which each match's diagonal stays within both contigs
    stride: int

    def take(self, chosen: Array) -> "Orthologs":
        places, contigs, reaches = (each.compress(chosen, 1) for each in (self.places, self.contigs, self.reaches))
        return Orthologs(self.matches.compress(chosen), places, contigs, reaches, self.stride)


def _along_first_genome(matches: Array, flip: int, stride: int) -> Array:
    """Turn each match so that its first window is on the forward strand, and sort them. All later sorts then gain."""
    is_minus = 2 * matches["first"] > flip
    for side in ("first", "second"):
        matches[side] = np.where(is_minus, flip - WINDOW - matches[side], matches[side])
    numbered = (matches["pair"] * stride + matches["first"]) << _ROW_BITS | np.arange(len(matches))
    return matches.take(np.sort(numbered) & ((1 << _ROW_BITS) - 1))  # several times as fast as a stable argsort


def _located(matches: Array, flip: int, contigs: Array, stride: int) -> tuple[Orthologs, Array]:
    """Find each match's places and contigs. Also return its band of diagonals."""
    positions = np.stack([matches["first"], matches["second"]])
    places = np.minimum(positions, flip - WINDOW - positions)
    is_parallel = places[1] == positions[1]
    numbers = np.searchsorted(contigs[:, 0], places, "right") - 1
    before = places - contigs[:, 0].take(numbers)
    after = contigs[:, 1].take(numbers) - places - WINDOW
    bands = np.where(is_parallel, places[1] - places[0], flip + places[0] + places[1]) >> _BAND_BITS
    places += matches["pair"] * stride
    starts = places - np.minimum(before, np.where(is_parallel, before[::-1], after[::-1]))
    ends = places + WINDOW + np.minimum(after, np.where(is_parallel, after[::-1], before[::-1]))
    return Orthologs(matches, places, numbers, np.stack([starts, ends], axis=2), stride), bands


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


def stride_for(flip: int, region: int) -> int:
    """Return a multiple of the region beyond all places of the forward strand."""
    return (flip // 2 // region + 2) * region


def orthologous(matches: Array, flip: int, contigs: Array, region: int, has_reads: Array) -> Orthologs:
    """Reads have no regions, so all the matches stay of a pair that `has_reads`."""
    stride = stride_for(flip, region)
    matches = _along_first_genome(matches, flip, stride)
    found, bands = _located(matches, flip, contigs, stride)
    is_kept = has_reads[matches["pair"]]
    judged = np.flatnonzero(~is_kept)
    weights = (_BEST_WEIGHT - matches["core"] - matches["guards"])[judged]
    first, second = (
        _on_best_diagonals(places[judged], reaches.take(judged, 0), bands[judged], weights, region)
        for places, reaches in zip(found.places, found.reaches)
    )
    is_kept[judged] = first & second
    return found.take(is_kept)


def shared_bases(found: Orthologs, side: int, contigs: Array, region: int, pair_count: int) -> Array:
    """Count them in one genome of each pair. A match stands for the region around it, as far as it reaches.

    What is left of a contig beside that counts too, if it is too short for a match to be expected.
    """
    middles, (starts, ends) = found.places[side] + WINDOW // 2, found.reaches[side].T
    spans = merged(between(np.maximum(middles - region // 2, starts), np.minimum(middles + region // 2, ends)))
    pairs, places = np.divmod(spans[:, 0], found.stride)
    limits = contigs[np.searchsorted(contigs[:, 0], places, "right") - 1] + (pairs * found.stride)[:, None]
    spans = np.where(np.abs(spans - limits) <= _UNSEEN, limits, spans)
    gaps = np.roll(spans[:, 0], -1) - spans[:, 1]
    is_bridged = (gaps <= _UNSEEN) & (np.diff(limits[:, 0], append=-1) == 0)
    return np.bincount(pairs, spans[:, 1] - spans[:, 0] + gaps * is_bridged, pair_count)
