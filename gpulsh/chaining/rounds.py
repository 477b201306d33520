"""Closest first: search in rounds, each dearer than the last, and let each see only what the ones before left open.

The early rounds are shortcuts. They anchor on what has few copies, in either letter case, and join the anchors through
repeats. Whatever they miss stays open, and the last round searches that with the user's promise.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import Check, cells_in
from gpulsh.chaining import joining
from gpulsh.chaining.job import Job
from gpulsh.chaining.settling import Settled
from gpulsh.extend import gapped, measure, segments
from gpulsh.extend.hits import Hits
from gpulsh.extend.sides import Limits
from gpulsh.extend.significance import best_evalues, evalues_in_steps
from gpulsh.lsh.rare import WINDOW, RareWindows
from gpulsh.lsh.seedable import seed_layout
from gpulsh.mask.crowding import uncrowded
from gpulsh.mask.masking import Masks, restricted
from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.runtime.intervals import counted_from, merged
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import SeedSet
from gpulsh.searching import stages
from gpulsh.searching.best import best_segments
from gpulsh.searching.selection import note_unsearched
from gpulsh.searching.setup import Setup, Tuning, limits_without_trials, set_up
from gpulsh.sequence.alphabet import LOWER_CASE

_SPARSE = RareWindows(partitions=4, most_copies=3)  # an anchor in about 64 bases; duplications have two or three copies
_DENSE = RareWindows(partitions=64, most_copies=8)  # for short contigs, and repeats whose other copies are settled
_SAMPLED_SEGMENTS = 1000  # for a first estimate of the divergence
_CLOSE = 0.1  # divergence; beyond it under a tenth of the windows are identical, too few to tell copies apart
_DIVERGED_LENGTH, _DIVERGED_IDENTITY, _DIVERGED_MISS_RATE = 1000, 0.72, 0.1  # one or two projections keep this
_DIVERGED_COPIES = 10
_NEARBY = 300  # open stretches this close are counted for copies as one
_BEYOND_CHANCE = 50_000  # 500 equal bases; no run of low complexity gives that between unrelated genomes
# Segments that are extended over each place of the target. A gapped alignment may outdo one that has a better segment.
_BEST_ANCHORS, _BEST_SEGMENTS = 1, 4


class Round(NamedTuple):
    name: str
    search: Callable[[Settled], Hits]


class Rounds:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._anchor_score = job.scoring.ungapped.score_for(1, job.corpus.area)  # chance gives one such segment

    def __iter__(self) -> Iterator[Round]:
        yield Round("identical windows", self._sparse)
        yield Round("more identical windows", self._dense)
        yield Round("long similarities", partial(self._diverged, self._job.masks.flags))
        yield Round("the promise", self._promised)

    @property
    def afterword(self) -> Round | None:
        """For what is still unaligned after filling. Any earlier, a young repeat could displace an old ortholog."""
        masks = self._job.masks
        if masks.flags & LOWER_CASE and any(side["lowercase"] for side in masks.counts.values()):
            return Round("long ones in lower case", partial(self._diverged, masks.flags & ~LOWER_CASE))
        return None

    def _sparse(self, settled: Settled) -> Hits:
        table = self._identical_segments(_SPARSE, settled)
        sample = table[:: len(table) // _SAMPLED_SEGMENTS + 1]
        mismatches = measure.count_columns(self._job.corpus, Hits.ungapped(sample))["mismatches"].sum()
        if mismatches > _CLOSE * sample["length"].sum():
            return Hits.join([])
        return self._anchored(table, settled)

    def _dense(self, settled: Settled) -> Hits:
        if settled.divergence > _CLOSE:
            return Hits.join([])
        return self._anchored(self._identical_segments(_DENSE, settled), settled)

    def _diverged(self, flags: int, settled: Settled) -> Hits:
        job = self._job
        masks = self._without_repeats(flags, settled)
        if not masks.sizes.pairs:
            return Hits.join([])
        options = replace(
            job.search,
            length=_DIVERGED_LENGTH,
            identity=max(_DIVERGED_IDENTITY, job.search.promise("dna").identity),
            miss_rate=_DIVERGED_MISS_RATE,
            mask="all",
            max_copies=_DIVERGED_COPIES,
        )
        tuning = Tuning(scoring=job.scoring, segment_score=self._anchor_score, is_quiet=True, plans_short=False)
        with job.report.stage("plan"):
            setup = set_up(job.corpus, options, masks, tuning=tuning)
        tables, _ = self._searched(setup, job.report.without_counts())  # what this round leaves out stays open
        with job.report.stage("assemble"):
            table, _ = best_segments(job.corpus, tables, _BEST_ANCHORS)
        return self._anchored(table, settled)

    def _promised(self, settled: Settled) -> Hits:
        """A settled stretch of the query takes part only if it could gain a second partner that is still unknown.

        Between close genomes that partner would have to be a close copy, and the first round has seen those.
        """
        job = self._job
        is_query_closed = job.options.keep == "one-to-one" or settled.divergence <= _CLOSE
        with job.report.stage("mask"):
            masks = restricted(job.corpus, job.masks, settled.both if is_query_closed else settled.target)
        setup = stages.plan(job.corpus, masks, job.search, job.report, scores=job.trained)
        tables, crowded = self._searched(setup, job.report)
        with job.report.stage("assemble"):
            table, outdone = best_segments(job.corpus, tables, _BEST_SEGMENTS)
        job.report.count("segments_outdone", outdone)
        hits = self._extended(table, settled, setup.limits)
        with job.report.stage("test"):
            hits = hits.take(evalues_in_steps(setup.evalues, hits, job.threads) <= job.search.max_evalue)
            note_unsearched(setup, crowded, self._aligned_queries(hits, settled), job.report)
        return hits

    def _aligned_queries(self, hits: Hits, settled: Settled) -> Array:
        corpus = self._job.corpus
        starts = corpus.forward(hits.rows["q_start"], hits.rows["q_end"])[0]
        firsts, lasts = (corpus.query.locate(edges)[0] for edges in (settled.query - [0, 1]).T)
        return np.append(corpus.query.locate(starts)[0], counted_from(firsts, lasts + 1 - firsts))

    def _identical_segments(self, windows: RareWindows, settled: Settled) -> Array:
        job, corpus = self._job, self._job.corpus
        check = Check(job.scoring.scores, 0, 0, job.scoring.x_drop, self._anchor_score)
        scan = partial(segments.assemble, corpus.codes, check, cells_in(corpus.target.end), 0)
        spool = stages.scan(corpus, scan, self._identical_seeds(windows, settled), job.machine, job.budget, job.report)
        with job.report.stage("assemble"):
            return best_segments(corpus, spool.drain(), _BEST_ANCHORS)[0]

    def _identical_seeds(self, windows: RareWindows, settled: Settled) -> SeedSet:
        job = self._job
        seeds = SeedSet(job.budget.spool, job.machine.scratch)
        with job.report.stage("seed"):
            layout = seed_layout(job.corpus, WINDOW, range(WINDOW), 0, settled.both, threads=job.threads)
            backend = choose_backend(job.machine, job.budget.backend, windows.seconds(layout))
            job.report.facts["device"] = backend.description
            for some in windows.seeds(backend, layout, job.search.seed, job.budget.backend, job.threads):
                seeds.add(some)
        return seeds

    def _without_repeats(self, flags: int, settled: Settled) -> Masks:
        """Nothing seeds that has one of the `flags`, or many copies in the open part of either genome."""
        job, corpus = self._job, self._job.corpus
        repeats = [job.masks.high_copy]
        with job.report.stage("mask"):
            for side, open_part in zip(corpus.sides, settled.open_parts(corpus)):
                within = merged(open_part, _NEARBY)
                repeats += high_copy_intervals(corpus.codes, [side], flags, _DIVERGED_COPIES, job.threads, within)
            return restricted(corpus, replace(job.masks, flags=flags, high_copy=np.concatenate(repeats)), settled.both)

    def _searched(self, setup: Setup, report: Report) -> tuple[Iterator[Array], Array]:
        """The segments within the depth limit, and the intervals that had too many."""
        machine, budget = self._job.machine, self._job.budget
        setup = stages.survey(setup, machine, budget, report)
        seeds = stages.seed(setup, setup.units(), machine, budget, report)
        spool = stages.scan(setup.corpus, setup.assemble, seeds, machine, budget, report)
        with report.stage("assemble"):
            kept = uncrowded(setup.corpus, spool, setup.depth_limit, setup.masks, report)
        return kept.tables, kept.crowded

    def _anchored(self, table: Array, settled: Settled) -> Hits:
        """The significant alignments of an early round's segments. A long one counts even if its letters are simple."""
        job = self._job
        limits = limits_without_trials(job.corpus, job.search, job.molecule)
        hits = self._extended(table, settled, limits)
        with job.report.stage("test"):
            passed = hits.rows["score"] >= max(_BEYOND_CHANCE, limits.least_score)
            evalues_of = partial(best_evalues, job.scheme, job.scoring, evalues_of=job.molecule.evalues)
            passed[~passed] = evalues_in_steps(evalues_of, hits.take(~passed), job.threads) <= job.search.max_evalue
        return hits.take(passed)

    def _extended(self, table: Array, settled: Settled, limits: Limits) -> Hits:
        job = self._job
        job.budget.check_segments(len(table))
        with job.report.stage("assemble"):
            stretches = joining.stretches_for(job.scheme, table, settled.open_parts(job.corpus)[0])
            anchors = joining.anchors_within(job.corpus, job.scheme, table, stretches, job.threads)
        threads = job.budget.threads(job.threads, gapped.THREAD_BYTES)
        with job.report.stage("extend", len(anchors)) as advance:
            return Hits.join(gapped.extend(job.scheme, limits, anchors, threads, advance, stretches))
