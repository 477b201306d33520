"""Alignments between consensuses and the genome, and the anchors from which they can be made again.

In their blocks, `t` counts along the consensus, and `q` is a place on either strand of the genome's codes.
"""

import itertools
from typing import NamedTuple

import numpy as np

from gpulsh.extend.hits import Hits
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, record

TALLY = record("family matches mismatches bases")  # `bases` are those that no better copy has


class Draft(NamedTuple):
    """A consensus, and for each of some copies a pair of places that correspond."""

    consensus: Array
    t: Array
    q: Array


class Copies(NamedTuple):
    hits: Hits
    tallies: Array

    def take(self, which: Array | slice) -> "Copies":
        return Copies(self.hits.take(which), self.tallies[which])

    def by_family(self, count: int) -> list["Copies"]:
        """Each family's copies, from the best down."""
        order = np.lexsort((-self.hits.rows["score"], self.tallies["family"]))
        bounds = np.searchsorted(self.tallies["family"][order], np.arange(count + 1))
        return [self.take(order[start:end]) for start, end in itertools.pairwise(bounds)]

    def bases_by_family(self, count: int) -> Array:
        return np.bincount(self.tallies["family"], self.tallies["bases"], count).astype(np.int64)


def evenly(numbers: Array, most: int) -> Array:
    """A fair sample. The best copies are none: where two elements happen to adjoin, they would vote for both as one."""
    count = min(most, len(numbers))
    return numbers[np.arange(count) * len(numbers) // max(count, 1)]


def forward_spans(starts: Array, ends: Array, flip: int) -> Array:
    is_minus = 2 * starts > flip
    return between(np.where(is_minus, flip - ends, starts), np.where(is_minus, flip - starts, ends))


def spans_within(blocks: Array, start: int, end: int) -> Array:
    """Return the intervals of `q` that align to this range of `t`."""
    spans = between(blocks["t"], blocks["t"] + blocks["length"]).clip(start, end)
    return (spans + (blocks["q"] - blocks["t"])[:, None])[spans[:, 0] < spans[:, 1]]


def anchors_within(blocks: Array, start: int, end: int) -> tuple[Array, Array]:
    """For each alignment that has a block in this range of `t`, the middle of the longest."""
    lows = np.maximum(blocks["t"], start)
    highs = np.minimum(blocks["t"] + blocks["length"], end)
    order = np.lexsort((highs - lows, blocks["owner"]))
    longest = order[np.diff(blocks["owner"][order], append=-1) != 0]
    longest = longest[lows[longest] < highs[longest]]
    t = (lows[longest] + highs[longest]) // 2
    return t, t + (blocks["q"] - blocks["t"])[longest]
