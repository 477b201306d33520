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
from gpulsh.runtime.intervals import merged, outside
from gpulsh.runtime.jit import Array
from gpulsh.runtime.jit.bits import clear_bits
from gpulsh.runtime.spool import SeedSet
from gpulsh.runtime.workers import run_all
from gpulsh.searching.setup import Setup
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.samples import sampled_intervals

BLOCK_LETTERS = 2048  # that are sampled together, so that a repeat's copy is mostly in or out as a whole


def _keep_sample(corpus: Corpus, layout: Layout, share: int, targets: bool, queries: bool) -> None:
    """Keep the windows of one block in `share` seedable, on the sides that are marked, and all on the others."""
    draws = Draws(0, "survey")
    parts = [sampled_intervals(side, BLOCK_LETTERS, share, draws) for side in corpus.sides]
    if corpus.strand != "plus":
        parts.append(corpus.flip - sampled_intervals(corpus.query, BLOCK_LETTERS, share, draws)[:, ::-1])
    start, end = 0 if targets else layout.target_end, layout.size if queries else layout.target_end
    clear_bits(layout.seedable, outside(merged(np.concatenate(parts)), start, end))


class Sampler:
    def __init__(self, machine: Machine, budget: Budget, seconds: float) -> None:
        """`seconds` are those of the search that the samples are for."""
        self._machine = machine
        self._budget = budget
        self._backend = choose_backend(machine, budget.backend, seconds)

    def segments(self, setup: Setup, task: Task, share: int, targets: bool, queries: bool) -> list[Array]:
        """With one block in `share` of the targets, of the queries, or of both. The task keeps only those."""
        seeds = SeedSet(self._budget.spool, self._machine.scratch)
        group = setup.plan.groups[0]
        _keep_sample(setup.corpus, task.layout, share, targets, queries)
        self._backend.seeds(task, replace(group, masks=group.masks[:1]), range(PARTITIONS), seeds.add)
        flip = setup.corpus.flip if task.layout.mirror else 0
        scan = partial(assemble, setup.corpus.codes, setup.plan.check, task.cells, flip)
        return run_all(scan, seeds.chunks(1 << 15, task.cells), self._machine.thread_count)
