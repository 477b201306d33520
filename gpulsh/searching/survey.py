"""Find out early what is too deep, by searching all of one side against a sample of the other.

A repeat family gives segments in the square of its copies, and the depth limit would drop nearly all of them. A bin
that is crowded even in the sample does not seed at all.
"""

from dataclasses import replace

import numpy as np

from gpulsh.backends.interface import Task
from gpulsh.extend.segments import SEGMENT
from gpulsh.mask import depth
from gpulsh.mask.bins import Bins
from gpulsh.options.machine import Machine
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_all
from gpulsh.searching.sampling import BLOCK_LETTERS, Sampler
from gpulsh.searching.setup import Setup
from gpulsh.sequence.side import PADDING

LEAST_WINDOWS = 1 << 24  # a smaller search is over before a survey could pay
WORTHWHILE = 1_000_000  # segments that the whole search must be expected to give
_SHARES = (2048, 128, 8)  # one block in so many is sampled; each round spares the next its deepest families
_PROBE_SHARE = 24  # enough to tell whether a round is worth its while
_UNSEEN = 3  # segments that a probe may lack by chance
_SPARSEST = 64  # of the samples behind a forecast
_LEAST_BLOCKS = 100  # a sparser sample would say too little
_LEAST_COUNT = 6  # sampled segments; fewer say too little


class Survey:
    def __init__(self, setup: Setup, machine: Machine, budget: Budget) -> None:
        self.setup = setup
        self._bins = Bins.of(setup.corpus)
        self._threads = machine.thread_count
        self._sampler = Sampler(machine, budget, setup.seeding_seconds)

    def _two_sided(self, task: Task) -> Task:
        """Of a self-comparison, the forward strand against the reverse one, which can be sampled apart."""
        corpus = self.setup.corpus
        if not corpus.is_self:
            return task
        return task._replace(layout=task.layout._replace(query_start=corpus.reverse_start - PADDING // 2, mirror=0))

    def segments(self, share: int, targets: bool, queries: bool) -> list[Array]:
        task = self._two_sided(self.setup.task(threads=self._threads))
        return self._sampler.segments(self.setup, task, share, targets, queries)

    def _examples(self, look: list[Array]) -> Array:
        """With the earlier ones. A segment beyond the mirror is turned into its image, and one across it is dropped."""
        corpus, earlier = self.setup.corpus, self.setup.masks.examples
        every_bin = np.ones(self._bins.size, bool)
        table = np.concatenate([np.empty(0, SEGMENT), *depth.examples_for(self._bins, every_bin, lambda: look)])
        t, q, length = (table[name].copy() for name in ("target", "query", "length"))
        beyond = t + q >= corpus.flip
        table["target"][beyond], table["query"][beyond] = ((corpus.flip - start - length)[beyond] for start in (q, t))
        table = table[beyond | (t + q + 2 * length <= corpus.flip)]
        return np.concatenate([earlier, table]) if len(earlier) else table

    def _deep_on_both_sides(self, look: list[Array], deep: Array) -> list[Array]:
        return run_all(lambda table: table[depth.sides_within(self._bins, deep, table) == 2], look, self._threads)

    def block_crowded(self, share: int, limit: int) -> None:
        corpus, masks = self.setup.corpus, self.setup.masks
        count = max(_LEAST_COUNT, limit // (share * (2 if corpus.is_self else 1)))  # one projection understates it
        looks = [self.segments(share, side == 1, side == 0) for side in range(len(corpus.sides))]

        def deep_bins() -> Array:
            depths = (depth.depth_of(self._bins, look, range(side, side + 1)) for side, look in enumerate(looks))
            return np.any([each > count for each in depths], axis=0)

        crowded = deep_bins()
        if not corpus.is_self:
            looks = [self._deep_on_both_sides(look, crowded) for look in looks]
            crowded = deep_bins()
        intervals = self._bins.intervals(crowded | self._bins.marked(masks.too_deep))
        examples = self._examples(looks[0]) if corpus.is_self else masks.examples
        self.setup = replace(self.setup, masks=replace(masks, too_deep=intervals, examples=examples))


def surveyed(setup: Setup, machine: Machine, budget: Budget) -> Setup:
    """The setup with the crowded bins blocked, if there are enough of them to matter."""
    corpus = setup.corpus
    windows = setup.masks.sizes.windows
    limit = setup.depth_limit
    if (
        not limit
        or windows < LEAST_WINDOWS
        or setup.options.preset == "paper"
        or (corpus.is_self and corpus.strand == "plus")
    ):
        return setup
    survey = Survey(setup, machine, budget)
    enough = max(WORTHWHILE, windows // 100)
    for share in _SHARES:
        if share == _SHARES[-1] or windows // share >= _LEAST_BLOCKS * BLOCK_LETTERS:
            probe = max(share, _PROBE_SHARE)
            found = sum(map(len, survey.segments(probe, True, True)))
            if (found + _UNSEEN) * probe**2 < enough:
                break
            if found * probe**2 > enough * share // _SHARES[-1]:
                survey.block_crowded(share, limit)
    return survey.setup


def expected_segments(setup: Setup, machine: Machine, budget: Budget) -> int | None:
    """About how many one projection would keep, from a sample of both sides; None if they cannot be sampled apart."""
    corpus, limit = setup.corpus, setup.depth_limit
    if setup.options.preset == "paper" or (corpus.is_self and corpus.strand == "plus"):
        return None
    share = min(_SPARSEST, 1 + setup.masks.sizes.windows // LEAST_WINDOWS)
    tables = Survey(setup, machine, budget).segments(share, True, True)
    if limit:
        bins = Bins.of(corpus)
        crowded = depth.crowded_bins(bins, lambda: tables, max(_LEAST_COUNT, limit // share), corpus.is_self)
        tables = [table[depth.sides_within(bins, crowded, table) == 0] for table in tables]
    return sum(map(len, tables)) * share**2
