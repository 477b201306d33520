"""Score every pair of windows, a row of the target at a time, where that is cheaper than hashing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import CELL, Check, cells_in
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import offset, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import WORD_LANES, at_most, load_words, splat_words, store
from gpulsh.runtime.workers import run_all
from gpulsh.scoring.matrix import MAX_SCORE
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.corpus import Corpus

PAIR_SECONDS = 0.12e-9  # as in `lsh/costs.py`
_COLUMNS = 4096  # of the query at a time, so that their scores stay in the cache
_ROWS = 1 << 15


class _Block(NamedTuple):
    codes: Array
    profile: Array  # for each letter, its scores against the block's columns, after `length` zeros
    width: int
    length: int
    threshold: int
    first: int  # the query position of column 0


@kernel
def _scan(block: _Block, start: int, end: int, sums: Array, cells: int, seeds: Array, room: int) -> int:
    """For the windows that lie within the target rows `start` to `end`. `sums` has a running score for each diagonal.

    Returns the number of seeds, which are all written only if it is below `room`.
    """
    found = 0
    stride = block.width + block.length
    least = splat_words(block.threshold)
    for t in range(start, end):
        entering = offset(block.profile, (block.codes[t] & CODE_MASK) * stride + block.length)
        leaving = offset(
            block.profile, (block.codes[t - block.length] & CODE_MASK if t - block.length >= start else 32) * stride
        )
        row = offset(sums, end - t)
        for j in range(0, block.width, WORD_LANES):
            score = load_words(row, j) - load_words(leaving, j) + load_words(entering, j)
            store(row, j, score)
            lanes = at_most(least, score)
            while lanes:
                seed = (block.first + j + trailing_zeros(lanes) - t) * cells + (t - block.length + 1) // CELL
                seeds[smaller(found, room)] = seed
                lanes = lanes & (lanes - 1)
                found += seed >= cells
    return found


def scan_all(corpus: Corpus, check: Check, threads: int, emit: Callable[[Array], None]) -> None:
    """Emit a seed for each pair of windows that reaches the check's threshold, and for a few across records."""
    target = corpus.target
    query = corpus.query
    length = check.length
    scores = np.vstack([check.scores.clip(-1 - MAX_SCORE), np.zeros(32)]).astype(np.int16)
    cells = cells_in(target.end)

    def scan(first: int) -> None:
        letters = corpus.codes[first : min(first + _COLUMNS + length, query.end + WORD_LANES)] & CODE_MASK
        width = len(letters) // WORD_LANES * WORD_LANES
        profile = np.pad(scores[:, letters[:width]], ((0, 0), (length, 0))).copy("C")
        block = _Block(corpus.codes, profile, width, length, min(check.threshold, 32767), first)
        for start in range(target.start, min(target.end, first + width), _ROWS):
            end = min(start + _ROWS + length, target.end)
            room = -1
            found = 1 << 12
            while found > room:
                room = found
                seeds = np.empty(found + 1, np.int64)
                found = _scan(block, start, end, np.zeros(end - start + width + 1, np.int16), cells, seeds, room)
            emit(seeds[:found].copy())

    run_all(scan, range(query.start, query.end, _COLUMNS - WORD_LANES), threads)
