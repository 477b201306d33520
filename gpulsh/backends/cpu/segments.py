"""From seeds to segments: scan each seeded stretch of a diagonal for its best-scoring ungapped alignments."""

from functools import partial

from gpulsh.backends.interface import CELL, SEGMENT, Check, Scan
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, prefetch
from gpulsh.runtime.rows import written_rows
from gpulsh.sequence.alphabet import column_score


@helper
def _past_drop(codes: Array, check: Check, t: int, diagonal: int, step: int, limit: int) -> int:
    """Walk from `t` until a stretch scores below the X-drop, which no segment can contain, or until `limit`."""
    deficit = 0
    while t != limit and deficit <= check.x_drop:
        deficit = larger(0, deficit - column_score(check.scores, codes, t, t + diagonal))
        t += step
    return t


@kernel
def scan_diagonals(
    codes: Array, check: Check, seeds: Array, count: int, cells: int, flip: int, rows: Array, capacity: int
) -> int:
    """Extend the seeds without gaps, along their diagonals.

    Return the number of segments, which are all written only if it is at most `capacity`.

    A segment ends where the score falls to zero or by the X-drop, and is trimmed to its peak. With `flip`, which marks
    a self-comparison, a diagonal stops where it meets its own mirror image.
    """
    found = 0
    previous = -1
    scanned = 0
    for i in range(count):
        if i + 4 < count:
            prefetch(codes, seeds[i + 4] % cells * CELL)
            prefetch(codes, seeds[i + 4] % cells * CELL + seeds[i + 4] // cells)
        diagonal, cell = seeds[i] // cells, seeds[i] % cells * CELL
        if diagonal != previous:
            previous, scanned = diagonal, 0
        if cell + CELL <= scanned:
            continue
        limit = (flip - diagonal) >> 1 if flip else 1 << 62
        t = _past_drop(codes, check, cell - 1, diagonal, -1, scanned - 1) + 1 if cell > scanned else scanned
        start = peak_end = t
        score = peak = deficit = 0
        while True:
            column = column_score(check.scores, codes, t, t + diagonal) if t < limit else -check.x_drop - 1
            t += 1
            score += column
            deficit = larger(0, deficit - column) if t > cell + CELL else 0
            peak_end = t if score > peak else peak_end
            peak = larger(peak, score)
            over = (score <= 0) | (score < peak - check.x_drop)
            if over & (peak >= check.threshold):
                if found < capacity:
                    row = rows[found]
                    row.target = start
                    row.query = start + diagonal
                    row.length = peak_end - start
                    row.score = peak
                found += 1
            start = t if over else start
            score = 0 if over else score
            peak = 0 if over else peak
            if deficit > check.x_drop:
                break
        scanned = t
    return found


def assemble(scan: Scan, seeds: Array) -> Array:
    """Return the segments that reach the check's threshold. `seeds` are sorted, and hold whole diagonals."""
    write = partial(scan_diagonals, scan.codes, scan.check, seeds, len(seeds), scan.cells, scan.flip)
    return written_rows(SEGMENT, len(seeds) + 16, write)
