"""Anchors between distant genomes: one cheap search by hashing, of the sequence that has few copies."""

from dataclasses import replace

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.anchors.identical import FEW_COPIES
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED
from gpulsh.mask.crowding import uncrowded
from gpulsh.mask.masking import restricted
from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.options.search import Promise, SearchOptions
from gpulsh.runtime.intervals import NOWHERE, between, merged, outside, overlaps
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.report import Report
from gpulsh.searching import stages
from gpulsh.searching.best import best_segments
from gpulsh.searching.setup import Setup, Tuning, set_up

ANCHOR_PROMISE = Promise(1000, 0.72, 0.1)  # one projection keeps it at any size, and finds most exons of two mammals


def few_copies(search: SearchOptions) -> int:
    """The user's `--max-copies`, if that was given."""
    return search.max_copies or FEW_COPIES


def with_promise(search: SearchOptions, promise: Promise) -> SearchOptions:
    """The options of a search that keeps this promise for the sequence with few copies."""
    return replace(
        search,
        length=promise.length,
        identity=promise.identity,
        miss_rate=promise.miss_rate,
        mask="all",
        max_copies=few_copies(search),
    )


def tuning_for(job: Job) -> Tuning:
    """Return what all of a job's searches for anchors have in common."""
    return Tuning(scoring=job.scoring, plans_short=False, caps_fringes=False, threads=job.threads)


def repeats_in(job: Job, within: tuple[Array | None, Array | None] = (None, None)) -> Array:
    """Find the intervals that have many copies in their own genome, or `within` some intervals of it."""
    copies = few_copies(job.search)
    with job.report.stage("mask"):
        found = [
            high_copy_intervals(job.corpus.codes, [side], job.masks.flags, copies, job.threads, intervals)[0]
            for side, intervals in tracked(list(zip(job.corpus.sides, within)))
        ]
    return np.concatenate(found)


def hashed_anchors(job: Job, setup: Setup, report: Report) -> tuple[Array, Array]:
    """Run a search up to its segments. Also return the intervals that had too many."""
    machine, budget = job.machine, job.budget
    setup = stages.survey(setup, machine, budget, report)
    seeds = stages.seed(setup, setup.units(), machine, budget, report)
    job.corpus.packed.clear()
    spool = stages.segments(setup, seeds, machine, budget, report)
    with report.stage("assemble"):
        kept = uncrowded(setup.corpus, spool, setup.depth_limit, setup.masks, report, job.threads)
        anchors, outdone = best_segments(job.corpus, kept.tables, setup.options.copy_limit, threads=job.threads)
    report.count("segments_outdone", outdone)
    return anchors, kept.crowded


def _outside_arrays(job: Job, anchors: Array, repeats: Array) -> Array:
    """Cut the target's long repeats out of the anchors. A segment runs through a tandem array on any diagonal."""
    repeats = merged(repeats, TUNED.repeat_gap)
    arrays = repeats[repeats[:, 1] - repeats[:, 0] >= TUNED.long_region]
    if not len(arrays):
        return anchors
    spans = between(anchors["target"], anchors["target"] + anchors["length"])
    parts = overlaps(spans, outside(arrays, 0, job.corpus.target.end))
    whole, lengths = anchors[parts.items], parts.ends - parts.starts
    queries = whole["query"] + parts.starts - whole["target"]
    return records_of(SEGMENT, parts.starts, queries, lengths, whole["score"] * lengths // whole["length"])


def diverged_anchors(job: Job, repeats: Array) -> tuple[Array, Array, float]:
    """Return the anchors, the intervals that had too many, and the search's cost in seconds by the model."""
    with job.report.stage("mask"):
        masks = restricted(job.corpus, replace(job.masks, high_copy=repeats), NOWHERE, job.threads)
    beyond_chance = job.scoring.ungapped.score_for(1, job.corpus.area)
    tuning = tuning_for(job)._replace(segment_score=beyond_chance, is_quiet=True)
    with job.report.stage("plan"):
        promise = replace(ANCHOR_PROMISE, identity=max(ANCHOR_PROMISE.identity, job.search.promise("dna").identity))
        setup = set_up(job.corpus, with_promise(job.search, promise), masks, tuning=tuning)
    anchors, crowded = hashed_anchors(job, setup, job.report.without_counts())
    return _outside_arrays(job, anchors, repeats), crowded, setup.plan.seconds
