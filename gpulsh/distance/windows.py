"""Match windows across all genomes at once, and tally their mismatches for each pair of genomes.

A window is a *core* between two *guards*. Keys sample the guards only, and the distance is read from the core
only, so sampled positions cannot bias it. Both guards must look related. That prunes chance matches, and also
windows with an indel in the core, whose guards then lie on different diagonals.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import POSITION_BITS, Projection
from gpulsh.lsh.projection import BASE, concatenate
from gpulsh.runtime.draws import Draws, random_bits
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import load_unaligned, popcount, prefetch, shift_right

GUARD, CORE = 24, 28
WINDOW = 2 * GUARD + CORE
MOST_CORE_MISMATCHES = 17

# Sums for each pair of genomes. C is the core's mismatches and G the guards'.
COMPARED, KEPT, C, G, CG, CC, GG, SUMS = range(8)

_LOW_BITS = 0x5555555555555555
_POSITION_MASK = (1 << POSITION_BITS) - 1
_MOST_SLIP, _SLIP_MISMATCHES = 6, 4
_SAME_READ_LIMIT = 4  # guard mismatches between two reads of one place


class Pool(NamedTuple):
    packed: Array
    starts: Array  # of each genome on the forward strand
    genomes: int
    flip: int
    guard_limit: int


def guard_projection(k: int, draws: Draws) -> Projection:
    """k is shared evenly by the guards. All samples are mixed into the key's low byte, which is then a fair prefix."""
    left, right = draws.orders(GUARD)[: k // 2], draws.orders(GUARD)[: k - k // 2] + GUARD + CORE
    key = concatenate(np.concatenate([left, right]), [BASE] * k)
    key.tables[4:, :4] ^= draws.bits(k - 4, 4) & np.uint64(255)
    return Projection(key, concatenate([], []))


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
def _genome_at(pool: Pool, position: int) -> int:
    position = position if 2 * position < pool.flip else pool.flip - position - WINDOW
    low, high = 0, pool.genomes
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if pool.starts[middle] <= position else (low, middle)
    return low


@helper
def _add(sums: Array, at: int, core: int, guards: int) -> None:
    sums[at + KEPT] += 1
    sums[at + C] += core
    sums[at + G] += guards
    sums[at + CG] += core * guards
    sums[at + CC] += core * core
    sums[at + GG] += guards * guards


@kernel
def tally(pool: Pool, windows: Array, count: int, chosen: Array, present: Array, sums: Array) -> int:
    """Add the sorted `windows` to `sums[a, b]`, a <= b. `chosen` has four zeros for each genome, and keeps them.

    A genome's representative in a bucket is the window whose guards hash lowest, so that genomes tend to choose the
    same copy of a repeat. Its other windows there are tallied against itself, which measures sequencing errors.
    """
    members = 0
    for i in range(count):
        if i + 16 < count:
            prefetch(pool.packed, (windows[i + 16] & _POSITION_MASK) >> 2)
        position = windows[i] & _POSITION_MASK
        genome, left = _genome_at(pool, position), _bases(pool.packed, position, GUARD)
        core, right = _bases(pool.packed, position + GUARD, CORE), _bases(pool.packed, position + GUARD + CORE, GUARD)
        rank, at = random_bits(random_bits(left) ^ right) | 1, 4 * genome
        if chosen[at] == 0:
            present[members] = genome
            members += 1
        guards = _differing(left, chosen[at + 1]) + _differing(right, chosen[at + 3])
        if chosen[at] and guards <= _SAME_READ_LIMIT:
            _add(sums, SUMS * genome * (pool.genomes + 1), _differing(core, chosen[at + 2]), guards)
        if (
            chosen[at] == 0
            or rank < chosen[at]
            or (rank == chosen[at] and random_bits(core) < random_bits(chosen[at + 2]))
        ):
            chosen[at], chosen[at + 1], chosen[at + 2], chosen[at + 3] = rank, left, core, right
        if i + 1 < count and shift_right(windows[i] ^ windows[i + 1], POSITION_BITS) == 0:
            continue
        for m in range(members):
            for n in range(m):
                a, b = (present[m], present[n]) if present[m] < present[n] else (present[n], present[m])
                first, last = (
                    _differing(chosen[4 * a + 1], chosen[4 * b + 1]),
                    _differing(chosen[4 * a + 3], chosen[4 * b + 3]),
                )
                middle, pair = _differing(chosen[4 * a + 2], chosen[4 * b + 2]), SUMS * (a * pool.genomes + b)
                sums[pair + COMPARED] += 1
                related = (first <= pool.guard_limit) & (last <= pool.guard_limit) & (middle <= MOST_CORE_MISMATCHES)
                if related and not _has_slipped(chosen[4 * a + 2], chosen[4 * b + 2]):
                    _add(sums, pair, middle, first + last)
        for m in range(members):
            chosen[4 * present[m]] = 0
        members = 0
    return 0
