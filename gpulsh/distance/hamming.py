"""Jukes-Cantor distances from matched windows."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import KEY_BITS, PARTITIONS, POSITION_BITS
from gpulsh.distance import windows as w
from gpulsh.distance.genomes import Genome, check_names, joined_letters, refuse_protein
from gpulsh.distance.identity import average_identity
from gpulsh.distance.orthologs import orthologous
from gpulsh.distance.rates import SUMS, rates_of, sums_of
from gpulsh.distance.table import Distances
from gpulsh.lsh import costs
from gpulsh.lsh.context import packed_context
from gpulsh.lsh.dmers import binomial
from gpulsh.lsh.projection import BASE
from gpulsh.lsh.seedable import seed_layout
from gpulsh.mask.masking import apply_masks
from gpulsh.options.machine import Machine
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Header
from gpulsh.sequence.side import PADDING, append_letters, encode_side, new_buffer

log = logging.getLogger("gpulsh")

_SAMPLE = 600_000  # windows of a typical genome, over all iterations
_TOTAL_SAMPLE, _LEAST_SAMPLE = 16_000_000, 50_000  # with many genomes, each gives fewer
_MOST_ITERATIONS = 100
# A small genome is sampled several times over, which evens out the luck of the projections, until that adds nothing.
_SMALL_SAMPLE, _TOTAL_SMALL_SAMPLE = 2_000_000, 50_000_000
_REGION = 1024  # bases, at the full sample, within which one copy is taken to be the ortholog
BLOCKS = 128  # of the first genome, which a bootstrap resamples
_LEAST_WINDOWS = 10
_BYTES_PER_WINDOW = 64


class _Pair(NamedTuple):
    sums: Array  # a row for each block, if they are wanted, and else one
    compared: int
    ani: float
    shared: tuple[float, float]


def _sampled(corpus: Corpus, starts: Array, plan: tuple[int, int, int], seed: int, machine: Machine) -> w.Pool:
    (k, iterations, partitions), budget, draws = plan, corpus.budget(machine.memory_bytes), Draws(seed, "distance")
    masks = apply_masks(corpus, frozenset({"complexity"}), 0, machine.thread_count)
    layout, each = (
        seed_layout(corpus, w.WINDOW, range(w.WINDOW), masks.flags),
        masks.sizes.windows * partitions // PARTITIONS,
    )
    budget.check_room(each * (8 * iterations + _BYTES_PER_WINDOW), f"{len(starts):,} genomes")
    backend, kept, counts = (
        choose_backend(machine, budget.working // 2, costs.sorting_seconds(each * iterations)),
        bytearray(),
        [np.zeros(1, np.int64)],
    )
    with Report().stage("sample", iterations) as advance:
        for _ in range(iterations):
            windows = backend.buckets(layout, w.guard_projection(k, draws), range(partitions)).view(np.int64)
            places = windows & ((1 << POSITION_BITS) - 1)
            owners = np.searchsorted(starts, np.minimum(places, corpus.flip - w.WINDOW - places), "right") - 1
            kept += windows[np.argsort(owners.astype(np.min_scalar_type(len(starts))), kind="stable")].data
            counts.append(np.bincount(owners, minlength=len(starts)))
            advance(1)
    kept += bytes(128)  # room to read ahead
    windows, bounds = np.frombuffer(kept, np.int64), np.cumsum(np.concatenate(counts))
    return w.Pool(
        packed_context(corpus.codes, BASE, 0).packed,
        windows,
        bounds,
        iterations,
        len(starts),
        (w.GUARD - (k + 1) // 2) // 2,
    )


def _blocks_of(
    pool: w.Pool, corpus: Corpus, starts: Array, sizes: Array, region: int, genome: int
) -> tuple[Array, Array]:
    """Places of a genome, with the block of the first genome that each is homologous to."""
    reference = places = np.zeros(0, np.int64)
    if genome:
        _, reference, places = orthologous(w.matches_of(pool, 0, genome)[0], corpus.flip, region)
    if not len(places):
        places = reference = np.linspace(0, sizes[genome], 4 * BLOCKS, dtype=np.int64) + starts[genome]
    order = np.argsort(places, kind="stable")
    return places[order], (reference[order] - PADDING) * BLOCKS // max(sizes[0], 1) % BLOCKS


def hamming_distances(
    genomes: Iterable[Genome], seed: int, machine: Machine, resampled: bool, with_ani: bool
) -> Distances:
    """If `resampled`, each pair's sums are kept by the blocks of the first genome that they are homologous to."""
    corpus, names, sizes, are_reads = _load(genomes, machine)
    windows, starts, blocks = (
        2 * int(np.median(sizes)) + 1,
        PADDING + np.cumsum(sizes) - sizes,
        BLOCKS if resampled else 1,
    )
    k, iterations, partitions = plan = _plan(windows, len(names))
    pool, (first, second) = _sampled(corpus, starts, plan, seed, machine), np.triu_indices(len(names), 1)
    region = _REGION * max(1, PARTITIONS // (12 * iterations * partitions))

    homologues = partial(_blocks_of, pool, corpus, starts, sizes, region)
    maps = run_all(homologues, range(len(names) - 1) if resampled else (), machine.thread_count)

    def measure(pair: tuple[int, int]) -> _Pair:
        (matches, compared), (a, b) = w.matches_of(pool, *pair), pair
        places, other = (np.minimum(matches[side], corpus.flip - matches[side]) for side in ("first", "second"))
        if not (are_reads[a] or are_reads[b]):
            matches, places, other = orthologous(matches, corpus.flip, region)
        block = maps[a][1][np.searchsorted(maps[a][0][:-1], places)] if resampled else np.zeros(len(places), np.int64)
        regions = [(at - starts[genome]) // region for at, genome in ((places, a), (other, b))]
        counts = [np.bincount(numbers) for numbers in regions]
        shared = [min(1, np.count_nonzero(n) / -(-max(sizes[g] - w.WINDOW, 1) // region)) for n, g in zip(counts, pair)]
        wanted = with_ani and not (are_reads[a] or are_reads[b])
        ani = average_identity(corpus, matches, regions[0], k, len(first)) if wanted else np.nan
        return _Pair(sums_of(matches, block, blocks), compared, ani, (shared[0], shared[1]))

    pairs = run_all(measure, zip(first.tolist(), second.tolist()), machine.thread_count)
    errors = np.array([_error_rate(pool, i) if is_read else 0 for i, is_read in enumerate(are_reads)])
    shares = corpus.target.letter_counts + corpus.target.letter_counts[::-1] + 1
    chance = _chance_of_passing(k, pool.guard_limit, float(((shares / shares.sum()) ** 2).sum()))
    sums = np.array([pair.sums for pair in pairs], SUMS).reshape(len(pairs), blocks)
    kept, reads = sums["kept"].sum(axis=1), are_reads[first] | are_reads[second]
    evident = kept >= _LEAST_WINDOWS + 5 * chance * np.array([pair.compared for pair in pairs])

    def estimate(weights: Array) -> Array:
        totals = {name: sums[name] @ weights for name in SUMS.names or ()}
        rates = rates_of(totals, k, np.minimum(sizes[first], sizes[second]), errors[first] + errors[second])
        return np.where(evident & (rates < 0.7), -0.75 * np.log1p(-np.minimum(rates, 0.7) * 4 / 3), np.nan)

    distance, shared = (
        estimate(np.ones(blocks)),
        np.array([pair.shared for pair in pairs], float).reshape(-1, 2) * evident[:, None],
    )
    ani = np.where(
        reads, 0.25 + 0.75 * np.exp(-4 / 3 * distance), np.where(evident, [pair.ani for pair in pairs], np.nan)
    )
    shared[reads] = np.nan
    table = Distances.of(names, distance, windows=kept, ani=100 * ani, fraction1=shared[:, 0], fraction2=shared[:, 1])
    return replace(table, _resampled=(blocks, estimate) if resampled else None)


def _error_rate(pool: w.Pool, genome: int) -> float:
    """Half of the mismatches between two reads of one place."""
    matches = w.matches_of(pool, genome, genome)[0]
    return float(matches["core"].mean()) / w.CORE / 2 if len(matches) >= 100 else 0.0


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
    side = encode_side(
        append_letters(buffer, events(), "the genomes", machine.memory_bytes, copies=2), DNA, machine.thread_count
    )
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
        return (
            k,
            max(4, min(_MOST_ITERATIONS, min(_SMALL_SAMPLE, _TOTAL_SMALL_SAMPLE // genomes) // windows)),
            PARTITIONS,
        )
    iterations = max(2, sample // windows)
    return k, iterations, max(1, min(PARTITIONS, PARTITIONS * sample // (iterations * windows)))


def _chance_of_passing(k: int, guard_limit: int, match: float) -> float:
    guards = [binomial(w.GUARD - samples, 1 - match)[: guard_limit + 1].sum() for samples in (k // 2, k - k // 2)]
    return float(np.prod(guards) * binomial(w.CORE, 1 - match)[: w.MOST_CORE_MISMATCHES + 1].sum())
