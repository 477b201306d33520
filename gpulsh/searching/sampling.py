"""A quick look: the segments that one projection finds in a sample of the inputs."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import Layout, Scan, Segments, Storage, Task
from gpulsh.options.machine import Machine
from gpulsh.runtime.arrays import joined
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.intervals import merged, outside
from gpulsh.runtime.jit.bits import clear_bits
from gpulsh.runtime.workers import run_all
from gpulsh.searching.setup import Setup
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.samples import sampled_intervals

BLOCK_LETTERS = 2048  # that are sampled together, so that a repeat's copy is mostly in or out as a whole


def _sampled(corpus: Corpus, layout: Layout, share: int, targets: bool, queries: bool, threads: int) -> Layout:
    """Keep the windows of one block in `share` on the sides that are marked, and all on the others."""
    draws = Draws(0, "survey")
    parts = [sampled_intervals(side, BLOCK_LETTERS, share, draws, threads) for side in corpus.sides]
    if corpus.strand != "plus":
        parts.append(corpus.flip - sampled_intervals(corpus.query, BLOCK_LETTERS, share, draws, threads)[:, ::-1])
    start, end = 0 if targets else layout.target_end, layout.size if queries else layout.target_end
    left_out = outside(merged(np.concatenate(parts)), start, end)
    seedable = joined([layout.seedable], threads)
    run_all(partial(clear_bits, seedable), np.array_split(left_out, threads), threads)
    return layout._replace(seedable=seedable)


class Sampler:
    def __init__(self, machine: Machine, budget: Budget, seconds: float) -> None:
        """`seconds` are those of the search that the samples are for."""
        self._storage = Storage(budget.spool // 2, machine.scratch, machine.thread_count)  # a survey holds two samples
        # The other half holds the earlier sample, the seeds of this one, and the layouts of both.
        self._backend = choose_backend(machine, budget.working // 2, seconds)

    def segments(self, setup: Setup, task: Task, share: int, targets: bool, queries: bool) -> Segments:
        """Search one block in `share` of the targets, of the queries, or of both."""
        group = setup.plan.groups[0]
        task = task._replace(layout=_sampled(setup.corpus, task.layout, share, targets, queries, self._storage.threads))
        scan = Scan(setup.corpus.codes, setup.plan.check, task.cells, setup.corpus.flip if task.layout.mirror else 0)
        return self._backend.segments(task, replace(group, masks=group.masks[:1]), scan, self._storage)
