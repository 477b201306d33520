"""Planted similarities, on which the planner tries the real projections and filters."""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.backends.filters import context_is_close, distance, passes
from gpulsh.backends.interface import Check, Context, Metric, Projection, Tabulation
from gpulsh.lsh.projection import Shape
from gpulsh.runtime.draws import Draws, random_bits
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.sequence.alphabet import SEPARATOR

FLANK = 40  # unrelated letters on each side
NOT_FOUND = 255
_TABLE = 4096
_MOST_SHIFT = 48
_STRETCH = record("t_start t_end q_start q_end score")


class Trials(NamedTuple):
    """Trial i is a target at `2 * i * stride` in `codes`, and its query one `stride` later."""

    codes: Array
    count_: int
    length: int
    stride: int
    shifts: Array  # beside each target letter, how far indels have moved its partner
    best: Array  # the best-scoring stretch of each trial's true alignment


class Model(NamedTuple):
    """What a similarity looks like."""

    columns: list[Array]  # the chances of each pair of letters in flanks, in matches and in mismatches
    identity: float
    check: Check
    gaps: tuple[int, int] | None  # their costs, if a stretch may go on across an indel

    def mismatches(self, length: int) -> int:
        return math.floor(length * (1 - self.identity) + 1e-9)


class _Indels(NamedTuple):
    chance: int  # for each column, out of `_TABLE`
    gap_open: int
    gap_extend: int


def _column_table(columns: Array) -> Array:
    """Pairs of letters as `a << 5 | b`, each about as often as its chance."""
    picks = np.searchsorted(np.cumsum(columns).round(9), (np.arange(_TABLE) + 0.5) / _TABLE * columns.sum().round(9))
    return picks // len(columns) << 5 | picks % len(columns)


@kernel
def _plant(
    trials: Trials, whole_length: int, mismatches: int, tables: Array, indels: _Indels, check: Check, counter: int
) -> int:
    """`tables` has columns for flanks, for matches and for mismatches. Indels have 1 to 4 letters."""
    for trial in range(trials.count_):
        first, left, best = 2 * trial * trials.stride, mismatches, trials.best[trial]
        score = peak = shift = skipped = start_t = start_q = 0
        for i in range(trials.length + 2 * FLANK):
            t, bits, kind = first + i, random_bits(counter + first + i), 0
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
            column, q = tables[kind * _TABLE + (bits & (_TABLE - 1))], t + trials.stride + shift
            trials.codes[t], trials.shifts[t] = column >> 5, shift
            if skipped:
                skipped, shift = skipped - 1, shift - 1
                continue
            if score <= 0 or score < peak - check.x_drop:
                score, peak, start_t, start_q = 0, 0, t, q
            trials.codes[q] = column & 31
            score += check.scores[column]
            peak = larger(peak, score)
            if score > best.score:
                best.t_start, best.t_end, best.q_start, best.q_end, best.score = start_t, t + 1, start_q, q + 1, score
    return 0


def plant(model: Model, count: int, length: int, seed: int, indel_every: int = 0) -> Trials:
    """Of a very long similarity only a first part is planted, which can only understate what is found."""
    planted = min(length, max(100, 8_000_000 // count))
    stride = planted + 2 * FLANK + 1 + _MOST_SHIFT * bool(indel_every)
    codes = np.full(2 * count * stride + 128, SEPARATOR, np.uint8)[64:]
    trials = Trials(codes, count, planted, stride, np.zeros(len(codes), np.int16), np.zeros(count, _STRETCH))
    tables = np.concatenate([_column_table(kind) for kind in model.columns])
    indels = _Indels(indel_every and _TABLE // indel_every, *model.gaps or (1 << 30, 0))
    check = model.check._replace(x_drop=1 << 30) if model.gaps and indel_every else model.check
    _plant(trials, length, model.mismatches(length), tables, indels, check, Draws(seed, "trials").key())
    return trials


@helper
def _difference(codes: Array, tabulation: Tabulation, terms: int, t: int, q: int) -> int:
    value = 0
    for j in range(terms):
        at = tabulation.offsets[j]
        value ^= tabulation.tables[32 * j + codes[t + at]] ^ tabulation.tables[32 * j + codes[q + at]]
    return value


@kernel
def _try_projection(
    trials: Trials, key: Tabulation, key_terms: int, signature: Tabulation, signature_terms: int, metric: Metric,
    context: Context, check: Check, first: int, last: int, enough: int, closest: Array,
) -> int:  # fmt: skip
    for trial in range(trials.count_):
        if closest[trial] <= enough:
            continue
        t = 2 * trial * trials.stride
        for start in range(first, last + 1):
            q = t + trials.stride + trials.shifts[t + start + check.anchor]
            if _difference(trials.codes, key, key_terms, t + start, q + start):
                continue
            apart = distance(metric, _difference(trials.codes, signature, signature_terms, t + start, q + start))
            needed = Check(check.scores, 0, 0, check.x_drop, smaller(check.threshold, trials.best[trial].score), 0)
            a, b = t + start + check.anchor, q + start + check.anchor
            if (
                apart < closest[trial]
                and context_is_close(context, metric, a, b)
                and passes(trials.codes, needed, a, b)
            ):
                closest[trial] = apart
                if apart <= enough:
                    break
    return 0


def try_projection(
    trials: Trials,
    projection: Projection,
    shape: Shape,
    context: Context,
    check: Check,
    enough: int,
    closest: Array,
) -> None:
    """Lower `closest[i]` to the least signature distance at which trial i yields a seed, but not below `enough`.

    Only windows whose sample lies within the similarity count, since its flanks might be masked.
    """
    key, signature = projection.key, projection.signature
    first, last = FLANK - shape.sample.start, FLANK + trials.length - shape.sample.stop
    _try_projection(
        trials,
        key,
        len(key.offsets),
        signature,
        len(signature.offsets),
        shape.metric,
        context,
        check,
        first,
        last,
        enough,
        closest,
    )
