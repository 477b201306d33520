"""Gapped statistics by simulation: the island method of Altschul, Bundschuh, Olsen and Hwa (2001).

Smith-Waterman runs on random sequences, and an *island* is the cells whose paths start in one cell. The heights of the
high islands give lambda, and their number gives K. Each lane of a vector has a query of its own, against one target.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array, aligned_zeros, helper, kernel
from gpulsh.runtime.jit.scalar import larger, trailing_zeros
from gpulsh.runtime.jit.simd import WORD_LANES, at_most, load_words, maximum, splat_words, store, where_equal
from gpulsh.scoring.karlin import Gumbel, stable

_TARGET = 2501  # letters; an island is some tens long, so few are cut short by an edge
_QUERY = 1249  # letters
_NAMES = 1 << 16  # an island is named by its first cell, modulo this; a lane has some hundred high ones
_LOW = 6  # nats; a lower island is not worth noting
_ENDLESS = 45  # nats; a higher one is beyond any chance
_HIGHEST = 30000  # that a lane can hold


class _Matrix(NamedTuple):
    profile: Array  # for each letter and each place of the queries, a vector of scores
    target: Array
    gap_open: int
    gap_extend: int
    least: int  # the height from which an island is noted


@helper
def _better(first: Any, first_island: Any, second: Any, second_island: Any) -> tuple[Any, Any]:
    best = maximum(first, second)
    return best, second_island ^ ((first_island ^ second_island) & where_equal(best, first))


@kernel
def _island_peaks(matrix: _Matrix, row: Array, peaks: Array) -> int:
    """For each place, `row` has four vectors: the cells' scores and islands, and those of the gaps down."""
    zero = splat_words(0)
    opening = splat_words(matrix.gap_open)
    extending = splat_words(matrix.gap_extend)
    for i in range(_TARGET):
        diagonal = diagonal_island = left = left_island = across = across_island = zero
        for j in range(_QUERY):
            at = 4 * WORD_LANES * j
            up, up_island = load_words(row, at), load_words(row, at + WORD_LANES)
            down = load_words(row, at + 2 * WORD_LANES)
            down_island = load_words(row, at + 3 * WORD_LANES)
            down, down_island = _better(down, down_island, up - opening, up_island)
            across, across_island = _better(across, across_island, left - opening, left_island)
            down = down - extending
            across = across - extending
            start, start_island = _better(zero, splat_words(i * _QUERY + j), diagonal, diagonal_island)
            start = start + load_words(matrix.profile, WORD_LANES * (matrix.target[i] * _QUERY + j))
            left, left_island = _better(start, start_island, down, down_island)
            left, left_island = _better(left, left_island, across, across_island)
            store(row, at, left)
            store(row, at + WORD_LANES, left_island)
            store(row, at + 2 * WORD_LANES, down)
            store(row, at + 3 * WORD_LANES, down_island)
            diagonal, diagonal_island = up, up_island
            high = at_most(splat_words(matrix.least), left)
            while high:
                lane = trailing_zeros(high)
                island = lane * _NAMES + row[at + WORD_LANES + lane] % _NAMES
                peaks[island] = larger(peaks[island], row[at + lane])
                high &= high - 1
    return 0


def _shuffled_letters(draws: Draws, shares: Array, count: int, length: int) -> Array:
    """Sequences that have just these shares of the letters."""
    letters = np.searchsorted(np.cumsum(shares)[:-1].round(9), (np.arange(length) + 0.5) / length)
    return letters[draws.orders(count, length)]


def gapped_gumbel(
    scores: Array,
    frequencies: tuple[Array, Array],
    gaps: tuple[int, int],
    ungapped: Gumbel,
    rounds: int = 1,
    islands: int = 960,
) -> Gumbel | None:
    """`scores` is 32 x 32. None if gaps are so cheap that unrelated sequences align from end to end."""
    draws = Draws(0, "islands")
    tops = []
    factor = max(1, math.ceil(_ENDLESS / ungapped.lambda_ / _HIGHEST))  # so that the heights fit the lanes
    scores = np.round(scores[: len(frequencies[0]), : len(frequencies[1])] / factor).astype(np.int64)
    gaps = min(round(gaps[0] / factor), _HIGHEST), min(max(1, round(gaps[1] / factor)), _HIGHEST)
    ungapped = ungapped._replace(lambda_=ungapped.lambda_ * factor)
    for _ in range(rounds):
        target = _shuffled_letters(draws, frequencies[0], 1, _TARGET)
        queries = _shuffled_letters(draws, frequencies[1], WORD_LANES, _QUERY)
        profile = np.ascontiguousarray(scores[:, queries.T], np.int16)
        matrix = _Matrix(profile, target, *gaps, math.ceil(_LOW / ungapped.lambda_))
        peaks = np.zeros(WORD_LANES * _NAMES, np.int16)
        _island_peaks(matrix, aligned_zeros(4 * WORD_LANES * _QUERY, np.int16), peaks)
        if not 0 < peaks.max() <= _ENDLESS / ungapped.lambda_:
            return None
        tops.append(peaks[peaks > 0])
    heights = np.concatenate(tops).astype(np.int64)
    step = math.gcd(*scores.ravel().tolist(), *gaps)
    # Low islands have no gaps and would overstate lambda, so the cut is as high as leaves enough of them.
    cut = int(np.sort(heights)[-min(len(heights), islands)])
    excess = heights[heights >= cut] - cut
    lambda_ = min(ungapped.lambda_, math.log(1 + step / max(excess.mean(), 1e-9)) / step)
    area = rounds * WORD_LANES * _TARGET * _QUERY
    return Gumbel(stable(lambda_ / factor), stable(len(excess) * math.exp(lambda_ * cut) / area))
