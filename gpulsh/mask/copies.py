"""Count exactly how often the k-mers of a few intervals occur in each genome."""

from typing import NamedTuple

import numpy as np

from gpulsh.mask.kmers import BATCH, Sampler, batches_of, sample_kmers
from gpulsh.runtime.arrays import by_rows, in_parts, joined
from gpulsh.runtime.intervals import total_length
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.bits import new_bits
from gpulsh.runtime.jit.scalar import claim_atomically, count_atomically, prefetch, set_atomically, shift_right, smaller
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.corpus import Corpus

_HASH_BITS = 62  # so many that two k-mers do not share a hash, and that adding 1 cannot overflow
_FILTER_BITS = 3  # the filter has 8 bits for each slot, and so lets one other k-mer in 30 through
_LEAST_BITS = 16  # a small table is roomy, so that its filter lets almost nothing through
_BYTES_PER_KMER = 50  # up to three slots with their counts and filter bits, and its own row
_MOST_COUNTED = 1000  # far more than makes a repeat, and far less than a counter holds
_AHEAD = 16  # k-mers whose slots are fetched before they are needed
_BATCHES_AT_ONCE = 512  # for one thread


class _Table(NamedTuple):
    hashes: Array  # each with 1 added, so that 0 is an empty slot
    bits: int
    present: Array  # a filter that stays in the cache where the table would not


class Copies(NamedTuple):
    """A row for each sampled k-mer."""

    intervals: Array  # the number of its interval
    counts: Array  # its copies in the target and in the query, up to `_MOST_COUNTED`


@helper
def _slot_of(table: _Table, hashed: int) -> int:
    slot = shift_right(hashed, _HASH_BITS - table.bits)
    while table.hashes[slot] and table.hashes[slot] != hashed + 1:
        slot = (slot + 1) & ((1 << table.bits) - 1)
    return slot


@kernel
def _list_kmers(sampler: Sampler, intervals: Array, count: int, hashes: Array, owners: Array) -> int:
    """Write the hashes of the k-mers that end in the intervals, and the interval of each. Return their number."""
    found = 0
    for n in range(count):
        for i in range(sample_kmers(sampler, intervals[2 * n], intervals[2 * n + 1])):
            hashes[found] = sampler.batch[2 * i]
            owners[found] = n
            found += 1
    return found


@kernel
def _enter(table: _Table, hashes: Array, count: int, slots: Array) -> int:
    """Give each hash a slot, while other threads do the same. Which slot it gets changes no count."""
    for i in range(count):
        coming = hashes[smaller(i + _AHEAD, count - 1)]
        prefetch(table.hashes, shift_right(coming, _HASH_BITS - table.bits))
        prefetch(table.present, shift_right(coming, _HASH_BITS - table.bits - _FILTER_BITS + 6))
        slot = shift_right(hashes[i], _HASH_BITS - table.bits)
        while claim_atomically(table.hashes, slot, hashes[i] + 1) not in (0, hashes[i] + 1):
            slot = (slot + 1) & ((1 << table.bits) - 1)
        slots[i] = slot
        bit = shift_right(hashes[i], _HASH_BITS - table.bits - _FILTER_BITS)
        set_atomically(table.present, bit >> 6, 1 << (bit & 63))
    return 0


@kernel
def _count(sampler: Sampler, table: _Table, batches: Array, count: int, counts: Array) -> int:
    shift = _HASH_BITS - table.bits - _FILTER_BITS
    for n in range(count):
        sampled = sample_kmers(sampler, batches[2 * n], batches[2 * n + 1])
        kept = 0
        for i in range(sampled):
            prefetch(table.present, shift_right(sampler.batch[2 * i + 64], shift + 6))
            bit = shift_right(sampler.batch[2 * i], shift)
            sampler.batch[2 * kept] = sampler.batch[2 * i]
            kept += table.present[bit >> 6] >> (bit & 63) & 1
        for i in range(kept):
            prefetch(table.hashes, shift_right(sampler.batch[2 * i + 16], _HASH_BITS - table.bits))
            slot = _slot_of(table, sampler.batch[2 * i])
            if table.hashes[slot] and counts[slot] < _MOST_COUNTED:
                count_atomically(counts, slot)
    return 0


def _new_sampler(corpus: Corpus, k: int) -> Sampler:
    return Sampler.new(corpus.codes, 0, k, _HASH_BITS, longest_skip=BATCH)


def _counts_of(corpus: Corpus, hashes: Array, k: int, threads: int) -> Array:
    """Count these k-mers in one pass over the genomes. Return a row for each."""
    bits = max(_LEAST_BITS, (len(hashes) * 3 // 2).bit_length())
    table = _Table(np.zeros(1 << bits, np.int64), bits, new_bits(1 << bits + _FILTER_BITS))
    slots = np.empty(len(hashes), np.int32)
    in_parts(lambda some: _enter(table, hashes[some], some.stop - some.start, slots[some]), len(hashes), threads)
    counts = np.zeros((2, 1 << bits), np.uint16)
    tasks = []
    for side, own in zip(corpus.sides, counts):
        batches = batches_of(side)
        tasks += [(batches[n : n + _BATCHES_AT_ONCE], own) for n in range(0, len(batches), _BATCHES_AT_ONCE)]
    run_all(lambda task: _count(_new_sampler(corpus, k), table, task[0], len(task[0]), task[1]), tasks, threads)
    return by_rows(lambda some: np.minimum(counts.take(some, axis=1).T, _MOST_COUNTED), slots, threads=threads)


def count_copies(corpus: Corpus, intervals: Array, k: int, threads: int, memory: int = 1 << 30) -> Copies:
    """The intervals lie on the forward strands, and are at most `BATCH` long. A k-mer counts with its complement.

    It takes as many passes as it needs for its table to fit in so much `memory`.
    """

    def list_some(rows: slice) -> tuple[Array, Array]:
        some = np.ascontiguousarray(intervals[rows])
        room = total_length(some)  # only the sampled quarter is touched
        hashes, owners = np.empty(room, np.int64), np.empty(room, np.int32)
        count = _list_kmers(_new_sampler(corpus, k), some, len(some), hashes, owners)
        return hashes[:count].copy(), owners[:count] + rows.start

    hashes, owners = (joined(parts, threads) for parts in zip(*in_parts(list_some, len(intervals), threads)))
    passes = len(hashes) * _BYTES_PER_KMER // memory + 1
    counts = [_counts_of(corpus, some, k, threads) for some in np.array_split(hashes, passes)]
    return Copies(owners, joined(counts, threads))
