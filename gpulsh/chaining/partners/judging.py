"""Decide which aligned regions are partners. A long region has its place; a short one must show that it is no copy."""

from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import hits_of, joined_blocks
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED
from gpulsh.chaining.partners.copies import rivals_of
from gpulsh.chaining.places.likeness import most_divergence
from gpulsh.chaining.places.store import Store
from gpulsh.extend.significance import best_evalues, evalues_in_steps
from gpulsh.runtime.jit import Array


class Verdict(IntEnum):
    PARTNER = 0
    CHANCE = 1
    PARALOG = 2  # its bases in the query have a better partner
    COPY = 3  # of a repeat, with rivals that are about as good


class Evidence(NamedTuple):
    """What is known of the regions that moved, with an item of each array for each."""

    columns: Array
    unequal: Array
    blocks: Array
    is_significant: Array
    is_second: Array  # its bases in the query are taken
    has_place: Array  # it is too long for a repeat, or is a contig and has no flanks to ask
    counted: Array  # see `Rivals`
    masked: Array
    marked: Array
    repeat_share: float  # of the genome that has more
    divergence: float  # as is usual between the genomes


def is_significant(job: Job, store: Store) -> Array:
    """Mark the regions that chance would not give between the whole genomes."""
    passed = store.totals("score") >= TUNED.beyond_chance * job.nat
    if passed.all():
        return passed
    blocks = np.concatenate(list(store.blocks_of(~passed)))
    hits, owners = hits_of(joined_blocks(blocks))
    evalues_of = partial(best_evalues, job.scheme, job.scoring, evalues_of=job.molecule.evalues)
    passed[owners[evalues_in_steps(evalues_of, hits, job.threads) <= job.search.max_evalue]] = True
    return passed


def evidence_of(job: Job, store: Store, divergence: float, aligned: Array, repeats: Array) -> Evidence:
    """Gather the evidence. `aligned` has the intervals that have partners, and `repeats` those known to have rivals."""
    columns, target = store.totals("columns"), job.corpus.target
    record_lengths = target.lengths[target.locate(store.regions["t_start"])[0]]
    has_place = (columns >= TUNED.long_region) | (columns >= TUNED.most_of_a_record * record_lengths)
    passes = is_significant(job, store)
    is_asked = passes & ~has_place
    rivals = rivals_of(job, store, is_asked, aligned, repeats)
    shares = np.zeros((3, len(columns)))
    shares[:, is_asked] = rivals.counted, rivals.masked, rivals.marked
    counted, masked, marked = shares
    sizes = columns, store.totals("unequal"), store.totals("block_count")
    is_second = store.regions["is_second"] == 1
    return Evidence(*sizes, passes, is_second, has_place, counted, masked, marked, rivals.in_genome, divergence)


def _is_within(evidence: Evidence, divergence: float) -> Array:
    """Mark the regions whose mismatches are at most what chance would give at this share."""
    expected = evidence.columns * divergence
    return evidence.unequal <= expected + TUNED.sigmas * np.sqrt(expected * (1 - divergence))


def verdicts_on(evidence: Evidence) -> Array:
    """Give each region its `Verdict`. One that has moved is a partner if enough of its columns have no rival.

    Counting k-mers finds the rivals of young sequence only. How much to doubt the rest grows with the region's age, and
    with the share of it, or of the genome, that is seen to be repeats. With doubt, marked columns count as having
    rivals, and so do all those of a region that is less alike than is usual and has drifted freely: its copies
    parted before the species did. A gene that evolves fast is less alike too, but selection keeps indels out.
    """
    columns = evidence.columns
    age = TUNED.age.at(evidence.unequal / np.maximum(columns, 1))
    doubt = age * np.clip(2 * evidence.masked, TUNED.richness.at(evidence.repeat_share), 1)
    has_drifted = (evidence.unequal <= TUNED.mismatches_an_indel * evidence.blocks) & (
        columns < TUNED.unique_columns.high
    )
    is_older = has_drifted & ~_is_within(evidence, evidence.divergence)
    suspected = np.maximum(evidence.marked, is_older * TUNED.age.at(evidence.divergence))
    unique = columns * (1 - np.maximum(evidence.counted, doubt * suspected))
    needed = np.minimum(columns * TUNED.unique_share.at(doubt), TUNED.unique_columns.at(doubt))
    is_duplication = (columns >= TUNED.least_duplication) & _is_within(evidence, most_divergence(evidence.divergence))
    lacks_proof = ~evidence.has_place & (unique.round(6) < needed.round(6))
    return np.select(
        [~evidence.is_significant, evidence.is_second & ~is_duplication, lacks_proof],
        [Verdict.CHANCE, Verdict.PARALOG, Verdict.COPY],
        Verdict.PARTNER,
    )
