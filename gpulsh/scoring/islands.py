"""Gapped statistics by simulation: the island method of Altschul, Bundschuh, Olsen and Hwa (2001)."""

import math

import numpy as np

from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import larger
from gpulsh.scoring.karlin import Gumbel, stable

_SIDE = 2500
_ISLAND_BITS = 24  # a cell holds `score << 24 | island`, so that one maximum carries both


@kernel
def _island_peaks(
    scores: Array, target: Array, query: Array, gap_open: int, gap_extend: int, rows: Array, peaks: Array
) -> int:
    """Smith-Waterman, where an island is the cells whose paths start in one cell. Writes each island's best score."""
    gap_open, gap_extend = gap_open << _ISLAND_BITS, gap_extend << _ISLAND_BITS
    for i in range(_SIDE):
        diagonal = left = across = 0
        for j in range(_SIDE):
            up = rows[2 * j]
            down = larger(rows[2 * j + 1], up - gap_open) - gap_extend
            across = larger(across, left - gap_open) - gap_extend
            start = diagonal if diagonal >> _ISLAND_BITS > 0 else i * _SIDE + j
            left = larger(larger(start + (scores[target[i] << 5 | query[j]] << _ISLAND_BITS), down), larger(across, 0))
            rows[2 * j], rows[2 * j + 1], diagonal = left, down, up
            island = left & ((1 << _ISLAND_BITS) - 1)
            peaks[island] = larger(peaks[island], left >> _ISLAND_BITS)
    return 0


def gapped_gumbel(
    scores: Array, frequencies: tuple[Array, Array], gaps: tuple[int, int], ungapped: Gumbel,
    rounds: int = 16, islands: int = 960,
) -> Gumbel | None:  # fmt: skip
    """`scores` is 32 x 32. None if gaps are so cheap that unrelated sequences align from end to end."""
    draws, tops = Draws(0, "islands"), []
    for _ in range(rounds):
        uniform = (draws.below(1 << 30, 2, _SIDE) + 0.5) / (1 << 30)
        target, query = (np.searchsorted(np.cumsum(f)[:-1], u) for f, u in zip(frequencies, uniform))
        peaks = np.zeros(_SIDE * _SIDE, np.int16)
        _island_peaks(scores, target, query, *gaps, np.zeros(2 * _SIDE, np.int64), peaks)
        if peaks.max() * ungapped.lambda_ > 45 or peaks.max() > 30000:
            return None
        tops.append(peaks[peaks * np.float32(ungapped.lambda_) > 6])
    heights = np.concatenate(tops).astype(np.int64)
    step = math.gcd(*scores[: len(frequencies[0]), : len(frequencies[1])].ravel().tolist(), *gaps)
    # Low islands have no gaps and would overstate lambda, so the cut is as high as leaves enough of them.
    cut = int(np.sort(heights)[-min(len(heights), islands)])
    excess = heights[heights >= cut] - cut
    lambda_ = min(ungapped.lambda_, math.log(1 + step / max(excess.mean(), 1e-9)) / step)
    return Gumbel(stable(lambda_), stable(len(excess) * math.exp(lambda_ * cut) / (rounds * _SIDE**2)))
