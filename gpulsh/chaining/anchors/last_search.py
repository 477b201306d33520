"""Search what is left unaligned in both genomes, for pieces that moved and for small contigs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.anchors.diverged import ANCHOR_PROMISE, hashed_anchors, tuning_for, with_promise
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED
from gpulsh.mask.masking import Masks, open_letters_in, restricted
from gpulsh.options.search import Promise, SearchOptions
from gpulsh.runtime.intervals import common, merged, outside
from gpulsh.runtime.jit import Array
from gpulsh.searching import stages
from gpulsh.searching.setup import Setup, rough_seeding_seconds, set_up
from gpulsh.sequence.alphabet import LOWER_CASE

# From the strongest down. The first is the default of `search`.
_PROMISES = (
    Promise(100, 0.70, 0.05),
    Promise(100, 0.75, 0.05),
    Promise(150, 0.75, 0.05),
    Promise(300, 0.75, 0.05),
)
_ROUGHNESS = 10  # a plan costs up to so many times what the formula says, which leaves out what the filters lose


class LastSearch(NamedTuple):
    anchors: Array
    crowded: Array  # intervals that had too many
    setup: Setup


def _is_affordable(job: Job, masks: Masks, promise: Promise, seconds: float) -> bool:
    """The rough formula settles the clear cases, and a plan the others."""
    options = with_promise(job.search, promise)
    rough = rough_seeding_seconds(job.corpus, options, masks, job.scoring)
    if rough > seconds or rough * _ROUGHNESS <= seconds:
        return rough <= seconds
    tuning = tuning_for(job)._replace(is_quiet=True)
    return set_up(job.corpus, options, masks, tuning=tuning).plan.seconds <= seconds


def _affordable_promise(job: Job, masks: Masks, seconds: float) -> Promise:
    """The strongest whose seeding costs at most so many seconds by the model, unless the user has named one."""
    if job.search.names_promise:
        return job.search.promise("dna")
    return next((promise for promise in _PROMISES if _is_affordable(job, masks, promise, seconds)), ANCHOR_PROMISE)


def _has_short_queries(job: Job, options: SearchOptions) -> bool:
    """Records that are shorter than the promise need searches of their own. The crumbs of an assembly do not pay."""
    lengths = job.corpus.query.lengths
    short_bases = lengths[lengths < options.promise("dna").length].sum()
    return job.search.names_promise or short_bases >= TUNED.short_share * lengths.sum()


def _open_masks(job: Job, aligned: Array, repeats: Array) -> Masks:
    """Lower case seeds here, so that a contig which is all in lower case can find its partner."""
    corpus, flags = job.corpus, job.masks.flags & ~LOWER_CASE
    counts = {}
    disjoint = merged(repeats, threads=job.threads)
    for (role, masked), side in zip(job.masks.counts.items(), corpus.sides):
        left_out = common(disjoint, outside(aligned, side.start, side.end), job.threads)
        counts[role] = masked | {
            "lowercase": 0,
            "repeats": int(open_letters_in(corpus, left_out, flags, job.threads).sum()),
        }
    return restricted(corpus, replace(job.masks, flags=flags, high_copy=repeats, counts=counts), aligned, job.threads)


def search_the_rest(job: Job, aligned: Array, repeats: Array, seconds: float) -> LastSearch:
    """Find anchors in what is neither aligned nor a repeat.

    `aligned` and `repeats` are intervals of the forward strands. `seconds` is the modelled cost of all else.
    """
    with job.report.stage("mask"):
        masks = _open_masks(job, aligned, repeats)
    with job.report.stage("plan"):
        options = with_promise(job.search, _affordable_promise(job, masks, seconds))
    tuning = tuning_for(job)._replace(plans_short=_has_short_queries(job, options))
    setup = stages.plan(job.corpus, masks, options, job.report, tuning=tuning)
    anchors, crowded = hashed_anchors(job, setup, job.report)
    return LastSearch(anchors, crowded, setup)


def open_records(job: Job, aligned: Array) -> Array:
    """List the query's records that have no aligned base."""
    side = job.corpus.query
    firsts, lasts = (side.locate(edges)[0] for edges in (aligned[aligned[:, 0] >= side.start] - [0, 1]).T)
    steps = np.bincount(firsts, minlength=len(side.names) + 1) - np.bincount(lasts + 1, minlength=len(side.names) + 1)
    return np.flatnonzero(np.cumsum(steps)[:-1] == 0)
