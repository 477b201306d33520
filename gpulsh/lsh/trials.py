"""Planted similarities, on which the planner tries the real projections and filters."""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.cpu.check import column_score, context_is_close, distance, passes
from gpulsh.backends.interface import Check, Context, Metric, Projection, Tabulation
from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import larger, smaller
from gpulsh.lsh.alphabet import SEPARATOR
from gpulsh.lsh.draws import Draws, random_bits
from gpulsh.lsh.projection import Shape

FLANK = 40  # unrelated letters on each side
NOT_FOUND = 255
_TABLE = 4096


class Trials(NamedTuple):
    """Trial i is a target at `2 * i * stride` in `codes`, and its query one `stride` later."""

    codes: Array
    count_: int
    length: int
    stride: int
    scores: Array  # the best segment of each


def _column_table(columns: Array) -> Array:
    """Pairs of letters as `a << 5 | b`, each about as often as its chance."""
    picks = np.searchsorted(np.cumsum(columns).round(9), (np.arange(_TABLE) + 0.5) / _TABLE * columns.sum().round(9))
    return picks // len(columns) << 5 | picks % len(columns)


@kernel
def _plant(trials: Trials, whole_length: int, mismatches: int, tables: Array, check: Check, counter: int) -> int:
    """`tables` has columns for flanks, for matches and for mismatches."""
    for trial in range(trials.count_):
        t, left = 2 * trial * trials.stride, mismatches
        score = peak = best = 0
        for i in range(trials.stride - 1):
            bits, kind = random_bits(counter + t + i), 0
            if FLANK <= i < FLANK + trials.length:
                kind = 1 + int(((bits >> 32 & 0x7FFFFFFF) * (whole_length - i + FLANK)) >> 31 < left)
                left -= kind - 1
            column = tables[kind * _TABLE + (bits & (_TABLE - 1))]
            trials.codes[t + i], trials.codes[t + trials.stride + i] = column >> 5, column & 31
            score += column_score(check.scores, trials.codes, t + i, t + trials.stride + i)
            if score <= 0 or score < peak - check.x_drop:
                score = peak = 0
            peak = larger(peak, score)
            best = larger(best, peak)
        trials.scores[trial] = best
    return 0


def plant(count: int, length: int, mismatches: int, columns: list[Array], check: Check, seed: int) -> Trials:
    """Of a very long similarity only a first part is planted, which can only understate what is found."""
    planted = min(length, max(100, 8_000_000 // count))
    stride = planted + 2 * FLANK + 1
    codes = np.full(2 * count * stride + 1, SEPARATOR, np.uint8)[1:]
    trials = Trials(codes, count, planted, stride, np.zeros(count, np.int64))
    tables = np.concatenate([_column_table(kind) for kind in columns])
    _plant(trials, length, mismatches, tables, check, Draws(seed, "trials").key())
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
        q = t + trials.stride
        for start in range(first, last + 1):
            if _difference(trials.codes, key, key_terms, t + start, q + start):
                continue
            apart = distance(metric, _difference(trials.codes, signature, signature_terms, t + start, q + start))
            needed = Check(check.scores, 0, 0, check.x_drop, smaller(check.threshold, trials.scores[trial]), 0)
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
