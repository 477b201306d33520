"""Find DNA that has many copies on both sides, before seeding, from counts of a quarter of its canonical k-mers.

This catches young families, whose n copies would give n squared alignments. Older ones are left to `depth`.
"""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import prefetch, shift_right, smaller
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR
from gpulsh.sequence.side import Side

_BATCH, _BLOCK = 4096, 256
_STRETCH = 1 << 24
_LINK = 100  # frequent k-mers this close belong to one repeat
_LEAST_KMERS = 4  # fewer may merely share their counters with frequent k-mers
_MARGIN = 12
_LONGEST_SKIP = 10  # k-mers in a row that may go unsampled; a satellite has so few that the hash might pass over all
_MIXER = 0x9E3779B97F4A7C15 - (1 << 64)
_FULL = 65535
_RUN = record("start end kmers")


class _Counter(NamedTuple):
    codes: Array
    flags: int
    k: int
    counts: Array
    shift: int  # takes a hash to its place in `counts`
    batch: Array  # the place and the end position of each sampled k-mer


@helper
def _sample(counter: _Counter, start: int, end: int) -> int:
    """Fill the batch with the sampled k-mers whose last letter is from `start` to `end`, and count them."""
    k, count, forward, reverse, run, last = counter.k, 0, 0, 0, 0, start
    for i in range(start - k + 1, end):
        code = counter.codes[i] & (counter.flags | CODE_MASK)
        run = run + 1 if code < 4 else 0
        forward = (forward << 2 | code & 3) & ((1 << 2 * k) - 1)
        reverse = reverse >> 2 | (~code & 3) << (2 * k - 2)
        mixed = smaller(forward, reverse) * _MIXER
        counter.batch[2 * count], counter.batch[2 * count + 1] = shift_right(mixed << 2, counter.shift), i + 1
        chosen = (run >= k) & ((shift_right(mixed, 62) == 0) | (i - last > _LONGEST_SKIP))
        count, last = count + chosen, (i if chosen else last)
    return count


@kernel
def _count_kmers(counter: _Counter, start: int, end: int, thinning: int) -> int:
    """Count in one of every `thinning` blocks."""
    for first in range(start, end, _BLOCK):
        if shift_right(first // _BLOCK * _MIXER, 40) % thinning:
            continue
        sampled = _sample(counter, first, smaller(first + _BLOCK, end))
        for i in range(sampled):
            prefetch(counter.counts, counter.batch[2 * i])
        for i in range(sampled):
            counter.counts[counter.batch[2 * i]] = smaller(counter.counts[counter.batch[2 * i]] + 1, _FULL)
    return 0


@kernel
def _link_frequent(counter: _Counter, start: int, end: int, runs: Array) -> int:
    """Write each run of k-mers whose count is not zero. No run spans two records."""
    found = last_end = 0
    for first in range(start, end, _BATCH):
        for i in range(_sample(counter, first, smaller(first + _BATCH, end))):
            prefetch(counter.counts, counter.batch[2 * i + 32])
            if counter.counts[counter.batch[2 * i]] == 0:
                continue
            left = right = counter.batch[2 * i + 1]
            reach = last_end if left - last_end <= _LINK else left - counter.k - _MARGIN
            while left > reach and counter.codes[left - 1] != SEPARATOR:
                left -= 1
            while right < counter.batch[2 * i + 1] + _MARGIN and counter.codes[right] != SEPARATOR:
                right += 1
            if left > last_end:
                runs[found].start, runs[found].kmers = left, 0
                found += 1
            runs[found - 1].end = last_end = right
            runs[found - 1].kmers += 1
    return found


def table_bytes(letters: int) -> int:
    return 2 << max(19, min(28, (letters // 16).bit_length()))


def _stretches(side: Side) -> list[tuple[int, int]]:
    return [(start, min(start + _STRETCH, side.end)) for start in range(side.start, side.end, _STRETCH)]


def high_copy_intervals(codes: Array, sides: list[Side], flags: int, max_copies: int) -> list[Array]:
    """For each side, sorted intervals that are dense in k-mers seen more than `max_copies` times on every side."""
    size, found = max(side.size for side in sides), [[np.empty((0, 2), np.int64)] for _ in sides]
    slots, k = table_bytes(size) // 2, max(16, math.ceil(size.bit_length() / 2) + 3)
    thinning = min(4, 1 + max_copies // 32)  # a quarter of the sequence is enough to count a hundred copies
    frequent, batch = np.ones(slots, bool), np.zeros(2 * _BATCH + 128, np.int64)
    for side in sorted(sides, key=lambda side: side.size):
        counter = _Counter(codes, flags, k, np.zeros(slots, np.uint16), 65 - slots.bit_length(), batch)
        for stretch in _stretches(side):
            _count_kmers(counter, *stretch, thinning)
        unrelated = 4 + side.size // (2 * thinning * slots)  # other k-mers share each counter
        frequent &= counter.counts > min(max_copies // thinning + unrelated, _FULL - 1)
        if not frequent.any():
            return [intervals[0] for intervals in found]
    counter.counts[:] = frequent
    runs = np.empty(min(_STRETCH, sides[-1].end) // k + 2, _RUN)
    for side, intervals in zip(sides, found):
        for start, end in _stretches(side):
            written = runs[: _link_frequent(counter, start, end, runs)]
            intervals.append(np.stack([written["start"], written["end"]], axis=1)[written["kmers"] >= _LEAST_KMERS])
    return [np.concatenate(intervals) for intervals in found]
