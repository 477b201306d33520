"""Match the sampled windows of two genomes.

A window is a *core* between two *guards*. Keys sample the guards only, and the distance is read from the core
only, so sampled positions cannot bias it. Both guards must look related. That prunes chance matches, and also
windows with an indel in the core, whose guards then lie on different diagonals.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import POSITION_BITS, Projection
from gpulsh.lsh.projection import BASE, concatenate
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, load_unaligned, popcount, prefetch, shift_right, smaller

GUARD, CORE = 24, 28
WINDOW = 2 * GUARD + CORE
MOST_CORE_MISMATCHES = 17


_LOW_BITS = 0x5555555555555555
_POSITION_MASK = (1 << POSITION_BITS) - 1
_SCRAMBLER = 0x9E3779B  # odd, so that keys that differ still do
_MOST_SLIP, _SLIP_MISMATCHES = 6, 4
_SAME_READ_LIMIT = 2  # mismatches in each guard, between two reads of one place


_MOST_COPIES = 64  # of a genome's windows in one bucket; more are a repeat in which no ortholog can be told
MATCH = record("first second core guards")  # the windows' positions, and their mismatches


class Pool(NamedTuple):
    packed: Array
    windows: Array  # `key << POSITION_BITS | position`, sorted within each iteration and genome
    bounds: Array  # of those runs, by iteration and then by genome
    iterations: int
    genomes: int
    guard_limit: int


def guard_projection(k: int, draws: Draws) -> Projection:
    """k is shared evenly by the guards. All samples are mixed into the key's low byte, which is then a fair prefix."""
    left = draws.orders(GUARD)[: k // 2]
    right = draws.orders(GUARD)[: k - k // 2] + GUARD + CORE
    key = concatenate(np.concatenate([left, right]), [BASE] * k)
    key.tables[4:, :4] ^= draws.bits(k - 4, 4) & np.uint64(255)
    return Projection(key, concatenate([], []))


def in_fair_order(windows: Array) -> Array:
    """Sorted by scrambled keys. In the order of their letters, the first would all have guards that are rich in A."""
    windows = windows.view(np.uint64)
    positions = windows & np.uint64(_POSITION_MASK)
    windows = (windows - positions) * np.uint64(_SCRAMBLER) + positions
    windows.sort()
    return windows.view(np.int64)


@helper
def _bases(packed: Array, position: int, count: int) -> int:
    return load_unaligned(packed, position >> 2) >> 2 * (position & 3) & ((1 << 2 * count) - 1)


@helper
def _unequal(first: int, second: int) -> int:
    """The low bit of each base that differs."""
    return ((first ^ second) | (first ^ second) >> 1) & _LOW_BITS


@helper
def _differing(first: int, second: int) -> int:
    return popcount(_unequal(first, second))


@helper
def _has_slipped(first: int, second: int) -> bool:
    """Is there a stretch of the cores that has several mismatches, but none a few diagonals aside?

    It lies between an insertion and a deletion that cancel, which the guards cannot show.
    """
    unequal = _unequal(first, second)
    for shift in range(2, 2 * _MOST_SLIP + 1 if popcount(unequal) >= _SLIP_MISMATCHES else 0, 2):
        for aside in (_unequal(first, second >> shift), _unequal(second, first >> shift)):
            same = (~aside & _LOW_BITS >> (64 - 2 * CORE + shift)) * 3
            while popcount(same & unequal) >= _SLIP_MISMATCHES:
                stretch = same & ~(same + (same & -same))
                if popcount(stretch & unequal) >= _SLIP_MISMATCHES:
                    return True
                same ^= stretch
    return False


@helper
def _bucket_end(windows: Array, start: int, end: int, key: int) -> int:
    while start < end and shift_right(windows[start], POSITION_BITS) == key:
        start += 1
    return start


@helper
def _compare(pool: Pool, first: int, second: int, limit: int, matches: Array, at: int) -> bool:
    """Describe two windows in `matches[at]`. Are both guards within `limit`, and the cores related?"""
    match, packed = matches[at], pool.packed
    left = _differing(_bases(packed, first, GUARD), _bases(packed, second, GUARD))
    right = _differing(_bases(packed, first + GUARD + CORE, GUARD), _bases(packed, second + GUARD + CORE, GUARD))
    mine = _bases(packed, first + GUARD, CORE)
    other = _bases(packed, second + GUARD, CORE)
    match.first = first
    match.second = second
    match.core = _differing(mine, other)
    match.guards = left + right
    return (larger(left, right) <= limit) & (match.core <= MOST_CORE_MISMATCHES) and not _has_slipped(mine, other)


@kernel
def _match(pool: Pool, a: int, b: int, enough: int, matches: Array, room: int, compared: Array) -> int:
    """Returns the number of matches, which are all written only if it is at most `room`.

    Each iteration stops at its share of `enough`. Keys rise in no relation to place, so the first are a fair sample.
    """
    found, windows = 0, pool.windows
    for iteration in range(pool.iterations):
        run = iteration * pool.genomes
        i, i_end = pool.bounds[run + a], pool.bounds[run + a + 1]
        j, j_end = pool.bounds[run + b], pool.bounds[run + b + 1]
        quota = enough * (iteration + 1) // pool.iterations
        while i < i_end and j < j_end and found < quota:
            prefetch(pool.packed, (windows[i + 8] & _POSITION_MASK) >> 2)
            prefetch(pool.packed, (windows[j + 8] & _POSITION_MASK) >> 2)
            key = shift_right(windows[i], POSITION_BITS)
            other = shift_right(windows[j], POSITION_BITS)
            if key != other:
                i, j = i + (key < other), j + (other < key)
                continue
            i_next = _bucket_end(windows, i, i_end, key)
            j_next = _bucket_end(windows, j, j_end, key)
            for m in range(i, smaller(i_next, i + _MOST_COPIES)):
                for n in range(m + 1 if a == b else j, smaller(j_next, m + 2 if a == b else j + _MOST_COPIES)):
                    limit = _SAME_READ_LIMIT if a == b else pool.guard_limit
                    first, second = windows[m] & _POSITION_MASK, windows[n] & _POSITION_MASK
                    found += _compare(pool, first, second, limit, matches, smaller(found, room))
                    compared[0] += 1
            i, j = i_next, j_next
    return found


def matches_of(pool: Pool, a: int, b: int, enough: int = 1 << 40) -> tuple[Array, int]:
    """The related windows of two genomes, and how many were compared. Of one genome, its reads of the same place."""
    windows = int((pool.bounds[a + 1 :: pool.genomes] - pool.bounds[a : -1 : pool.genomes]).sum())
    found = 2 * min(windows, enough) + 64
    room = -1
    while found > room:
        room = found
        matches = np.empty(room + 1, MATCH)
        compared = np.zeros(1, np.int64)
        found = _match(pool, a, b, enough, matches, room, compared)
    return matches[:found], int(compared[0])
