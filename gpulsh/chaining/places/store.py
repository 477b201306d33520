"""Keep the aligned blocks of some regions, in memory or in a scratch file, with a small table of what they hold.

A *fragment* is the blocks that one batch has of one region, or of one inversion within a region.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.block_scores import Scorer, count_unequal, stretch_score
from gpulsh.chaining.gaps import GapCosts, gap_cost
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED
from gpulsh.runtime.arrays import joined
from gpulsh.runtime.intervals import NOWHERE, between, merged
from gpulsh.runtime.jit import Array, kernel, record
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.spool import Part, Spool
from gpulsh.runtime.workers import run_all

FRAGMENT = record("t_start t_end q_start q_end block_count columns unequal score region is_inversion")
_STRETCH = record("t_start t_end q_start q_end fragment")  # the blocks between two gaps that are not small
_SMALL_GAP = 32  # bases; too few to hold a significant alignment


class Batch(NamedTuple):
    blocks: Array  # those of each fragment in turn
    fragments: Array
    stretches: Array


def dearest_gap(job: Job) -> int:
    return TUNED.dearest_gap * job.nat


@kernel
def _summarise(scorer: Scorer, gaps: GapCosts, dearest: int, batch: Batch, count: int, counts: Array) -> int:
    fragments = stretches = 0
    for i in range(count):
        block = batch.blocks[i]
        is_first = i == 0 or block.owner != batch.blocks[i - 1].owner
        fragments += is_first
        fragment = batch.fragments[fragments - 1]
        dt, dq = block.t - fragment.t_end, block.q - fragment.q_end
        if is_first:
            fragment.t_start = block.t
            fragment.q_start = block.q
            fragment.region = block.owner
        else:
            fragment.score -= smaller(gap_cost(gaps, dt, dq), dearest)
        if is_first or larger(dt, dq) > _SMALL_GAP:
            batch.stretches[stretches].t_start = block.t
            batch.stretches[stretches].q_start = block.q
            batch.stretches[stretches].fragment = fragments - 1
            stretches += 1
        fragment.t_end = batch.stretches[stretches - 1].t_end = block.t + block.length
        fragment.q_end = batch.stretches[stretches - 1].q_end = block.q + block.length
        fragment.block_count += 1
        fragment.columns += block.length
        fragment.unequal += count_unequal(scorer.codes, block.t, block.q, block.length)
        fragment.score += stretch_score(scorer, block.t, block.q, block.length)
    counts[0] = fragments
    counts[1] = stretches
    return 0


def batch_of(job: Job, blocks: Array) -> Batch:
    """Sum up some blocks as a batch. The blocks must be sorted by region, and along the target."""
    fragment_count = np.count_nonzero(np.diff(blocks["owner"])) + 1
    batch = Batch(blocks, np.zeros(fragment_count, FRAGMENT), np.empty(len(blocks), _STRETCH))
    counts = np.zeros(2, np.int64)
    _summarise(job.scorer, job.gaps, dearest_gap(job), batch, len(blocks), counts)
    return Batch(blocks, batch.fragments[: counts[0]], batch.stretches[: counts[1]].copy())


class Store:
    """`regions` has their spans, which grow as their ends are aligned."""

    def __init__(self, job: Job, regions: Array) -> None:
        self.regions = regions
        self.fragments = np.empty(0, FRAGMENT)
        self._corpus = job.corpus
        self._threads = job.threads
        self._blocks = Spool(job.budget.spool // 4, job.machine.scratch)
        self._stretches = Spool(job.budget.spool // 8, job.machine.scratch)
        self._firsts = [0]  # the first fragment of each batch, and then the number of all

    def add(self, batches: Iterable[Batch]) -> None:
        tables = [np.empty(0, FRAGMENT)]
        for batch in batches:
            if len(batch.blocks):
                batch.stretches["fragment"] += self._firsts[-1]
                self._blocks.add(batch.blocks)
                self._stretches.add(batch.stretches)
                self._firsts.append(self._firsts[-1] + len(batch.fragments))
                tables.append(batch.fragments)
        fragments = joined(tables, self._threads)
        self._widen_regions(fragments[fragments["region"] >= 0])
        fragments["is_inversion"] = fragments["region"] < 0
        fragments["region"] = np.searchsorted(self.regions["t_start"], fragments["t_start"], "right") - 1
        self.fragments = np.concatenate([self.fragments, fragments])

    def _widen_regions(self, fragments: Array) -> None:
        for side in "tq":
            np.minimum.at(self.regions[f"{side}_start"], fragments["region"], fragments[f"{side}_start"])
            np.maximum.at(self.regions[f"{side}_end"], fragments["region"], fragments[f"{side}_end"])

    def totals(self, name: str) -> Array:
        """Sum a column of the fragments for each region."""
        return np.bincount(self.fragments["region"], self.fragments[name], len(self.regions)).astype(np.int64)

    def batches(self, is_wanted: Array) -> Iterator[tuple[Array, slice]]:
        """Yield the blocks of each batch that has a wanted fragment, and the numbers of all its fragments."""
        for part, first, end in zip(self._blocks.parts, self._firsts, self._firsts[1:]):
            if is_wanted[first:end].any():
                yield part[:], slice(first, end)

    def blocks_of(self, is_wanted: Array) -> Iterator[Array]:
        """Yield the wanted regions' blocks, without their inversions, some at a time."""
        is_fragment_wanted = is_wanted[self.fragments["region"]] & (self.fragments["is_inversion"] == 0)
        for blocks, numbers in self.batches(is_fragment_wanted):
            yield blocks[np.repeat(is_fragment_wanted[numbers], self.fragments["block_count"][numbers])]

    def aligned(self, is_kept: Array) -> Array:
        """The sorted intervals of both forward strands that these regions align, with their small gaps."""
        is_fragment_kept = is_kept[self.fragments["region"]]

        def intervals_of(part: Part) -> Array:
            stretches = part[:]
            kept = stretches.compress(is_fragment_kept[stretches["fragment"]])
            query = between(*self._corpus.forward(kept["q_start"], kept["q_end"]))
            return merged(np.concatenate([between(kept["t_start"], kept["t_end"]), query]), _SMALL_GAP)

        intervals = run_all(intervals_of, self._stretches.parts, self._threads)
        return merged(joined([NOWHERE, *intervals], self._threads), threads=self._threads)
