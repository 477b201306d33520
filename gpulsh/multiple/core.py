"""The *core*: the reference's bases whose column can be trusted in all genomes, or in a given share of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.multiple.profiles import BASE_OF
from gpulsh.multiple.tracks import Track, record_starts
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus

_LEAST_RUN = 1000  # bases; a shorter one may be a stray copy
_TIP = 10  # bases at each end of a run, which a few chance matches may have added
_LEAST_REPEAT = 300  # bases; the flanks of a shorter one leave no doubt about its place


class Core(NamedTuple):
    """Of a window's bases of the reference."""

    is_trusted: Array  # by genome and base
    is_core: Array
    sole_absences: Array  # for each genome, the bases that it alone keeps out of the core


def repeats_of(corpus: Corpus, threads: int) -> Array:
    """Return the intervals of the reference that it has many times: the count of k-mers is sure from about six on."""
    side = corpus.target
    (found,) = high_copy_intervals(corpus.codes, [side], 0, 1, threads)
    found = found[found[:, 1] - found[:, 0] >= _LEAST_REPEAT]
    records, offsets = side.locate(found[:, 0])
    starts = record_starts(side)[records] + offsets
    return between(starts, starts + found[:, 1] - found[:, 0])


def _marks(intervals: Array, start: int, end: int) -> Array:
    """Mark the places of a window that lie in these sorted intervals."""
    marks = np.zeros(end - start, bool)
    near = intervals[np.searchsorted(intervals[:, 1], start, "right") : np.searchsorted(intervals[:, 0], end)]
    for first, last in (near.clip(start, end) - start).tolist():
        marks[first:last] = True
    return marks


class CoreFinder:
    def __init__(self, tracks: Sequence[Track], repeats: Array, fraction: float) -> None:
        reference = tracks[0].runs
        self._repeats = repeats
        self._needed = max(math.ceil(round(fraction * len(tracks), 6)), 2)
        self._trusted = [between(reference["t_start"], reference["t_end"])]
        for runs in (track.runs for track in tracks[1:]):
            records = reference[np.searchsorted(reference["t_start"], runs["t_start"], "right") - 1]
            least = np.minimum(_LEAST_RUN, (records["t_end"] - records["t_start"]) // 2)
            tips = _TIP * (between(runs["t_start"], runs["t_end"]) != between(records["t_start"], records["t_end"]))
            spans = between(runs["t_start"], runs["t_end"]) + tips * [1, -1]
            self._trusted.append(spans[(runs["t_end"] - runs["t_start"] >= least) & (spans[:, 0] < spans[:, 1])])

    def core_of(self, letters: Array, start: int) -> Core:
        """Find a window's core. `letters` are those of each genome at the reference's bases from `start` on."""
        end = start + letters.shape[1]
        is_trusted = (BASE_OF[letters] < 4) & np.array([_marks(spans, start, end) for spans in self._trusted])
        is_wanted = is_trusted[0] & ~_marks(self._repeats, start, end)
        counts = is_trusted.sum(axis=0)
        is_core = is_wanted & (counts >= self._needed)
        return Core(
            is_trusted, is_core, (~is_trusted[:, is_wanted & ~is_core & (counts == len(letters) - 1)]).sum(axis=1)
        )
