"""Tell whether a region joins two copies of a repeat, from samples of its aligned bases in both genomes."""

import numpy as np

from gpulsh.chaining.blocks import joined_blocks
from gpulsh.chaining.job import Job
from gpulsh.chaining.places.rules import CLOSE
from gpulsh.chaining.places.store import Store
from gpulsh.mask.copies import count_copies
from gpulsh.mask.masking import open_letters_in
from gpulsh.mask.repeats import kmer_length
from gpulsh.runtime.intervals import between, covered, divided
from gpulsh.runtime.jit import Array

_SAMPLES = 16  # of each region, in each genome
_SAMPLE_BASES = 64  # enough for about ten sampled k-mers
_BACKBONE_SAMPLES = 200  # enough for the median number of copies
_FEW_COPIES = 3  # for each haplotype: a gene and two duplicates
_MASKED_SHARE = 0.35  # the bases that two distant mammals align are masked about half as often
UNIQUE_COLUMNS = 4000  # outside the masks; two old copies of L1, the longest common repeat, align fewer
# A repeat's copies are about as far from each other as from the one that it was aligned to, and that says how many of
# its k-mers they share. A region is a repeat if this much of that share is frequent...
_FREQUENT_SHARE = 0.75
_LEAST_FREQUENT_SHARE = 0.05  # ...and at least this share of all, which microsatellites alone do not reach


def _samples_of(job: Job, store: Store, is_wanted: Array) -> Array:
    """Return intervals of the forward strands, by genome, wanted region and sample."""
    blocks = joined_blocks(np.concatenate(list(store.blocks_of(is_wanted))))
    ends = np.cumsum(blocks["length"])
    totals = np.bincount(blocks["region"], blocks["length"], len(is_wanted)).astype(np.int64)[is_wanted, None]
    columns = np.cumsum(totals)[:, None] - totals + totals * (2 * np.arange(_SAMPLES) + 1) // (2 * _SAMPLES)
    chosen = np.searchsorted(ends, columns, "right")
    t, q = (blocks[side][chosen] + columns - (ends - blocks["length"])[chosen] for side in "tq")
    middles = np.stack([t, job.corpus.forward(q, q + 1)[0]])
    return np.stack([middles - _SAMPLE_BASES // 2, middles + _SAMPLE_BASES // 2], axis=-1)


def _masked_shares(job: Job, samples: Array, repeats: Array) -> Array:
    """Return each region's share of masked letters or of `repeats`, in the genome where it is higher."""
    intervals = samples.reshape(-1, 2)
    flagged = open_letters_in(job.corpus, intervals, 0) - open_letters_in(job.corpus, intervals, job.masks.flags)
    masked = np.maximum(flagged, covered(intervals, repeats)).reshape(samples.shape[:3])
    return masked.mean(axis=2).max(axis=0) / _SAMPLE_BASES


def _frequent_shares(job: Job, samples: Array, backbone: Array, k: int) -> Array:
    """Return each region's share of k-mers that have many copies, in the genome where it is higher.

    Copies are counted against those of the `backbone`, which has intervals, so that haplotypes do not count as copies.
    """
    intervals = samples.reshape(-1, 2)
    usual = backbone[:: len(backbone) // _BACKBONE_SAMPLES + 1]
    usual = divided(between(usual[:, 0], np.minimum(usual[:, 1], usual[:, 0] + 20_000)), _SAMPLE_BASES)
    usual = usual[:: len(usual) // _BACKBONE_SAMPLES + 1]
    copies = count_copies(job.corpus, np.concatenate([intervals, usual]), k, job.threads, job.budget.backend)
    is_usual = copies.intervals >= len(intervals)
    haplotypes = np.maximum(np.median(copies.counts[is_usual], axis=0), 1) if is_usual.any() else 1
    is_frequent = (copies.counts[~is_usual] > _FEW_COPIES * haplotypes).any(axis=1)
    owners = copies.intervals[~is_usual] // _SAMPLES
    frequent, sampled = (np.bincount(owners, each, len(intervals) // _SAMPLES) for each in (is_frequent, None))
    return (frequent / np.maximum(sampled, 1)).reshape(2, -1).max(axis=0)


def is_repeat(job: Job, store: Store, is_asked: Array, backbone: Array, repeats: Array) -> Array:
    """Mark those of the asked regions that are mostly a repeat. `backbone` and `repeats` are sorted intervals."""
    marks = np.zeros(len(is_asked), bool)
    if not is_asked.any():
        return marks
    samples = _samples_of(job, store, is_asked)
    divergences = (store.totals("unequal") / store.totals("columns"))[is_asked]
    masked = _masked_shares(job, samples, repeats)
    is_old = divergences > CLOSE  # its copies would share few k-mers, so the masks are asked first
    is_unique = is_old & ((1 - masked) * store.totals("columns")[is_asked] >= UNIQUE_COLUMNS)
    is_marked = is_old & ~is_unique & (masked > _MASKED_SHARE)
    is_counted = ~(is_marked | is_unique)
    if is_counted.any():
        k = kmer_length(max(side.size for side in job.corpus.sides))
        least = np.maximum(_FREQUENT_SHARE * (1 - divergences[is_counted]) ** k, _LEAST_FREQUENT_SHARE).round(6)
        is_marked[is_counted] = _frequent_shares(job, samples[:, is_counted], backbone, k) > least
    marks[is_asked] = is_marked
    return marks
