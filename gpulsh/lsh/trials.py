"""Planted similarities, on which the planner tries the real projections and filters."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpulsh.backends.filters import context_is_close, distance, is_thinned, passes, signature_distance
from gpulsh.backends.interface import NO_CONTEXT, NO_HASH, Check, Context, Costs, Group, Metric
from gpulsh.lsh.context import packed_context
from gpulsh.lsh.projection import Shape
from gpulsh.runtime.draws import Draws, random_bits
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import equal, load_bytes, lookup_32, splat_bytes
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import SEPARATOR

FLANK = 40  # unrelated letters on each side
NOT_FOUND = 255
_TABLE = 4096
_MOST_SHIFT = 48
_SHORTEST_PART = 100  # letters; in a shorter part of a similarity, too many windows would cross an end
PLANTED_LETTERS = 10_000_000  # of all the trials together, which bounds the planner's time and memory
_STRETCH = record("t_start t_end q_start q_end score")
_LEAST_LETTERS = 1 << 18  # of trials, for one thread; they take about a millisecond


class Trials(NamedTuple):
    """Trial i is a target at `2 * i * stride` in `codes`, and its query one `stride` later."""

    codes: Array
    count_: int
    length: int
    stride: int
    has_indels: int
    shifts: Array  # beside each target letter, how far indels have moved its partner
    best: Array  # the best-scoring stretch of each trial's true alignment
    threads: int = 1  # that work on them


class Model(NamedTuple):
    """What a similarity looks like."""

    columns: list[Array]  # the chances of each pair of letters in flanks, in matches and in mismatches
    identity: float
    check: Check
    gaps: tuple[int, int] | None  # their costs, if a stretch may go on across an indel
    bare: bool = False  # the similarity is the whole of the query's record

    def mismatches(self, length: int) -> int:
        return math.floor(length * (1 - self.identity) + 1e-9)


class _Indels(NamedTuple):
    chance: int  # for each column, out of `_TABLE`
    gap_open: int
    gap_extend: int


class _Some(NamedTuple):
    """The trials that one thread works on."""

    start: int
    end: int
    spare: Array  # a stretch to write to when a score is not the best, which saves a branch


def _column_table(columns: Array) -> Array:
    """Pairs of letters as `a << 5 | b`, each about as often as its chance."""
    picks = np.searchsorted(np.cumsum(columns).round(9), (np.arange(_TABLE) + 0.5) / _TABLE * columns.sum().round(9))
    return picks // len(columns) << 5 | picks % len(columns)


@kernel
def _plant(
    trials: Trials,
    some: _Some,
    whole_length: int,
    mismatches: int,
    tables: Array,
    indels: _Indels,
    check: Check,
    counter: int,
) -> int:
    """Write the similarities of the simulated trials.

    `tables` has columns for flanks, for matches and for mismatches. Indels have 1 to 4 letters.
    """
    for trial in range(some.start, some.end):
        first = 2 * trial * trials.stride
        left = mismatches
        top = 0
        score = peak = shift = skipped = start_t = start_q = 0
        for i in range(trials.length + 2 * FLANK):
            t = first + i
            bits = random_bits(counter + first + i)
            kind = 0
            if FLANK <= i < FLANK + trials.length:
                kind = 1 + int(((bits >> 32 & 0x7FFFFFFF) * (whole_length - i + FLANK)) >> 31 < left)
                left -= kind - 1
            if kind and not skipped and bits >> 12 & (_TABLE - 1) < indels.chance:
                size = 1 + (bits >> 24 & 3)
                score -= indels.gap_open + size * indels.gap_extend
                skipped = size if shift > _MOST_SHIFT - 4 or bits >> 26 & 1 else 0
                for n in range(0 if skipped else size):
                    trials.codes[t + trials.stride + shift] = tables[bits >> 5 * n & (_TABLE - 1)] & 31
                    shift += 1
            column = tables[kind * _TABLE + (bits & (_TABLE - 1))]
            q = t + trials.stride + shift
            trials.codes[t], trials.shifts[t] = column >> 5, shift
            if skipped:
                skipped, shift = skipped - 1, shift - 1
                continue
            over = -(
                (score <= 0) | (score < peak - check.x_drop)
            )  # all ones or none, so that no branch is mispredicted
            score = score & ~over
            peak = peak & ~over
            start_t = larger(start_t, t & over)
            start_q = larger(start_q, q & over)
            trials.codes[q] = column & 31
            score += check.scores[column]
            peak = larger(peak, score)
            best = trials.best[trial] if score > top else some.spare[0]
            best.t_start = start_t
            best.t_end = t + 1
            best.q_start = start_q
            best.q_end = q + 1
            best.score = score
            top = larger(top, score)
    return 0


def _share_out(trials: Trials, work: Callable[[_Some], int]) -> None:
    """Call `work` with each thread's trials."""
    step = max(_LEAST_LETTERS // trials.stride, trials.count_ // trials.threads) + 1
    parts = [
        _Some(start, min(start + step, trials.count_), np.zeros(1, _STRETCH)) for start in range(0, trials.count_, step)
    ]
    if len(parts) > 1:
        run_all(work, parts, trials.threads)
    else:
        work(*parts)


def plant(model: Model, count: int, length: int, seed: int, indel_every: int = 0, threads: int = 1) -> Trials:
    """Plant `count` similarities of this length. If they are too long for that, plant one of several equal parts."""
    parts = max(1, length // max(_SHORTEST_PART, PLANTED_LETTERS // count))
    planted = length // parts
    stride = planted + 2 * FLANK + 1 + _MOST_SHIFT * bool(indel_every)
    codes = np.full(2 * count * stride + 128, SEPARATOR, np.uint8)[64:]
    best = np.zeros(count, _STRETCH)
    trials = Trials(codes, count, planted, stride, int(indel_every > 0), np.zeros(len(codes), np.int8), best, threads)
    tables = np.concatenate([_column_table(kind) for kind in model.columns])
    indels = _Indels(indel_every and _TABLE // indel_every, *model.gaps or (1 << 30, 0))
    check = model.check._replace(x_drop=1 << 30) if model.gaps and indel_every else model.check
    key = Draws(seed, "trials").key()
    _share_out(trials, lambda some: _plant(trials, some, length, model.mismatches(length), tables, indels, check, key))
    if model.bare and not indel_every:
        queries = codes[: 2 * count * stride].reshape(count, 2, stride)[:, 1]
        queries[:, :FLANK] = queries[:, FLANK + planted :] = SEPARATOR
    return trials


class Filters(NamedTuple):
    """The limits of the tests that `backends/interface.py` defines."""

    signature: int
    wide: int = 255
    context: int | None = None
    near: int = -1


class _Hashes(NamedTuple):
    """The key, the signature, the group's signature and its core, one after the other."""

    offsets: Array
    tables: Array
    ends: Array
    folded: Array  # the key's tables, each entry as one byte


@helper
def _both_hashes(codes: Array, hashes: _Hashes, which: int, t: int, q: int) -> tuple[int, int]:
    first = second = 0
    for j in range(hashes.ends[which], hashes.ends[which + 1]):
        first ^= hashes.tables[32 * j + codes[t + hashes.offsets[j]]]
        second ^= hashes.tables[32 * j + codes[q + hashes.offsets[j]]]
    return first, second


@helper
def _maybe_equal(codes: Array, hashes: _Hashes, t: int, q: int) -> int:
    """One bit for each of 32 pairs of windows, set if all the bytes of their keys' terms agree."""
    unequal = splat_bytes(0)
    for j in range(hashes.ends[1]):
        first = load_bytes(codes, t + hashes.offsets[j])
        second = load_bytes(codes, q + hashes.offsets[j])
        unequal = unequal | (lookup_32(hashes.folded, 32 * j, first) ^ lookup_32(hashes.folded, 32 * j, second))
    return equal(unequal, splat_bytes(0))


class _Tests(NamedTuple):
    """What a pair of windows must pass, as in `Task`."""

    metric: Metric
    costs: Costs
    wide: int
    near: int
    context: Context
    check: Check


@helper
def _seed_distance(codes: Array, hashes: _Hashes, tests: _Tests, t: int, q: int, to_beat: int) -> int:
    """The distance of the two windows' signatures, if it is below `to_beat` and they pass all but the check."""
    apart = carried = 0
    for which in range(4):  # a loop, so that the hashing is compiled once
        mine, other = _both_hashes(codes, hashes, which, t, q)
        if which == 0 and mine != other:
            return NOT_FOUND
        if which == 1:
            apart = signature_distance(tests.metric, tests.costs, mine, other)
            if apart >= to_beat or is_thinned(tests.near, distance(tests.metric, mine ^ other), t):
                return NOT_FOUND
        carried += distance(tests.metric, mine ^ other) if which > 1 else 0
    anchor = tests.check.anchor
    if carried <= tests.wide and context_is_close(tests.context, tests.metric, t + anchor, q + anchor):
        return apart
    return NOT_FOUND


@kernel
def _try_projection(
    trials: Trials, some: _Some, hashes: _Hashes, tests: _Tests, first: int, last: int, enough: int, closest: Array
) -> int:
    """Try the windows from `first` to `last` of each trial, in runs of up to 32 that no indel divides."""
    codes, check = trials.codes, tests.check
    for trial in range(some.start, some.end):
        start = 2 * trial * trials.stride + first
        end = 2 * trial * trials.stride + last + 1
        needed = Check(check.scores, 0, 0, check.x_drop, smaller(check.threshold, trials.best[trial].score), 0)
        while start < end and closest[trial] > enough:
            shift = trials.shifts[start + check.anchor]
            run = 1 if trials.has_indels else smaller(32, end - start)
            while run < smaller(32, end - start) and trials.shifts[start + run + check.anchor] == shift:
                run += 1
            lanes = _maybe_equal(codes, hashes, start, start + trials.stride + shift) & ((1 << run) - 1)
            while lanes and closest[trial] > enough:
                t = start + trailing_zeros(lanes)
                q = t + trials.stride + shift
                lanes &= lanes - 1
                apart = _seed_distance(codes, hashes, tests, t, q, closest[trial])
                if apart != NOT_FOUND and passes(codes, needed, t + check.anchor, q + check.anchor):
                    closest[trial] = apart
            start += run
    return 0


class Attempt:
    """Projections that are tried on the trials, one after another.

    `closest` has the least distance between signatures at which each trial has given a seed. Only windows whose
    sample lies within the similarity count, since its flanks might be masked.
    """

    def __init__(self, trials: Trials, shape: Shape, filters: Filters, check: Check) -> None:
        self._trials = trials
        self._windows = FLANK - shape.sample.start, FLANK + trials.length - shape.sample.stop
        context = NO_CONTEXT if filters.context is None else packed_context(trials.codes, shape.labels, filters.context)
        self._tests = _Tests(shape.metric, shape.costs, filters.wide, filters.near, context, check)
        self.closest = np.full(trials.count_, NOT_FOUND, np.uint8)

    def add(self, group: Group, member: int, enough: int) -> None:
        """Try more projections on the trials. A trial is left alone once its distance is within `enough`."""
        projection = group.projection(member)
        carried = [group.shared.signature, group.core] if self._tests.wide < NOT_FOUND else [NO_HASH, NO_HASH]
        parts = [projection.key, projection.signature, *carried]
        hashes = _Hashes(
            offsets=np.concatenate([part.offsets for part in parts]),
            tables=np.concatenate([part.tables for part in parts]),
            ends=np.cumsum([0, *(len(part.offsets) for part in parts)]),
            folded=np.bitwise_xor.reduce(projection.key.tables.view(np.uint8).reshape(-1, 32, 8), axis=2),
        )
        planted = self._trials
        _share_out(
            planted,
            lambda some: _try_projection(planted, some, hashes, self._tests, *self._windows, enough, self.closest),
        )
