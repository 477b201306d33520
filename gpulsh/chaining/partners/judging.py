"""Decide which aligned regions are partners. A long region has its place; a short one must show that it is no copy."""

from functools import partial

import numpy as np

from gpulsh.chaining.blocks import hits_of, joined_blocks
from gpulsh.chaining.job import Job
from gpulsh.chaining.partners.copies import UNIQUE_COLUMNS
from gpulsh.chaining.places.likeness import most_divergence
from gpulsh.chaining.places.rules import CLOSE
from gpulsh.chaining.places.store import Store
from gpulsh.extend.significance import best_evalues, evalues_in_steps
from gpulsh.runtime.jit import Array
from gpulsh.sequence.side import Side

_BEYOND_CHANCE = 500  # nats, as of 550 equal bases; no run of low complexity gives that between unrelated genomes
_SIGMAS = 3  # chance takes about one region in 700 so far above its expected mismatches
_MISMATCHES_AN_INDEL = 20  # old repeats of mammals have 7 to 17, and the genes of two bacteria mostly 25 to 60
_LEAST_DUPLICATION = 400  # pairs of bases; more than an Alu or a solo LTR
_MOST_OF_A_RECORD = 0.5  # a region with this share of its contig leaves too little for flanks


def is_significant(job: Job, store: Store) -> Array:
    """Mark the regions that chance would not give between the whole genomes."""
    passed = store.totals("score") >= _BEYOND_CHANCE * job.nat
    if passed.all():
        return passed
    blocks = np.concatenate(list(store.blocks_of(~passed)))
    hits, owners = hits_of(joined_blocks(blocks))
    evalues_of = partial(best_evalues, job.scheme, job.scoring, evalues_of=job.molecule.evalues)
    passed[owners[evalues_in_steps(evalues_of, hits, job.threads) <= job.search.max_evalue]] = True
    return passed


def _is_within(store: Store, divergence: float) -> Array:
    """Mark the regions whose mismatches are at most what chance would give at this share."""
    expected = store.totals("columns") * divergence
    return store.totals("unequal") <= expected + _SIGMAS * np.sqrt(expected * (1 - divergence))


def is_older_copy(store: Store, divergence: float) -> Array:
    """Mark the short regions of distant genomes that are less alike than is usual, and have drifted freely.

    Such copies parted before the species did. They share too few words with their family to be counted as repeats.
    A gene that evolves fast is less alike too, but selection has kept indels out of it.
    """
    is_short = store.totals("columns") < UNIQUE_COLUMNS
    has_drifted = store.totals("unequal") <= _MISMATCHES_AN_INDEL * store.totals("block_count")
    return (divergence > CLOSE) & is_short & has_drifted & ~_is_within(store, divergence)


def is_duplication(store: Store, divergence: float) -> Array:
    """Mark the regions that may have a second partner's place: not short, and about as alike as is usual.

    An old paralog is less alike, and a short copy is more often a domain or a repeat's unit than a duplicated gene.
    """
    return (store.totals("columns") >= _LEAST_DUPLICATION) & _is_within(store, most_divergence(divergence))


def _fills_record(side: Side, starts: Array, columns: Array) -> Array:
    return columns >= _MOST_OF_A_RECORD * side.lengths[side.locate(starts)[0]]


def is_whole_contig(job: Job, store: Store) -> Array:
    """Mark the regions that are most of their record in the target, which so has no flanks to ask."""
    return _fills_record(job.corpus.target, store.regions["t_start"], store.totals("columns"))
