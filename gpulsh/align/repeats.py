"""Find high-copy DNA before seeding, from counts of a quarter of its canonical k-mers.

This catches young families, whose n copies would give n squared alignments. Older ones are left to `depth`.
"""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import CODE_MASK
from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import larger, prefetch, shift_right, smaller
from gpulsh.lsh.alphabet import SEPARATOR
from gpulsh.lsh.corpus import Side

_BATCH, _BLOCK = 4096, 256
_STRETCH = 1 << 24
_LINK = 100  # frequent k-mers this close belong to one repeat
_LEAST_KMERS = 4  # fewer may merely share their counters with frequent k-mers
_MARGIN = 12
_MIXER = 0x9E3779B97F4A7C15 - (1 << 64)
_FULL = 65535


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
    k, count, forward, reverse, run = counter.k, 0, 0, 0, 0
    for i in range(start - k + 1, end):
        code = counter.codes[i] & (counter.flags | CODE_MASK)
        run = run + 1 if code < 4 else 0
        forward = (forward << 2 | code & 3) & ((1 << 2 * k) - 1)
        reverse = reverse >> 2 | (~code & 3) << (2 * k - 2)
        mixed = smaller(forward, reverse) * _MIXER
        counter.batch[2 * count], counter.batch[2 * count + 1] = shift_right(mixed, counter.shift), i + 1
        count += int(run >= k) & int(shift_right(mixed, 62) == 0)
    return count


@kernel
def _count_kmers(counter: _Counter, start: int, end: int, thinning: int) -> int:
    """Count in one of every `thinning` blocks. Returns the highest count."""
    highest = 0
    for first in range(start, end, _BLOCK):
        if shift_right(first // _BLOCK * _MIXER, 40) % thinning:
            continue
        sampled = _sample(counter, first, smaller(first + _BLOCK, end))
        for i in range(sampled):
            prefetch(counter.counts, counter.batch[2 * i])
        for i in range(sampled):
            count = smaller(counter.counts[counter.batch[2 * i]] + 1, _FULL)
            counter.counts[counter.batch[2 * i]] = count
            highest = larger(highest, count)
    return highest


@kernel
def _link_frequent(counter: _Counter, start: int, end: int, limit: int, runs: Array) -> int:
    """Write the start, end and number of k-mers of each run of frequent k-mers. No run spans two records."""
    found = 0
    for first in range(start, end, _BATCH):
        for i in range(_sample(counter, first, smaller(first + _BATCH, end))):
            prefetch(counter.counts, counter.batch[2 * i + 32])
            if counter.counts[counter.batch[2 * i]] <= limit:
                continue
            left = right = counter.batch[2 * i + 1]
            reach = runs[3 * found - 2] if found and left - runs[3 * found - 2] <= _LINK else left - counter.k - _MARGIN
            while left > reach and counter.codes[left - 1] != SEPARATOR:
                left -= 1
            while right < counter.batch[2 * i + 1] + _MARGIN and counter.codes[right] != SEPARATOR:
                right += 1
            if found == 0 or left > runs[3 * found - 2]:
                runs[3 * found], runs[3 * found + 2] = left, 0
                found += 1
            runs[3 * found - 2] = right
            runs[3 * found - 1] += 1
    return found


def table_bytes(letters: int) -> int:
    return 2 << max(19, min(28, (letters // 16).bit_length()))


def high_copy_intervals(codes: Array, side: Side, flags: int, max_copies: int) -> Array:
    """Sorted intervals, as rows, that are dense in k-mers seen more than `max_copies` times."""
    counts = np.zeros(table_bytes(side.size) // 2, np.uint16)
    k = max(16, math.ceil(side.size.bit_length() / 2) + 3)
    counter = _Counter(codes, flags, k, counts, 62 - counts.size.bit_length() + 1, np.zeros(2 * _BATCH + 128, np.int64))
    stretches = [(start, min(start + _STRETCH, side.end)) for start in range(side.start, side.end, _STRETCH)]
    thinning = min(4, 1 + max_copies // 32)  # a quarter of the sequence is enough to count a hundred copies
    unrelated = 4 + side.size // (2 * thinning * counts.size)  # other k-mers share each counter
    limit = min(max_copies // thinning + unrelated, _FULL - 1)
    found = [np.empty((0, 2), np.int64)]
    if max((_count_kmers(counter, *stretch, thinning) for stretch in stretches), default=0) > limit:
        runs = np.empty((min(_STRETCH, side.end) // k + 2, 3), np.int64)
        for start, end in stretches:
            written = runs[: _link_frequent(counter, start, end, limit, runs)]
            found.append(written[written[:, 2] >= _LEAST_KMERS, :2])
    return np.concatenate(found)
