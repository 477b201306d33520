"""A quick look: the segments that one projection finds in a sample, which is a fixed function of the position."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import PARTITIONS, Layout, Task
from gpulsh.extend.segments import assemble
from gpulsh.options.machine import Machine
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.runtime.spool import SeedSet
from gpulsh.runtime.workers import run_all
from gpulsh.searching.setup import Setup

BLOCK_LETTERS = 2048


def _sampled(layout: Layout, share: int, targets: bool, queries: bool) -> Layout:
    words, size = np.arange(len(layout.seedable)), BLOCK_LETTERS // 64
    chosen = Draws(0, "survey").below(share, len(words) // size + 1)[words // size] == 0
    whole = np.where(words << 6 < layout.target_end, not targets, not queries)
    return layout._replace(seedable=np.where(chosen | whole, layout.seedable, np.uint64(0)))


class Sampler:
    def __init__(self, machine: Machine, budget: Budget, seconds: float) -> None:
        """`seconds` are those of the search that the samples are for."""
        self._machine = machine
        self._budget = budget
        self._backend = choose_backend(machine, budget.backend, seconds)

    def segments(self, setup: Setup, task: Task, share: int, targets: bool, queries: bool) -> list[Array]:
        """With one block in `share` of the targets, of the queries, or of both."""
        seeds, group = SeedSet(self._budget.spool, self._machine.scratch), setup.plan.groups[0]
        task = task._replace(layout=_sampled(task.layout, share, targets, queries))
        self._backend.seeds(task, replace(group, masks=group.masks[:1]), range(PARTITIONS), seeds.add)
        flip = setup.corpus.flip if task.layout.mirror else 0
        scan = partial(assemble, setup.corpus.codes, setup.plan.check, task.cells, flip)
        return run_all(scan, seeds.chunks(1 << 15, task.cells), self._machine.thread_count)
