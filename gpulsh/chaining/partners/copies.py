"""Measure how much of a region has rivals, from samples of its aligned bases in both genomes."""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import joined_blocks
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED
from gpulsh.chaining.places.store import Store
from gpulsh.mask.copies import count_copies
from gpulsh.mask.masking import open_letters_in
from gpulsh.mask.repeats import kmer_length
from gpulsh.runtime.arrays import in_parts
from gpulsh.runtime.intervals import between, covered, divided
from gpulsh.runtime.jit import Array

_SAMPLES = 16  # of each region, in each genome
_SAMPLE_BASES = 64  # enough for about ten sampled k-mers
_BACKBONE_SAMPLES = 200  # enough for the median number of copies
_GENOME_SAMPLES = 2000  # of each genome, which give a small share of repeats to a fifth of a point


class Rivals(NamedTuple):
    """Shares of each asked region's columns, in the genome where they are higher."""

    counted: Array  # whose k-mers have more than a few copies
    masked: Array  # that the user or the test of low complexity has masked
    marked: Array  # those, and the ones in which the searches met rivals
    in_genome: float  # the share of all sequence whose k-mers have many copies


def _samples_of(job: Job, store: Store, is_wanted: Array) -> Array:
    """Return intervals of the forward strands, by genome, wanted region and sample."""
    blocks = joined_blocks(np.concatenate(list(store.blocks_of(is_wanted))))
    ends = np.cumsum(blocks["length"])
    totals = np.bincount(blocks["owner"], blocks["length"], len(is_wanted)).astype(np.int64)[is_wanted, None]
    columns = np.cumsum(totals)[:, None] - totals + totals * (2 * np.arange(_SAMPLES) + 1) // (2 * _SAMPLES)
    chosen = np.searchsorted(ends, columns, "right")
    t, q = (blocks[side][chosen] + columns - (ends - blocks["length"])[chosen] for side in "tq")
    middles = np.stack([t, job.corpus.forward(q, q + 1)[0]])
    return np.stack([middles - _SAMPLE_BASES // 2, middles + _SAMPLE_BASES // 2], axis=-1)


def _marked_shares(job: Job, samples: Array, repeats: Array) -> Array:
    """Return the `masked` and the `marked` of `Rivals`."""
    intervals = samples.reshape(-1, 2)
    letters, unmasked = (open_letters_in(job.corpus, intervals, flags, job.threads) for flags in (0, job.masks.flags))
    masked = letters - unmasked
    both = np.stack([masked, np.maximum(masked, covered(intervals, repeats, job.threads))])
    return both.reshape(2, *samples.shape[:3]).mean(axis=3).max(axis=1) / _SAMPLE_BASES


def _backbone_samples(backbone: Array) -> Array:
    some = backbone[:: len(backbone) // _BACKBONE_SAMPLES + 1]
    samples = divided(between(some[:, 0], np.minimum(some[:, 1], some[:, 0] + 20_000)), _SAMPLE_BASES)
    return samples[:: len(samples) // _BACKBONE_SAMPLES + 1]


def _genome_samples(job: Job) -> Array:
    """Return evenly spaced intervals, first the target's and then as many of the query."""
    steps = np.arange(_GENOME_SAMPLES)
    starts = [side.start + (side.end - side.start) * steps // _GENOME_SAMPLES for side in job.corpus.sides]
    ends = [np.minimum(own + _SAMPLE_BASES, side.end) for own, side in zip(starts, job.corpus.sides)]
    return between(np.concatenate(starts), np.concatenate(ends))


def _frequent_kmers(job: Job, intervals: Array, limits: Array, backbone: Array, k: int) -> tuple[Array, Array]:
    """Count the k-mers of each interval that have more copies than its limit, and all that were sampled.

    Copies are counted against those of the `backbone`, so that haplotypes do not count as copies.
    """
    asked = np.concatenate([intervals, _backbone_samples(backbone)])
    copies = count_copies(job.corpus, asked, k, job.threads, job.budget.backend)
    edges = np.searchsorted(copies.intervals, np.arange(len(intervals) + 1, dtype=np.int32))
    usual = copies.counts[edges[-1] :]
    haplotypes = np.maximum(np.median(usual, axis=0), 1) if len(usual) else 1

    def count_frequent(some: slice) -> Array:
        rows = slice(edges[some.start], edges[some.stop])
        owners = copies.intervals[rows]
        is_frequent = copies.counts[rows] > limits[owners, None] * haplotypes
        return np.bincount(owners - some.start, is_frequent[:, 0] | is_frequent[:, 1], some.stop - some.start)

    return np.concatenate(in_parts(count_frequent, len(intervals), job.threads)), np.diff(edges)


def rivals_of(job: Job, store: Store, is_asked: Array, backbone: Array, repeats: Array) -> Rivals:
    """Measure the asked regions. `backbone` has the aligned intervals, and `repeats` those known to have rivals.

    A repeat's copies are about as far from each other as from the one that it was aligned to, which says how many of
    its k-mers they share. A sample has rivals throughout if it shows half of that, and in proportion if less.
    """
    if not is_asked.any():
        return Rivals(np.empty(0), np.empty(0), np.empty(0), 0.0)
    samples = _samples_of(job, store, is_asked)
    k = kmer_length(max(side.size for side in job.corpus.sides))
    intervals = np.concatenate([_genome_samples(job), samples.reshape(-1, 2)])
    everywhere = slice(2 * _GENOME_SAMPLES)
    limits = np.where(np.arange(len(intervals)) < everywhere.stop, TUNED.many_copies, TUNED.few_copies)
    frequent, sampled = _frequent_kmers(job, intervals, limits, backbone, k)
    of_genomes = [each[everywhere].reshape(2, -1).sum(axis=1) for each in (frequent, sampled)]
    in_genome = float((of_genomes[0] / np.maximum(of_genomes[1], 1)).max())
    shares = (frequent / np.maximum(sampled, 1))[everywhere.stop :].reshape(samples.shape[:3])
    divergences = (store.totals("unequal") / store.totals("columns"))[is_asked]
    shared = (1 - divergences) ** k / 2
    counted = np.minimum(shares / shared[:, None], 1).mean(axis=2).max(axis=0)
    masked, marked = _marked_shares(job, samples, repeats)
    return Rivals(counted, masked, marked, in_genome)
