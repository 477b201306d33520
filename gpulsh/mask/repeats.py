"""Find DNA that has many copies on both sides, before seeding, from counts of a quarter of its canonical k-mers.

This catches young families, whose n copies would give n squared alignments. Older ones are left to `depth`.
"""

import math
from functools import partial

import numpy as np

from gpulsh.mask.kmers import Sampler, batches_of, sample_kmers
from gpulsh.runtime.arrays import in_parts
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.intervals import NOWHERE, between, common, total_length
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import count_atomically, larger, prefetch
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import SEPARATOR
from gpulsh.sequence.samples import sampled_intervals
from gpulsh.sequence.side import Side

_BLOCK = 512  # letters that are counted, or passed over, together
_STRETCH = 1 << 22  # letters, for one thread
_LINK = 100  # frequent k-mers this close belong to one repeat
_LEAST_KMERS = 4  # fewer may merely share their counters with frequent k-mers
_MARGIN = 12  # letters beyond a repeat's outermost sampled k-mers, since those next to them went unsampled
_LONGEST_SKIP = 10  # k-mers in a row that may go unsampled; a satellite has so few that the hash might pass over all
_FULL = 60000  # with room for each thread to pass it once
_RUN = record("start end kmers")


@kernel
def _count_kmers(sampler: Sampler, blocks: Array, count: int, counts: Array) -> int:
    for n in range(count):
        sampled = sample_kmers(sampler, blocks[2 * n], blocks[2 * n + 1])
        for i in range(sampled):
            prefetch(counts, sampler.batch[2 * i])
        for i in range(sampled):
            if counts[sampler.batch[2 * i]] < _FULL:
                count_atomically(counts, sampler.batch[2 * i])
    return 0


@helper
def _keep_frequent(batch: Array, count: int, frequent: Array) -> int:
    """Move the ends of the frequent k-mers to the front of the batch, and count them."""
    kept = 0
    for i in range(count):
        prefetch(frequent, batch[2 * i + 64] >> 3)
        place = batch[2 * i]
        batch[2 * kept + 1] = batch[2 * i + 1]
        kept += frequent[place >> 3] >> (place & 7) & 1
    return kept


@kernel
def _link_frequent(sampler: Sampler, frequent: Array, blocks: Array, count: int, runs: Array) -> int:
    """Write each run of k-mers whose counter has its bit in `frequent`. No run spans two records."""
    found = last_end = 0
    for n in range(count):
        sampled = sample_kmers(sampler, blocks[2 * n], blocks[2 * n + 1])
        for i in range(_keep_frequent(sampler.batch, sampled, frequent)):
            kmer_end = left = right = sampler.batch[2 * i + 1]
            reach = last_end if left - last_end <= _LINK else left - sampler.k - _MARGIN
            if left <= last_end:  # the usual case within a repeat
                right = last_end
            while left > reach and sampler.codes[left - 1] != SEPARATOR:
                left -= 1
            if left > last_end:
                left = larger(left, kmer_end - sampler.k - _MARGIN)
                runs[found].start, runs[found].kmers = left, 0
                found += 1
            while right < kmer_end + _MARGIN and sampler.codes[right] != SEPARATOR:
                right += 1
            runs[found - 1].end = last_end = right
            runs[found - 1].kmers += 1
    return found


def kmer_length(letters: int) -> int:
    """The shortest for which chance gives a k-mer at most a sixty-fourth of a copy in so many letters."""
    return max(16, math.ceil(letters.bit_length() / 2) + 3)


def table_bytes(letters: int) -> int:
    return 2 << max(19, min(28, (letters // 16).bit_length()))


def _steps(side: Side, blocks: Array, within: Array | None, threads: int) -> list[Array]:
    """The blocks, in runs that one thread takes at a time. A short piece is never divided between two."""
    if within is not None:
        blocks = common(blocks, within, threads)
    origins = side.piece_starts[np.searchsorted(side.piece_starts, blocks[:, 0], "right") - 1]
    stretches = origins // _STRETCH + (blocks[:, 0] - origins) // _STRETCH
    return np.split(blocks, np.flatnonzero(np.diff(stretches)) + 1)


def high_copy_intervals(
    codes: Array, sides: list[Side], flags: int, max_copies: int, threads: int = 1, within: Array | None = None
) -> list[Array]:
    """For each side, sorted intervals that are dense in k-mers seen more than `max_copies` times on every side.

    With the sorted intervals `within`, nothing else is looked at, and all of those are counted.
    """
    sizes = [side.size if within is None else total_length(within.clip(side.start, side.end)) for side in sides]
    slots = table_bytes(max(sizes)) // 2
    k = kmer_length(max(sizes))
    # A quarter of the sequence is enough to count a hundred copies.
    thinning = min(4, 1 + max_copies // 32) if within is None else 1
    bits = np.full(slots // 8, 255, np.uint8)  # one for each counter that is frequent; these stay in the cache
    counts = np.zeros(slots, np.uint16)

    def new_sampler() -> Sampler:
        return Sampler.new(codes, flags, k, slots.bit_length() - 1, _LONGEST_SKIP)

    def count(blocks: Array) -> None:
        _count_kmers(new_sampler(), blocks, len(blocks), counts)

    def keep_frequent(most: int, some: slice) -> None:
        counted = counts[8 * some.start : 8 * some.stop]
        bits[some] &= np.packbits(counted > most, bitorder="little")
        counted[:] = 0

    def link(blocks: Array) -> Array:
        runs = np.empty(total_length(blocks) // k + len(blocks) + 1, _RUN)
        runs = runs[: _link_frequent(new_sampler(), bits, blocks, len(blocks), runs)]
        return between(runs["start"], runs["end"])[runs["kmers"] >= _LEAST_KMERS]

    for size, side in sorted(zip(sizes, sides), key=lambda sized: sized[0]):
        if within is None:
            sample = sampled_intervals(side, _BLOCK, thinning, Draws(0, "copies"), threads)
        else:
            sample = batches_of(side)
        run_all(count, _steps(side, sample, within, threads), threads)
        unrelated = 4 + size // (2 * thinning * slots)  # other k-mers share each counter
        in_parts(partial(keep_frequent, min(max_copies // thinning + unrelated, _FULL - 1)), len(bits), threads)
        if not bits.any():
            return [NOWHERE] * len(sides)
    batches = list(map(batches_of, sides))
    return [np.concatenate(run_all(link, _steps(*each, within, threads), threads)) for each in zip(sides, batches)]
