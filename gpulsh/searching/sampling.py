"""A quick look: the segments that one projection finds in a sample of the inputs."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import PARTITIONS, Layout, Task
from gpulsh.extend.segments import assemble
from gpulsh.options.machine import Machine
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.spool import SeedSet
from gpulsh.runtime.workers import run_all
from gpulsh.searching.setup import Setup
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.samples import sampled_intervals

BLOCK_LETTERS = 2048


@kernel
def _copy_bits(source: Array, intervals: Array, count: int, copy: Array) -> int:
    for i in range(count):
        for at in range(intervals[2 * i], intervals[2 * i + 1]):
            copy[at >> 6] |= source[at >> 6] & 1 << (at & 63)
    return 0


def _sampled(corpus: Corpus, layout: Layout, share: int, targets: bool, queries: bool) -> Layout:
    draws = Draws(0, "survey")
    parts = [sampled_intervals(side, BLOCK_LETTERS, share, draws) for side in corpus.sides]
    if corpus.strand != "plus":
        parts.append(corpus.flip - sampled_intervals(corpus.query, BLOCK_LETTERS, share, draws)[:, ::-1])
    intervals = np.concatenate(parts)
    is_target = np.arange(len(layout.seedable)) << 6 < layout.target_end
    seedable = np.where(np.where(is_target, targets, queries), np.uint64(0), layout.seedable)
    _copy_bits(layout.seedable.view(np.int64), intervals, len(intervals), seedable.view(np.int64))
    return layout._replace(seedable=seedable)


class Sampler:
    def __init__(self, machine: Machine, budget: Budget, seconds: float) -> None:
        """`seconds` are those of the search that the samples are for."""
        self._machine = machine
        self._budget = budget
        self._backend = choose_backend(machine, budget.backend, seconds)

    def segments(self, setup: Setup, task: Task, share: int, targets: bool, queries: bool) -> list[Array]:
        """With one block in `share` of the targets, of the queries, or of both."""
        seeds = SeedSet(self._budget.spool, self._machine.scratch)
        group = setup.plan.groups[0]
        task = task._replace(layout=_sampled(setup.corpus, task.layout, share, targets, queries))
        self._backend.seeds(task, replace(group, masks=group.masks[:1]), range(PARTITIONS), seeds.add)
        flip = setup.corpus.flip if task.layout.mirror else 0
        scan = partial(assemble, setup.corpus.codes, setup.plan.check, task.cells, flip)
        return run_all(scan, seeds.chunks(1 << 15, task.cells), self._machine.thread_count)
