"""Bring the buckets of one slice together, for one member of a group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.backends.cpu.keys import ITEM
from gpulsh.backends.interface import KEY_BITS, MEMBER_BITS, Layout
from gpulsh.runtime.jit import Array, aligned_zeros, helper, record
from gpulsh.runtime.jit.scalar import can_extract_bits, extract_bits, offset, prefetch, shift_right
from gpulsh.runtime.jit.simd import copy_exchanging

BUCKET = record("start targets_end queries end")  # in a self-comparison, targets and queries overlap
_FIELD_BITS = 10  # where no instruction extracts it, a digit is the sum of three look-ups, one for each ten bits


class Members(NamedTuple):
    """A member's bits of the key are sorted as `passes` digits. Only a group of one has more than one."""

    count_: int
    passes: int
    digit_bits: int
    digit_masks: Array
    tables: Array
    swaps: Array
    masks: Array

    @classmethod
    def of(cls, masks: Sequence[int], swaps: Sequence[int]) -> "Members":
        places = np.array([[bit for bit in range(KEY_BITS) if mask >> bit & 1] for mask in masks], np.int64)
        passes = max(1, -(-places.shape[1] // MEMBER_BITS))
        digit_bits = -(-places.shape[1] // passes)
        fields = np.arange(1 << _FIELD_BITS) << _FIELD_BITS * np.arange(3)[:, None]
        tables = np.zeros((len(masks), passes, *fields.shape), np.uint16)
        digit_masks = np.zeros((len(masks), passes), np.int64)
        for n, bits in enumerate(places.T):
            digit_masks[:, n // digit_bits] |= 1 << bits
            tables[:, n // digit_bits] |= ((fields >> bits[:, None, None] & 1) << n % digit_bits).astype(np.uint16)
        return cls(len(masks), passes, digit_bits, digit_masks, tables, np.array(swaps), np.array(masks))


class Sorter(NamedTuple):
    """One thread's buffers."""

    items: Array
    cursors: Array
    buckets: Array

    @classmethod
    def new(cls, size: int) -> "Sorter":
        buckets = np.empty(max(size // 2, 1 << MEMBER_BITS) + 1, BUCKET)
        return cls(aligned_zeros(size, ITEM), np.empty(2 << MEMBER_BITS, np.int32), buckets)


@helper
def position_of(items: Array, i: int) -> int:
    return shift_right(items[i].place, KEY_BITS)


@helper
def first_at(items: Array, low: int, high: int, position: int) -> int:
    """The first item from `low` to `high` that is at `position` or later."""
    while low < high:
        middle = (low + high) >> 1
        before = position_of(items, middle) < position
        low = middle + 1 if before else low
        high = high if before else middle
    return low


@helper
def _digit_of(place: int, mask: int, tables: Array) -> int:
    if can_extract_bits():
        return extract_bits(place, mask)
    size = 1 << _FIELD_BITS
    low = place % size
    middle = (place >> _FIELD_BITS) % size
    high = (place >> 2 * _FIELD_BITS) % size
    return tables[low] | tables[size + middle] | tables[2 * size + high]


@helper
def _counting_sort(
    items: Array, count: int, targets: int, members: Members, member: int, step: int, sorter: Sorter, out: Array
) -> int:
    """Sort stably by one digit, and list the digits' runs. The first `targets` items are counted apart."""
    number = member * members.passes + step
    digits = 1 << members.digit_bits
    swap = members.swaps[member]
    mask = members.digit_masks[number]
    tables = offset(members.tables, 3 * number << _FIELD_BITS)
    for digit in range(2 * digits):
        sorter.cursors[digit] = 0
    for side in range(2):
        cursors = offset(sorter.cursors, side * digits)
        for i in range(targets if side else 0, count if side else targets):
            prefetch(items, i + 128)
            cursors[_digit_of(items[i].place, mask, tables)] += 1
    total = found = 0
    for digit in range(digits):
        bucket = sorter.buckets[found]
        middle = total + sorter.cursors[digit]
        end = middle + sorter.cursors[digits + digit]
        bucket.start = total
        bucket.targets_end = middle
        bucket.queries = middle
        bucket.end = end
        found += (middle > total) & (end > total + 1)
        sorter.cursors[digit] = total
        sorter.cursors[digits + digit] = middle
        total = end
    for side in range(2):
        cursors = offset(sorter.cursors, side * digits)
        for i in range(targets if side else 0, count if side else targets):
            digit = _digit_of(items[i].place, mask, tables)
            at = cursors[digit]
            cursors[digit] = at + 1
            copy_exchanging(items, i, out, at, swap)
            prefetch(out, at + 4)
    return found


@helper
def _list_runs(layout: Layout, items: Array, count: int, mask: int, buckets: Array) -> int:
    found = start = targets = 0
    for i in range(count):
        bucket = buckets[found]
        targets = targets + (position_of(items, i) < layout.target_end)
        bucket.start = start
        bucket.targets_end = start + targets
        bucket.queries = start + targets
        bucket.end = i + 1
        ends = ((items[i].place ^ items[i + 1].place) & mask != 0) | (i + 1 == count)
        found += ends & (targets > 0) & (i > start)
        start, targets = (i + 1 if ends else start), (0 if ends else targets)
    return found


@helper
def sort_slice(layout: Layout, items: Array, count: int, members: Members, member: int, sorter: Sorter) -> int:
    """List the buckets that have a target and more, each in the order of positions, and return their number.

    After an odd number of passes the items are in `sorter.items`, and after an even one where they were.
    """
    targets = first_at(items, 0, count, layout.target_end) if members.passes == 1 else 0
    source = items
    out = sorter.items
    found = 0
    for n in range(members.passes):
        found = _counting_sort(source, count, targets, members, member, n, sorter, out)
        source, out = out, source
    return found if members.passes == 1 else _list_runs(layout, source, count, members.masks[member], sorter.buckets)
