"""Anchors from identical windows that have few copies. Between close genomes these are all that is needed.

An anchor is the exact match around a window, and is not extended through mismatches. In a tandem array every diagonal
would extend without end, and only the window itself is evidence of the place.
"""

from functools import partial

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import CELL, SEGMENT, cells_in
from gpulsh.chaining.block_scores import Scorer, count_unequal, stretch_score
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED
from gpulsh.chaining.places.straight import is_straight
from gpulsh.lsh.rare import WINDOW, RareWindows
from gpulsh.lsh.seedable import seed_layout
from gpulsh.runtime.arrays import joined
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, leading_zeros, prefetch, shift_right, trailing_zeros
from gpulsh.runtime.jit.simd import at_most, equal, load_bytes, splat_bytes
from gpulsh.runtime.spool import SeedSet
from gpulsh.searching import stages
from gpulsh.sequence.alphabet import CODE_MASK

FEW_COPIES = 10  # in each genome; enough for the haplotypes of a polyploid, or for a region's alternate contigs
SPARSE = RareWindows(
    partitions=range(4), most_copies=4
)  # a window in every 64 bases; more copies would mostly be repeats
DENSE = RareWindows(partitions=range(64), most_copies=FEW_COPIES)  # one in every 4, for short contigs
_AHEAD = 8  # seeds whose letters are fetched before they are needed


@helper
def _matches(codes: Array, t: int, q: int) -> int:
    """A bit for each of 32 columns that has two equal bases."""
    target = load_bytes(codes, t) & splat_bytes(CODE_MASK)
    return equal(target, load_bytes(codes, q) & splat_bytes(CODE_MASK)) & at_most(target, splat_bytes(3))


@helper
def _exact_match(codes: Array, cell: int, diagonal: int) -> tuple[int, int]:
    """Find the start and the end of the exact match around the window whose middle lies in this cell."""
    origin = cell - CELL // 2
    matches = _matches(codes, origin, origin + diagonal) | _matches(codes, origin + 32, origin + 32 + diagonal) << 32
    windows = matches
    for step in (1, 2, 4, 8, WINDOW - 16):
        windows &= shift_right(windows, step)
    first = trailing_zeros(windows)
    before = leading_zeros(~matches << (63 - first))
    return origin + larger(first + 1 - before, 0), origin + first + trailing_zeros(~shift_right(matches, first))


@kernel
def _join_windows(scorer: Scorer, seeds: Array, count: int, cells: int, anchors: Array) -> int:
    found = 0
    for i in range(count):
        if i + _AHEAD < count:
            prefetch(scorer.codes, seeds[i + _AHEAD] % cells * CELL)
            prefetch(scorer.codes, seeds[i + _AHEAD] % cells * CELL + seeds[i + _AHEAD] // cells)
        diagonal = seeds[i] // cells
        start, end = _exact_match(scorer.codes, seeds[i] % cells * CELL, diagonal)
        last = anchors[larger(found - 1, 0)]
        if found and last.query - last.target == diagonal:
            last_end = last.target + last.length
            start = larger(start, last_end)
            if end <= start:
                continue
            gap = start - last_end
            if (
                last.length < TUNED.longest_anchor
                and gap <= TUNED.joined_gap
                and _is_joinable(scorer.codes, last_end, diagonal, gap)
            ):
                last.length = end - last.target
                continue
        anchors[found].target = start
        anchors[found].query = start + diagonal
        anchors[found].length = end - start
        found += 1
    for i in range(found):
        anchors[i].score = stretch_score(scorer, anchors[i].target, anchors[i].query, anchors[i].length)
    return found


@helper
def _is_joinable(codes: Array, t: int, diagonal: int, gap: int) -> bool:
    """An N, or the end of a record, is unequal to itself."""
    unknown = count_unequal(codes, t, t, gap) + count_unequal(codes, t + diagonal, t + diagonal, gap)
    return unknown == 0 and is_straight(codes, t, t + diagonal, gap)


def _anchors_of(job: Job, seeds: Array) -> Array:
    anchors = np.empty(len(seeds), SEGMENT)
    return anchors[: _join_windows(job.scorer, seeds, len(seeds), cells_in(job.corpus.target.end), anchors)].copy()


class IdenticalWindows:
    """Searches all but the `closed` intervals of the forward strands, whatever their case or complexity."""

    def __init__(self, job: Job, closed: Array) -> None:
        self._job = job
        self._seeds = SeedSet(job.budget.spool, job.machine.scratch, job.threads)
        with job.report.stage("seed"):
            self._layout = seed_layout(job.corpus, WINDOW, range(WINDOW), 0, closed, threads=job.threads)

    def anchors_with(self, windows: RareWindows) -> Array:
        """Search these windows, and return the anchors of all that were searched so far."""
        job = self._job
        with job.report.stage("seed"):
            backend = choose_backend(job.machine, job.budget.backend, windows.seconds(self._layout, job.threads))
            job.report.facts["device"] = backend.description
            for some in windows.seeds(backend, self._layout, job.search.seed, job.budget.backend, job.threads):
                self._seeds.add(some)
        spool = stages.scan(job.corpus, partial(_anchors_of, job), self._seeds, job.machine, job.budget, job.report)
        return joined([np.empty(0, SEGMENT), *spool.drain()], job.threads)
