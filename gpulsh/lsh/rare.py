"""Seeds from identical windows that have few copies: the cheapest way to anchor two close genomes.

The backend sorts a sample of the windows by key. Which ones are sampled follows from their letters, so all copies of a
sampled window are there to be counted. A key is too short to tell windows apart, so buckets are split by letters.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import (
    CELL,
    KEY_BITS,
    NO_HASH,
    PARTITIONS,
    Backend,
    Layout,
    Projection,
    Tabulation,
    cells_in,
)
from gpulsh.lsh import costs
from gpulsh.runtime import progress
from gpulsh.runtime.addresses import POSITION_BITS, POSITION_MASK
from gpulsh.runtime.arrays import in_parts
from gpulsh.runtime.draws import Draws, random_bits
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import leading_zeros, load_unaligned, prefetch, shift_right
from gpulsh.runtime.rows import written_rows
from gpulsh.runtime.workers import run_in_order

WINDOW = 24  # three words of letters; chance gives a window 0.00002 copies in two mammals
_PARTITION_LETTERS = 8  # these alone say whether a window is sampled, which is all that is hashed of the others
_BYTES_PER_WINDOW = 48  # while the backend sorts it
_HASHING = 3e-9  # seconds to find out whether a window is sampled
_SORTING_SHARE = 0.6  # of the time, for the progress that is shown
_CHUNK = 1 << 16  # windows, for one thread
_AHEAD = 16  # windows whose letters are fetched before they are needed
_BASE_BITS = 0x0303030303030303
_SLOT = record("letters bucket targets queries last_target")  # `bucket` tells whether the slot is in use


class _Table(NamedTuple):
    slots: Array
    slot_of: Array  # for each window
    earlier: Array  # for each target window, the one before it with the same letters, or -1


def _projection(seed: int) -> Projection:
    tables = np.zeros((WINDOW, 32), np.uint64)
    tables[:, :4] = Draws(seed, "rare").below(1 << KEY_BITS, WINDOW, 4)
    tables[np.arange(WINDOW) % (WINDOW // _PARTITION_LETTERS) > 0] &= ~np.uint64(PARTITIONS - 1)
    return Projection(Tabulation(np.arange(WINDOW), tables), NO_HASH)


@helper
def _letters_at(codes: Array, position: int) -> int:
    letters = 0
    for word in range(WINDOW // 8):
        letters |= (load_unaligned(codes, position + 8 * word) & _BASE_BITS) << 2 * word
    return letters


@helper
def _count_copies(layout: Layout, windows: Array, first: int, end: int, table: _Table) -> None:
    """Give each window of a bucket the slot of its letters."""
    size = 2 << (64 - leading_zeros(end - first))
    for i in range(first, end):
        position = windows[i] & POSITION_MASK
        letters = _letters_at(layout.codes, position)
        number = random_bits(letters) & (size - 1)
        while table.slots[number].bucket == end and table.slots[number].letters != letters:
            number = (number + 1) & (size - 1)
        slot = table.slots[number]
        if slot.bucket != end:
            slot.bucket = end
            slot.letters = letters
            slot.targets = slot.queries = 0
            slot.last_target = -1
        table.slot_of[i] = number
        if position < layout.target_end:
            table.earlier[i] = slot.last_target
            slot.last_target = i
            slot.targets += 1
        else:
            slot.queries += 1


@kernel
def _pair_rare(
    layout: Layout, windows: Array, count: int, most: int, cells: int, table: _Table, seeds: Array, room: int
) -> int:
    """Pair the identical windows that have few copies.

    Return the number of seeds, which are all written only if it is at most `room`.
    """
    found = first = fetched = 0
    while first < count:
        end = first + 1
        while end < count and shift_right(windows[end] ^ windows[first], POSITION_BITS) == 0:
            end += 1
        while fetched < count and fetched < end + _AHEAD:
            prefetch(layout.codes, windows[fetched] & POSITION_MASK)
            fetched += 1
        if windows[first] & POSITION_MASK < layout.target_end <= windows[end - 1] & POSITION_MASK:
            _count_copies(layout, windows, first, end, table)
            for i in range(first, end):
                q = windows[i] & POSITION_MASK
                slot = table.slots[table.slot_of[i]]
                is_rare = q >= layout.target_end and slot.targets <= most and slot.queries <= most
                partner = slot.last_target if is_rare else -1
                while partner >= 0:
                    t = windows[partner] & POSITION_MASK
                    if found < room:
                        seeds[found] = (q - t) * cells + (t + WINDOW // 2) // CELL
                    found += 1
                    partner = table.earlier[partner]
        first = end
    return found


def _whole_buckets(windows: Array) -> list[Array]:
    keys = windows[_CHUNK::_CHUNK] & ~np.uint64(POSITION_MASK)
    return np.split(windows, np.searchsorted(windows, keys))


def _count_windows(layout: Layout, threads: int) -> int:
    return int(
        sum(in_parts(lambda words: np.bitwise_count(layout.seedable[words]).sum(), len(layout.seedable), threads))
    )


class RareWindows(NamedTuple):
    partitions: range  # those of the `PARTITIONS` that are sampled
    most_copies: int  # on each side

    def seconds(self, layout: Layout, threads: int = 1) -> float:
        """The backend's share on one thread, by the cost model."""
        windows = _count_windows(layout, threads)
        return windows * _HASHING + costs.sorting_seconds(windows * len(self.partitions) / PARTITIONS)

    def seeds(self, backend: Backend, layout: Layout, seed: int, memory: int, threads: int) -> Iterator[Array]:
        """Yield the seeds of the sampled windows.

        `layout` must be that of windows of `WINDOW` letters, and of two inputs.
        """

        def pair(windows: Array) -> Array:
            def write(seeds: Array, room: int) -> int:
                slots = np.zeros(2 << len(windows).bit_length(), _SLOT)  # most of it is never touched
                table = _Table(slots, *np.empty((2, len(windows)), np.int64))
                cells = cells_in(layout.target_end)
                return _pair_rare(layout, windows, len(windows), self.most_copies, cells, table, seeds, room)

            return written_rows(np.int64, len(windows), write)

        each = _BYTES_PER_WINDOW * _count_windows(layout, threads) // PARTITIONS
        step = max(1, min(memory, 1 << 30) // (each + 1))  # more at once would save no time worth the memory
        for first in progress.tracked(range(0, len(self.partitions), step)):
            with progress.step(0, _SORTING_SHARE):
                windows = backend.buckets(layout, _projection(seed), self.partitions[first : first + step])
            yield from run_in_order(pair, _whole_buckets(windows), threads)
            del windows  # before the next ones are made
