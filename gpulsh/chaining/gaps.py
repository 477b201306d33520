"""The cost of the gap between two blocks: UCSC's two tables, or a file of their kind."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError, UsageError
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import offset
from gpulsh.runtime.reading import read_text

SLOPE_BITS = 10
_SIZES = [1, 2, 3, 11, 111, 2111, 12111, 32111, 72111, 152111, 252111]
_TABLES = {  # for a gap in one sequence, and in both
    "loose": (
        [325, 360, 400, 450, 600, 1100, 3600, 7600, 15600, 31600, 56600],
        [625, 660, 700, 750, 900, 1400, 4000, 8000, 16000, 32000, 57000],
    ),
    "medium": (
        [350, 425, 450, 600, 900, 2900, 22900, 57900, 117900, 217900, 317900],
        [750, 825, 850, 1000, 1300, 3300, 23300, 58300, 118300, 218300, 318300],
    ),
}


class GapCosts(NamedTuple):
    count_: int
    sizes: Array
    costs: Array  # a row each for letters of the query alone, of the target alone, and of both
    # For bounds: a gap of n letters costs at least `(slopes[i] * n >> SLOPE_BITS) + floors[i, n.bit_length()]`.
    slopes: Array
    floors: Array

    @classmethod
    def of(cls, sizes: Sequence[int], rows: Sequence[Sequence[int]]) -> "GapCosts":
        points, costs = np.array(sizes, np.int64), np.array(rows, np.int64)
        slopes = (np.diff(costs) << SLOPE_BITS) // np.diff(points)
        slopes = np.array([slopes.min(), slopes[:, -1].min()])
        starts = np.append(0, 1 << np.arange(40))
        corners = np.unique(np.concatenate([points, starts]))
        beyond = np.maximum(corners - points[-1], 0) * (np.diff(costs)[:, -1:] / np.diff(points)[-1])
        least = (np.array([np.interp(corners, points, row) for row in costs]) + beyond).min(axis=0) * (corners > 0)
        excess = np.floor(least - slopes[:, None] * corners / (1 << SLOPE_BITS)).astype(np.int64) - 3
        floors = np.minimum.accumulate(excess[:, ::-1], axis=1)[:, ::-1][:, np.searchsorted(corners, starts)]
        return cls(
            len(points), points, costs, slopes, np.pad(floors, ((0, 0), (0, 64 - len(starts))), "edge").copy("C")
        )


@helper
def gap_cost(gaps: GapCosts, dt: int, dq: int) -> int:
    """Linear between the table's sizes and beyond them, rounded down."""
    if dt + dq == 0:
        return 0
    n = 1
    costs = offset(gaps.costs, gaps.count_ * (0 if dt == 0 else 1 if dq == 0 else 2))
    while n < gaps.count_ - 1 and gaps.sizes[n] < dt + dq:
        n += 1
    return costs[n - 1] + (costs[n] - costs[n - 1]) * (dt + dq - gaps.sizes[n - 1]) // (
        gaps.sizes[n] - gaps.sizes[n - 1]
    )


@kernel
def _fill_costs(gaps: GapCosts, dt: Array, dq: Array, count: int, costs: Array) -> int:
    for i in range(count):
        costs[i] = gap_cost(gaps, dt[i], dq[i])
    return 0


def gap_costs(gaps: GapCosts, dt: Array, dq: Array) -> Array:
    costs = np.empty(len(dt), np.int64)
    _fill_costs(gaps, dt, dq, len(costs), costs)
    return costs


def load_gap_costs(name: str) -> GapCosts:
    if name in _TABLES:
        one, both = _TABLES[name]
        return GapCosts.of(_SIZES, [one, one, both])
    if not os.path.exists(name):
        raise UsageError(f"--linear-gap takes loose, medium or a file, not '{name}'")
    lines = (re.split(r"[\s,;]+", line.partition("#")[0].strip(" \t,;")) for line in read_text(name).splitlines())
    found = {words[0].lower(): words[1:] for words in lines}
    try:
        table = np.array([[int(float(word)) for word in found[row]] for row in ("position", "qgap", "tgap", "bothgap")])
    except (KeyError, ValueError, OverflowError):
        raise GpulshError(
            f"{name}: needs the rows position, qGap, tGap and bothGap, with equally many numbers"
        ) from None
    if (
        table.shape[1] < 2
        or table[0, 0] != 1
        or np.diff(table[0]).min() < 1
        or np.diff(table).min() < 0
        or not 0 <= table.min() <= table.max() < 1 << 24
    ):
        raise GpulshError(f"{name}: positions must rise from 1, and costs must lie below 16 million and never fall")
    return GapCosts.of(table[0].tolist(), table[1:].tolist())
