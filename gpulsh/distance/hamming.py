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
from gpulsh.distance.genomes import Genome
from gpulsh.distance.identity import average_identity
from gpulsh.distance.joined import Joined, join_genomes
from gpulsh.distance.orthologs import Orthologs, orthologous, shared_bases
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

log = logging.getLogger("gpulsh")

_SAMPLE = 600_000  # windows of a typical genome, over all iterations
_TOTAL_SAMPLE, _LEAST_SAMPLE = 16_000_000, 50_000  # with many genomes, each gives fewer
_MOST_ITERATIONS = 100
# A small genome is sampled several times over, which evens out the luck of the projections, until that adds nothing.
_SMALL_SAMPLE, _TOTAL_SMALL_SAMPLE = 2_000_000, 50_000_000
# A pair stops at a match for each base, which is `w.CORE` over each. With many pairs it stops sooner, but not before
# the cores cover the genome about twice.
_TOTAL_MATCHES, _BASES_PER_MATCH = 16_000_000, 16
_REGION = 1024  # bases, at the full sample, within which one copy is taken to be the ortholog
BLOCKS = 128  # of the first genome, which a bootstrap resamples
_LEAST_WINDOWS = 10
_BYTES_PER_WINDOW = 64


class _Pair(NamedTuple):
    sums: Array  # a row for each block, if they are wanted, and else one
    compared: int
    ani: float
    shared: list[float]


class _Plan(NamedTuple):
    k: int
    iterations: int
    partitions: int  # that are kept


def _sampled(genomes: Joined, plan: _Plan, seed: int, machine: Machine) -> w.Pool:
    corpus = genomes.corpus
    count = len(genomes.names)
    budget = corpus.budget(machine.memory_bytes)
    draws = Draws(seed, "distance")
    masks = apply_masks(corpus, frozenset({"complexity"}), 0, machine.thread_count)
    layout = seed_layout(corpus, w.WINDOW, range(w.WINDOW), masks.flags)
    each = masks.sizes.windows * plan.partitions // PARTITIONS
    budget.check_room(each * (8 * plan.iterations + _BYTES_PER_WINDOW), f"{count:,} genomes")
    backend = choose_backend(machine, budget.working // 2, costs.sorting_seconds(each * plan.iterations))
    kept = bytearray()
    counts = [np.zeros(1, np.int64)]
    with Report().stage("sample", plan.iterations) as advance:
        for _ in range(plan.iterations):
            windows = backend.buckets(layout, w.guard_projection(plan.k, draws), range(plan.partitions))
            windows = w.in_fair_order(windows)
            places = windows & ((1 << POSITION_BITS) - 1)
            owners = np.searchsorted(genomes.starts, np.minimum(places, corpus.flip - w.WINDOW - places), "right") - 1
            kept += windows[np.argsort(owners.astype(np.min_scalar_type(count)), kind="stable")].data
            counts.append(np.bincount(owners, minlength=count))
            advance(1)
    kept += bytes(128)  # room to read ahead
    return w.Pool(
        packed=packed_context(corpus.codes, BASE, 0).packed,
        windows=np.frombuffer(kept, np.int64),
        bounds=np.cumsum(np.concatenate(counts)),
        iterations=plan.iterations,
        genomes=count,
        guard_limit=(w.GUARD - (plan.k + 1) // 2) // 2,
    )


class _Comparer:
    """Measures pairs of genomes from their sampled windows."""

    def __init__(self, genomes: Joined, plan: _Plan, pool: w.Pool, with_ani: bool) -> None:
        self._genomes = genomes
        self._k = plan.k
        self._pool = pool
        self._with_ani = with_ani
        self._region = _REGION * max(1, PARTITIONS // (12 * plan.iterations * plan.partitions))
        self._pair_count = max(1, math.comb(len(genomes.names), 2))

    def _orthologs(self, a: int, b: int) -> tuple[Orthologs, int]:
        """With the number of windows that were compared."""
        genomes = self._genomes
        size = int(max(genomes.sizes[a], genomes.sizes[b]))
        enough = max(min(_TOTAL_MATCHES // self._pair_count, max(size, _LEAST_SAMPLE)), size // _BASES_PER_MATCH)
        matches, compared = w.matches_of(self._pool, a, b, enough)
        are_reads = genomes.are_reads[a] or genomes.are_reads[b]
        return orthologous(matches, genomes.corpus.flip, genomes.contigs, self._region, are_reads), compared

    def blocks_of(self, genome: int) -> tuple[Array, Array]:
        """Places of a genome, with the block of the first genome that each is homologous to."""
        starts, sizes = self._genomes.starts, self._genomes.sizes
        reference, places = self._orthologs(0, genome)[0].places if genome else np.zeros((2, 0), np.int64)
        if not len(places):
            places = reference = np.linspace(0, sizes[genome], 4 * BLOCKS, dtype=np.int64) + starts[genome]
        order = np.argsort(places, kind="stable")
        return places[order], (reference[order] - starts[0]) * BLOCKS // max(sizes[0], 1) % BLOCKS

    def measure(self, maps: list[tuple[Array, Array]], pair: tuple[int, int]) -> _Pair:
        """`maps` are each genome's `blocks_of`, if the sums are wanted by block."""
        genomes, first = self._genomes, pair[0]
        found, compared = self._orthologs(*pair)
        if maps:
            places, blocks = maps[first]
            sums = sums_of(found.matches, blocks[np.searchsorted(places[:-1], found.places[0])], BLOCKS)
        else:
            sums = sums_of(found.matches, np.zeros(len(found.matches), np.int64), 1)
        if genomes.are_reads[list(pair)].any():
            return _Pair(sums, compared, np.nan, [np.nan, np.nan])
        shared = [
            min(1, shared_bases(places, reaches, genomes.contigs, self._region) / max(genomes.bases[genome], 1))
            for places, reaches, genome in zip(found.places, found.reaches, pair)
        ]
        ani = np.nan
        if self._with_ani:
            ani = average_identity(genomes.corpus, found, self._region, self._k, self._pair_count)
        return _Pair(sums, compared, ani, shared)


def hamming_distances(
    sources: Iterable[Genome], seed: int, machine: Machine, resampled: bool, with_ani: bool
) -> Distances:
    """If `resampled`, each pair's sums are kept by the blocks of the first genome that they are homologous to."""
    genomes = join_genomes(sources, machine)
    count = len(genomes.names)
    sizes = genomes.sizes
    plan = _plan(2 * int(np.median(sizes)) + 1, count)
    pool = _sampled(genomes, plan, seed, machine)
    comparer = _Comparer(genomes, plan, pool, with_ani)
    maps = run_all(comparer.blocks_of, range(count - 1) if resampled else (), machine.thread_count)
    first, second = np.triu_indices(count, 1)
    pairs = run_all(partial(comparer.measure, maps), zip(first.tolist(), second.tolist()), machine.thread_count)

    blocks = BLOCKS if resampled else 1
    sums = np.array([pair.sums for pair in pairs], SUMS).reshape(len(pairs), blocks)
    kept = sums["kept"].sum(axis=1)
    letters = genomes.corpus.target.letter_counts
    shares = letters + letters[::-1] + 1
    chance = _chance_of_passing(plan.k, pool.guard_limit, float(((shares / shares.sum()) ** 2).sum()))
    is_evident = kept >= _LEAST_WINDOWS + 5 * chance * np.array([pair.compared for pair in pairs])
    errors = np.array([_error_rate(pool, i) if is_read else 0 for i, is_read in enumerate(genomes.are_reads)])

    def estimate(weights: Array) -> Array:
        totals = {name: sums[name] @ weights for name in SUMS.names or ()}
        rates = rates_of(totals, plan.k, np.minimum(sizes[first], sizes[second]), errors[first] + errors[second])
        return np.where(is_evident & (rates < 0.7), -0.75 * np.log1p(-np.minimum(rates, 0.7) * 4 / 3), np.nan)

    distance = estimate(np.ones(blocks))
    shared = np.array([pair.shared for pair in pairs], float).reshape(-1, 2) * is_evident[:, None]
    ani = np.where(is_evident, [pair.ani for pair in pairs], np.nan)
    has_reads = genomes.are_reads[first] | genomes.are_reads[second]
    ani = np.where(has_reads, 0.25 + 0.75 * np.exp(-4 / 3 * distance), ani)
    columns = {"windows": kept, "ani": 100 * ani, "fraction1": shared[:, 0], "fraction2": shared[:, 1]}
    table = Distances.of(genomes.names, distance, **columns)
    return replace(table, _resampled=(blocks, estimate) if resampled else None)


def _error_rate(pool: w.Pool, genome: int) -> float:
    """Half of the mismatches between two reads of one place."""
    matches = w.matches_of(pool, genome, genome)[0]
    return float(matches["core"].mean()) / w.CORE / 2 if len(matches) >= 100 else 0.0


def _plan(windows: int, genomes: int) -> _Plan:
    """For genomes of typically that many windows.

    k is just long enough that a genome seldom has two windows in a bucket by chance.
    """
    k = max(6, min(KEY_BITS // 2, math.ceil(windows.bit_length() / 2) + 1))
    sample = max(_LEAST_SAMPLE, min(_SAMPLE, _TOTAL_SAMPLE // genomes))
    if windows < sample // 4:
        sample = min(_SMALL_SAMPLE, _TOTAL_SMALL_SAMPLE // genomes)
        return _Plan(k, max(4, min(_MOST_ITERATIONS, sample // windows)), PARTITIONS)
    iterations = max(2, sample // windows)
    return _Plan(k, iterations, max(1, min(PARTITIONS, PARTITIONS * sample // (iterations * windows))))


def _chance_of_passing(k: int, guard_limit: int, match: float) -> float:
    guards = [binomial(w.GUARD - samples, 1 - match)[: guard_limit + 1].sum() for samples in (k // 2, k - k // 2)]
    return float(np.prod(guards) * binomial(w.CORE, 1 - match)[: w.MOST_CORE_MISMATCHES + 1].sum())
