"""From seeds to runs: stretches of a diagonal on which every pair of windows is similar.

One seed yields its whole run, so pairs come out once each, and more surely than the bound for one pair says.
"""

from functools import partial

from gpulsh.backends.interface import CELL, Check, Layout
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.rows import written_rows
from gpulsh.sequence.alphabet import column_score

RUN = record("target query windows")


@helper
def window_score(codes: Array, check: Check, t: int, q: int) -> int:
    score = 0
    for i in range(check.length):
        score += column_score(check.scores, codes, t + i, q + i)
    return score


@helper
def slide(codes: Array, check: Check, t: int, q: int) -> int:
    """What the score gains when the windows move from `t` and `q` one place on."""
    return column_score(check.scores, codes, t + check.length, q + check.length) - column_score(
        check.scores, codes, t, q
    )


@helper
def _qualifies(layout: Layout, check: Check, t: int, q: int, score: int) -> bool:
    seedable = layout.seedable[t >> 6] >> (t & 63) & layout.seedable[q >> 6] >> (q & 63) & 1
    return (score >= check.threshold) & (seedable == 1) & ((layout.mirror == 0) | (t < layout.mirror - q))


@kernel
def _scan_runs(
    layout: Layout, check: Check, seeds: Array, count: int, cells: int, reach: int, rows: Array, capacity: int
) -> int:
    """Write the runs along the seeds' diagonals.

    Return the number of runs, which are all written only if it is at most `capacity`.
    """
    found = 0
    previous = -1
    t = 0
    score = 0
    for i in range(count):
        diagonal, cell = seeds[i] // cells, seeds[i] % cells * CELL
        if diagonal != previous or cell - reach > t:
            previous, t = diagonal, cell - reach
            score = window_score(layout.codes, check, t, t + diagonal)
            while _qualifies(layout, check, t, t + diagonal, score):
                t -= 1
                score -= slide(layout.codes, check, t, t + diagonal)
        run = 0
        while t < cell + CELL + reach or run:
            if _qualifies(layout, check, t, t + diagonal, score):
                run += 1
            elif run:
                if found < capacity:
                    row = rows[found]
                    row.target = t - run
                    row.query = t - run + diagonal
                    row.windows = run
                found, run = found + 1, 0
            score += slide(layout.codes, check, t, t + diagonal)
            t += 1
    return found


def find_runs(layout: Layout, check: Check, cells: int, seeds: Array, reach: int = 0) -> Array:
    """The runs that come within `reach` of a seed's cell. `seeds` are sorted, and hold whole diagonals."""
    scan = partial(_scan_runs, layout, check, seeds, len(seeds), cells, reach)
    return written_rows(RUN, 2 * len(seeds) + 16, scan)
