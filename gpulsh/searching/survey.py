"""Find out early what is too deep, by searching all of one side against a sample of the other.

A repeat family gives segments in the square of its copies, and the depth limit would drop nearly all of them. A bin
that is crowded even in the sample does not seed at all. The backend counts the sample's segments wherever it has
room for them, so the survey holds only a count for each bin.
"""

import logging
from dataclasses import replace

import numpy as np

from gpulsh.backends.cpu.depth import sides_within
from gpulsh.backends.interface import SEGMENT, Segments, Task
from gpulsh.mask import depth
from gpulsh.mask.depth import DepthLimit
from gpulsh.options.machine import Machine
from gpulsh.runtime import progress
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array
from gpulsh.searching.sampling import BLOCK_LETTERS, Sampler
from gpulsh.searching.setup import Setup
from gpulsh.sequence.bins import Bins
from gpulsh.sequence.side import PADDING

log = logging.getLogger("gpulsh")
LEAST_WINDOWS = 1 << 24  # a smaller search is over before a survey could pay
WORTHWHILE = 1_000_000  # segments that the whole search must be expected to give
LONG_SEARCH = 10  # seconds of seeding, by the cost model; with repeats the whole run then takes a minute or so
_SHARES = (2048, 128, 8)  # one block in so many is sampled; each round spares the next its deepest families
_PROBE_SHARE = 24  # enough to tell whether a round is worth its while
_UNSEEN = 3  # segments that a probe may lack by chance
_SPARSEST = 64  # of the samples behind a forecast
_LEAST_BLOCKS = 100  # a sparser sample would say too little
_WINDOWS_A_SEGMENT = 10  # unmasked mammals have about one, and masked ones hundreds
_SEARCHING_SHARE = 0.9  # of a round's time, for the progress that is shown
_REPEATS_NOTICE = (
    "repeats will take most of this run. To shorten it, soft-mask them (`gpulsh families --masked` does), "
    "lower --max-copies, or ask only for each base's partner with `gpulsh chain --keep target`"
)


class Survey:
    def __init__(self, setup: Setup, machine: Machine, budget: Budget) -> None:
        self.setup = setup
        self._bins = Bins.of(setup.corpus)
        self._threads = machine.thread_count
        self._sampler = Sampler(machine, budget, setup.seeding_seconds)
        self._task: Task | None = None  # with what is blocked so far

    def _two_sided(self, task: Task) -> Task:
        """Treat a self-comparison as the forward strand against the reverse one, which can be sampled apart."""
        corpus = self.setup.corpus
        if not corpus.is_self:
            return task
        return task._replace(layout=task.layout._replace(query_start=corpus.reverse_start - PADDING // 2, mirror=0))

    def segments(self, share: int, targets: bool, queries: bool) -> Segments:
        self._task = self._task or self._two_sided(self.setup.task(threads=self._threads))
        return self._sampler.segments(self.setup, self._task, share, targets, queries)

    def _examples(self, look: Segments) -> Array:
        """Return the best segment over each bin, after the earlier examples.

        A segment beyond the mirror is turned into its image, and one across it is dropped.
        """
        corpus, earlier = self.setup.corpus, self.setup.masks.examples
        every_bin = np.ones(self._bins.size, bool)
        table = np.concatenate([np.empty(0, SEGMENT), *depth.examples_for(self._bins, every_bin, look.tables)])
        t, q, length = (table[name].copy() for name in ("target", "query", "length"))
        beyond = t + q >= corpus.flip
        table["target"][beyond], table["query"][beyond] = ((corpus.flip - start - length)[beyond] for start in (q, t))
        table = table[beyond | (t + q + 2 * length <= corpus.flip)]
        return np.concatenate([earlier, table]) if len(earlier) else table

    def block_crowded(self, share: int, limit: DepthLimit) -> None:
        corpus, masks, bins = self.setup.corpus, self.setup.masks, self._bins
        sides = range(len(corpus.sides))
        with progress.step(0, _SEARCHING_SHARE):
            looks = [self.segments(share, side == 1, side == 0) for side in progress.tracked(sides)]
        self._task = None

        def depth_within(within: Array | None) -> Array:
            """Count the segments over each bin. A side's bins are counted in the look that has all of them."""
            counts = looks[0].depth(bins, sides[:1], within)
            for look in looks[1:]:
                counts += look.depth(bins, sides[1:], within)
            return counts

        known = bins.marked(masks.too_deep)
        limit = limit.in_sample(share * (2 if corpus.is_self else 1))  # one strand has half of the copies
        crowded = depth.crowded_bins(bins, depth_within, limit, known, self._threads, corpus.is_self)
        examples = self._examples(looks[0]) if corpus.is_self else masks.examples
        masks = replace(masks, too_deep=bins.intervals(crowded | known), examples=examples)
        self.setup = replace(self.setup, masks=masks)


def _can_be_sampled(setup: Setup) -> bool:
    return setup.options.preset != "paper" and not (setup.corpus.is_self and setup.corpus.strand == "plus")


def surveyed(setup: Setup, machine: Machine, budget: Budget, advises: bool = False) -> Setup:
    """Return the setup with the crowded bins blocked, if there are enough of them to matter.

    If it `advises`, it tells the user when repeats will make a long search much longer.
    """
    windows = setup.masks.sizes.windows
    limit = setup.depth_limit
    if not limit or windows < LEAST_WINDOWS or not _can_be_sampled(setup):
        return setup
    survey = Survey(setup, machine, budget)
    enough = max(WORTHWHILE, windows // 100)
    advises &= setup.plan.seconds >= LONG_SEARCH
    shares = [share for share in _SHARES[:-1] if windows // share >= _LEAST_BLOCKS * BLOCK_LETTERS] + [_SHARES[-1]]
    for share in progress.tracked(shares):
        probe = max(share, _PROBE_SHARE)
        with progress.step(0, 0):
            found = len(survey.segments(probe, True, True))
        if advises and found * probe**2 * _WINDOWS_A_SEGMENT > windows:
            log.info(_REPEATS_NOTICE)
            advises = False
        if (found + _UNSEEN) * probe**2 < enough:
            break
        if found * probe**2 > enough * share // _SHARES[-1]:
            survey.block_crowded(share, limit)
    return survey.setup


def expected_segments(setup: Setup, machine: Machine, budget: Budget) -> int | None:
    """About how many one projection would keep, from a sample of both sides; None if they cannot be sampled apart."""
    corpus, limit = setup.corpus, setup.depth_limit
    if not _can_be_sampled(setup):
        return None
    share = min(_SPARSEST, 1 + setup.masks.sizes.windows // LEAST_WINDOWS)
    segments = Survey(setup, machine, budget).segments(share, True, True)
    if not limit:
        return len(segments) * share**2
    bins = Bins.of(corpus)
    depth_within = depth.depth_on_both_sides(bins, segments)
    known = bins.marked(setup.masks.too_deep)
    crowded = depth.crowded_bins(
        bins, depth_within, limit.in_sample(share), known, machine.thread_count, corpus.is_self
    )
    return sum(int((sides_within(bins, crowded, table) == 0).sum()) for table in segments.tables()) * share**2
