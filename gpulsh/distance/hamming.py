"""Jukes-Cantor distances from matched windows."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import KEY_BITS, PARTITIONS
from gpulsh.distance import windows as w
from gpulsh.distance.comparing import BlockMap, Comparer, Measures
from gpulsh.distance.genomes import Genome
from gpulsh.distance.joined import Joined, join_genomes
from gpulsh.distance.rates import SUMS, rates_of
from gpulsh.distance.table import Distances
from gpulsh.lsh import costs
from gpulsh.lsh.context import packed_context
from gpulsh.lsh.dmers import binomial
from gpulsh.lsh.projection import BASE
from gpulsh.lsh.seedable import seed_layout
from gpulsh.mask.masking import apply_masks
from gpulsh.options.machine import Machine
from gpulsh.runtime.addresses import POSITION_MASK
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.report import Report
from gpulsh.runtime.workers import run_all, run_in_order

log = logging.getLogger("gpulsh")
_MOST_SAMPLED = 600_000  # windows of a typical genome, over all iterations
_SAMPLED_SHARE = 4  # of a smaller genome, one window in so many...
_LEAST_SAMPLED = 16_000  # ...but so many at least, if need be in more iterations
_MOST_ITERATIONS = 32  # for a tiny genome, whose windows have by then all been sampled many times
_REGION = 1024  # bases within which one copy is taken to be the ortholog...
_SAMPLED_A_REGION = 85  # ...or as many times that as have so many sampled windows
_LEAST_WINDOWS = 10  # matched, beyond five times what chance would give, for a pair to count as related
_SATURATED = 0.7  # mismatches for each base, from which no distance can be told
_LEAST_FRACTION = 0.3  # of one genome that is shared; simulated mammals with less were given half their distance
_HARDLY_MATCHED = 0.33  # a distance from which so few windows match that a small fraction is to be expected
_SAME_SPECIES = 0.05  # two incomplete assemblies this close may share any fraction...
_LONGER_THAN_REPEATS = 50_000  # ...if it has so many bases
_BYTES_PER_WINDOW = 64  # while an iteration's windows are sorted and dealt out to their genomes
_ERROR_WINDOWS = 1 << 19  # of one genome's reads, that are matched with each other at most


class _Plan(NamedTuple):
    k: int
    iterations: int
    partitions: int  # that are kept

    @property
    def region(self) -> int:
        sampled = _REGION * self.iterations * self.partitions / PARTITIONS
        return _REGION * max(1, int(_SAMPLED_A_REGION / sampled))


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
            places = windows & POSITION_MASK
            owners = np.searchsorted(genomes.starts, np.minimum(places, corpus.flip - w.WINDOW - places), "right") - 1
            kept += windows[np.argsort(owners.astype(np.min_scalar_type(count)), kind="stable")].data
            counts.append(np.bincount(owners, minlength=count))
            advance(1)
    kept += bytes(128)  # room to read ahead
    return w.Pool(
        packed=packed_context(corpus.codes, BASE, 0).packed,
        seedable=layout.seedable,
        windows=np.frombuffer(kept, np.int64),
        bounds=np.cumsum(np.concatenate(counts)),
        iterations=plan.iterations,
        genomes=count,
        guard_limit=(w.GUARD - (plan.k + 1) // 2) // 2,
    )


def _measured(comparer: Comparer, count: int, resampled: bool, threads: int) -> Measures:
    maps = run_all(comparer.block_map, range(count - 1) if resampled else (), threads)
    block_map = BlockMap(*map(np.concatenate, zip(*maps))) if maps else None
    batches = comparer.batches(comparer.pairs_of(*np.triu_indices(count, 1)))
    measures = []
    with Report().stage("compare", len(batches)) as advance:
        for some in run_in_order(partial(comparer.measure, block_map), batches, threads):
            measures.append(some)
            advance(1)
    return Measures(*map(np.concatenate, zip(*measures)))


def _are_related(genomes: Joined, plan: _Plan, pool: w.Pool, measures: Measures) -> Array:
    letters = genomes.corpus.target.letter_counts
    shares = letters + letters[::-1] + 1
    chance = _chance_of_passing(plan.k, pool.guard_limit, float(((shares / shares.sum()) ** 2).sum()))
    return measures.matched >= _LEAST_WINDOWS + 5 * chance * measures.compared


def _share_too_little(distances: Array, shared: Array, bases: Array) -> Array:
    """Mark the pairs in which far less is shared than would be if their distance held for the whole genomes."""
    fractions = (shared / np.maximum(bases, 1)).max(axis=1)
    is_large_part = (distances < _SAME_SPECIES) & (shared.min(axis=1) >= _LONGER_THAN_REPEATS)
    return (fractions < _LEAST_FRACTION) & (distances < _HARDLY_MATCHED) & ~is_large_part


def hamming_distances(
    sources: Iterable[Genome], seed: int, machine: Machine, resampled: bool, with_ani: bool
) -> Distances:
    """Measure all pairs of genomes.

    If `resampled`, each pair's sums are kept by the blocks of the first genome that they are homologous to.
    """
    genomes = join_genomes(sources, machine)
    count, sizes = len(genomes.names), genomes.sizes
    plan = _plan(2 * int(np.median(sizes)) + 1)
    pool = _sampled(genomes, plan, seed, machine)
    measures = _measured(Comparer(genomes, pool, plan.k, plan.region, with_ani), count, resampled, machine.thread_count)
    is_related = _are_related(genomes, plan, pool, measures)
    is_measured = is_related.copy()
    errors = np.array([_error_rate(pool, i) if is_read else 0 for i, is_read in enumerate(genomes.are_reads)])
    first, second = np.triu_indices(count, 1)
    sums, ks = measures.sums, np.where(measures.is_aligned, 0, plan.k)

    def estimate(weights: Array) -> Array:
        totals = {name: sums[name] @ weights for name in SUMS.names or ()}
        rates = rates_of(totals, ks, np.minimum(sizes[first], sizes[second]), errors[first] + errors[second])
        jukes_cantor = -0.75 * np.log1p(-np.minimum(rates, _SATURATED) * 4 / 3)
        return np.where(is_measured & (rates < _SATURATED), jukes_cantor, np.nan)

    distance = estimate(np.ones(sums.shape[1]))
    has_reads = genomes.are_reads[first] | genomes.are_reads[second]
    is_doubtful = ~has_reads & _share_too_little(distance, measures.shared, genomes.bases[np.stack([first, second], 1)])
    if is_doubtful.any():
        log.warning(
            f"{is_doubtful.sum():,} of {len(distance):,} pairs share only repeats or their most conserved parts, which "
            "would make them seem too close; `gpulsh align --tree` measures distant genomes"
        )
    is_measured &= ~is_doubtful
    distance[is_doubtful] = np.nan
    ani = np.where(has_reads, 0.25 + 0.75 * np.exp(-4 / 3 * distance), np.where(is_measured, measures.ani, np.nan))
    columns = {"windows": sums["kept"].sum(axis=1), "ani": 100 * ani}
    for name, shared, own in zip(("fraction1", "fraction2"), measures.shared.T, (first, second)):
        fractions = np.minimum(1, shared / np.maximum(genomes.bases[own], 1)) * is_related
        columns[name] = np.where(has_reads, np.nan, fractions)
    table = Distances.of(genomes.names, distance, **columns)
    return replace(table, _resampled=(sums.shape[1], estimate) if resampled else None)


def _error_rate(pool: w.Pool, genome: int) -> float:
    """Half of the mismatches between two reads of one place."""
    matches = w.matches_of(pool, records_of(w.PAIR, [genome], genome, _ERROR_WINDOWS, 0))
    return float(matches["core"].mean()) / w.CORE / 2 if len(matches) >= 100 else 0.0


def _plan(windows: int) -> _Plan:
    """For genomes of typically that many windows.

    k is just long enough that a genome seldom has two windows in a bucket by chance.
    """
    k = max(6, min(KEY_BITS // 2, math.ceil(windows.bit_length() / 2) + 1))
    sample = min(max(windows // _SAMPLED_SHARE, _LEAST_SAMPLED), _MOST_SAMPLED)
    iterations = min(max(2, sample // windows), _MOST_ITERATIONS)
    return _Plan(k, iterations, max(1, min(PARTITIONS, PARTITIONS * sample // (iterations * windows))))


def _chance_of_passing(k: int, guard_limit: int, match: float) -> float:
    guards = [binomial(w.GUARD - samples, 1 - match)[: guard_limit + 1].sum() for samples in (k // 2, k - k // 2)]
    return float(np.prod(guards) * binomial(w.CORE, 1 - match)[: w.MOST_CORE_MISMATCHES + 1].sum())
