"""Jukes-Cantor distances from matched windows."""

import logging
import math
from collections.abc import Iterable

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import KEY_BITS, PARTITIONS
from gpulsh.distance import windows as w
from gpulsh.distance.genomes import Genome, check_names, joined_letters, refuse_protein
from gpulsh.distance.table import Distances
from gpulsh.lsh.context import packed_context
from gpulsh.lsh.dmers import binomial
from gpulsh.lsh.projection import BASE
from gpulsh.lsh.seedable import seed_layout
from gpulsh.mask.masking import apply_masks
from gpulsh.options.machine import Machine
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Header
from gpulsh.sequence.side import PADDING, append_side, new_buffer

log = logging.getLogger("gpulsh")

_SAMPLE = 600_000  # windows of a typical genome, over all iterations
_TOTAL_SAMPLE, _LEAST_SAMPLE = 16_000_000, 50_000  # with many genomes, each gives fewer
_MOST_ITERATIONS = 100
_SMALL_SAMPLE = 60_000_000  # small genomes are sampled many times over, which evens out the luck of the projections
_LEAST_WINDOWS = 10
_BYTES_PER_WINDOW = 64


def hamming_distances(genomes: Iterable[Genome], seed: int, machine: Machine) -> Distances:
    corpus, names, sizes, are_reads = _load(genomes, machine)
    budget, count = corpus.budget(machine.memory_bytes), len(names)
    budget.check_room(count * count * 8 * w.SUMS * 4, f"{count:,} genomes")
    masks = apply_masks(corpus, frozenset({"complexity"}), 0, machine.thread_count)
    layout = seed_layout(corpus, w.WINDOW, range(w.WINDOW), masks.flags)
    k, iterations, partitions = _plan(2 * int(np.median(sizes)) + 1, count)
    guard_limit = (w.GUARD - (k + 1) // 2) // 2
    starts = PADDING + np.cumsum(sizes) - sizes
    pool = w.Pool(packed_context(corpus.codes, BASE, 0).packed, starts, count, corpus.flip, guard_limit)
    sums, draws = np.zeros((count, count, w.SUMS), np.int64), Draws(seed, "distance")
    step = max(1, min(budget.working, 1 << 28) * PARTITIONS // (_BYTES_PER_WINDOW * corpus.codes.size))
    backend = choose_backend(machine, budget.working // 2)
    with Report().stage("match", iterations) as advance:
        for _ in range(iterations):
            projection = w.guard_projection(k, draws)
            for first in range(0, partitions, step):
                found = backend.buckets(layout, projection, range(first, min(first + step, partitions)))
                w.tally(pool, found, len(found), np.zeros(4 * count, np.int64), np.zeros(count, np.int64), sums)
            advance(1)
    shares = corpus.target.letter_counts + corpus.target.letter_counts[::-1] + 1
    chance = _chance_of_passing(k, guard_limit, float(((shares / shares.sum()) ** 2).sum()))
    a, b = np.triu_indices(count, 1)
    return Distances.of(names, _estimate(sums, k, chance, sizes, are_reads)[a, b], windows=sums[a, b, w.KEPT])


def _load(genomes: Iterable[Genome], machine: Machine) -> tuple[Corpus, list[str], Array, Array]:
    """All genomes as one record, with separators of their own between contigs and reads."""
    named, sizes, are_reads = [], [], []

    def events() -> Iterable[Header | bytes]:
        yield Header("all", "")
        for genome in genomes:
            named.append((genome.name, genome.label))
            sizes.append(0)
            are_reads.append(False)
            for letters, is_read in joined_letters(genome, 1 << 20):
                if not sizes[-1]:
                    refuse_protein(genome, letters)
                sizes[-1] += len(letters)
                are_reads[-1] |= is_read
                yield letters.replace(b"N", b"\0").replace(b"n", b"\0")  # cutting out a run of N would shift `starts`

    buffer = new_buffer()
    side = append_side(buffer, events(), "the genomes", "dna", machine.memory_bytes, copies=2)
    check_names(named)
    return (
        Corpus.of(buffer, side, side, "both"),
        [name for name, _ in named],
        np.array(sizes, np.int64),
        np.array(are_reads),
    )


def _plan(windows: int, genomes: int) -> tuple[int, int, int]:
    """k, iterations, and how many partitions to keep, for genomes of typically that many windows.

    k is just long enough that a genome seldom has two windows in a bucket by chance.
    """
    k = max(6, min(KEY_BITS // 2, math.ceil(windows.bit_length() / 2) + 1))
    sample = max(_LEAST_SAMPLE, min(_SAMPLE, _TOTAL_SAMPLE // genomes))
    if windows < sample // 4:
        return k, max(4, min(_MOST_ITERATIONS, _SMALL_SAMPLE // (genomes * windows))), PARTITIONS
    iterations = max(2, sample // windows)
    return k, iterations, max(1, min(PARTITIONS, PARTITIONS * sample // (iterations * windows)))


def _chance_of_passing(k: int, guard_limit: int, match: float) -> float:
    guards = [binomial(w.GUARD - samples, 1 - match)[: guard_limit + 1].sum() for samples in (k // 2, k - k // 2)]
    return float(np.prod(guards) * binomial(w.CORE, 1 - match)[: w.MOST_CORE_MISMATCHES + 1].sum())


def _estimate(sums: Array, k: int, chance: float, sizes: Array, are_reads: Array) -> Array:
    """The cores' mismatch rate, corrected for the windows that collide less often, and for sequencing errors.

    A window with rate p collides in proportion to (1 - p)^k. Undoing that raises the mean, to first order, by
    k / (1 - p) times the covariance of the core's rate with the guards'. What noise could explain of it is left out.
    """
    kept, free = np.maximum(sums[..., w.KEPT], 1), 2 * w.GUARD - k
    c, g, cg, cc, gg = (sums[..., field] / kept for field in (w.C, w.G, w.CG, w.CC, w.GG))
    independent = np.minimum(kept, np.minimum.outer(sizes, sizes) // w.CORE + 1)  # a small genome is sampled repeatedly
    noise = np.sqrt(np.maximum((cc - c * c) * (gg - g * g), 0) / independent)
    covariance = np.maximum(cg - c * g - 3 * noise, 0) / (w.CORE * free)
    rates = c / w.CORE + k * covariance / (1 - g / free)
    errors = np.where(are_reads & (kept.diagonal() >= 100), c.diagonal() / w.CORE / 2, 0)
    both = errors[:, None] + errors
    rates = np.maximum(rates - both, 0) / (1 - both * 4 / 3)
    evident = (sums[..., w.KEPT] >= _LEAST_WINDOWS + 5 * chance * sums[..., w.COMPARED]) & (rates < 0.7)
    return np.where(evident, -0.75 * np.log1p(-np.minimum(rates, 0.7) * 4 / 3), np.nan)
