"""Mark the bases that some chain aligns."""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.block_scores import count_unequal
from gpulsh.chaining.job import Job
from gpulsh.chaining.locating import Locator, query_code, target_code
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.intervals import between, divided
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.bits import bit_range, new_bits, set_shared_range
from gpulsh.runtime.jit.scalar import larger, popcount, smaller
from gpulsh.runtime.jit.simd import at_most, load_bytes, splat_bytes
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import CODE_MASK

MEETING = 10  # the flanks meet if the query has at most so many bases between them, or a tenth as many as the target
_BLOCKS_AT_ONCE = 1 << 11  # for one thread; between close genomes a block has thousands of bases
_MOST_BATCHES = 512  # enough for any number of threads
PART = record("target query minus first_block end_block goes_on")  # of a chain; it `goes_on` from the block before


class Coverage(NamedTuple):
    """A bit for each code of the forward strands."""

    aligned: Array
    absent: Array  # the target's bases in a gap whose flanks meet in the query
    matches: int
    pairs: int  # of two bases, so without N


@helper
def _do_flanks_meet(target_gap: int, query_gap: int) -> bool:
    return query_gap <= larger(MEETING, target_gap // MEETING)


@helper
def _count_known(codes: Array, t: int, q: int, length: int) -> int:
    known = 0
    for k in range(0, length, 32):
        letters = (load_bytes(codes, t + k) | load_bytes(codes, q + k)) & splat_bytes(CODE_MASK)
        known += popcount(at_most(letters, splat_bytes(3)) & ((1 << smaller(32, length - k)) - 1))
    return known


@kernel
def _mark_blocks(
    codes: Array, locator: Locator, blocks: Array, parts: Array, count: int, coverage: Coverage, totals: Array
) -> int:
    """Mark the blocks of some parts of chains, and add their matches and their pairs to the `totals`."""
    for i in range(count):
        part = parts[i]
        t_end = 0
        if part.goes_on:
            before = blocks[part.first_block - 1]
            t_end = target_code(locator, part.target, before.t) + before.length
        for n in range(part.first_block, part.end_block):
            block = blocks[n]
            t = target_code(locator, part.target, block.t)
            q = query_code(locator, part.query, part.minus, block.q, block.length)
            forward = locator.flip - q - block.length if part.minus else q
            set_shared_range(coverage.aligned, t, t + block.length)
            set_shared_range(coverage.aligned, forward, forward + block.length)
            if t_end and _do_flanks_meet(t - t_end, block.q - blocks[n - 1].q - blocks[n - 1].length):
                set_shared_range(coverage.absent, t_end, t)
            t_end = t + block.length
            totals[0] += block.length - count_unequal(codes, t, q, block.length)
            totals[1] += _count_known(codes, t, q, block.length)
    return 0


def batches_of(rows: Array) -> list[Array]:
    """Cut the chains into parts, and return batches of those with about as many blocks each."""
    ends = rows["first_block"] + rows["block_count"]
    spans = divided(between(rows["first_block"], ends), _BLOCKS_AT_ONCE)
    owners = np.repeat(rows, -(-rows["block_count"] // _BLOCKS_AT_ONCE))
    goes_on = spans[:, 0] > owners["first_block"]
    parts = records_of(PART, owners["target"], owners["query"], owners["minus"], *spans.T, goes_on)
    numbers = np.cumsum(spans[:, 1] - spans[:, 0]) // max(_BLOCKS_AT_ONCE, rows["block_count"].sum() // _MOST_BATCHES)
    return np.split(parts, np.flatnonzero(np.diff(numbers)) + 1)


def coverage_of(job: Job, chains: ChainSet) -> Coverage:
    corpus = job.corpus
    coverage = Coverage(new_bits(corpus.reverse_start), new_bits(corpus.target.end), 0, 0)
    locator = Locator.of(corpus)

    def mark(parts: Array) -> Array:
        totals = np.zeros(2, np.int64)
        _mark_blocks(corpus.codes, locator, chains.blocks, parts, len(parts), coverage, totals)
        return totals

    matches, pairs = np.sum(run_all(mark, batches_of(chains.rows), job.threads), axis=0).tolist()
    return coverage._replace(matches=matches, pairs=pairs)


@helper
def letters_without(codes: Array, word: int, flags: int) -> int:
    """A bit for each of a word's 64 codes that is a base and has none of the flags."""
    wanted = splat_bytes(CODE_MASK | flags)
    low = at_most(load_bytes(codes, 64 * word) & wanted, splat_bytes(3))
    return low | at_most(load_bytes(codes, 64 * word + 32) & wanted, splat_bytes(3)) << 32


@kernel
def count_aligned(codes: Array, aligned: Array, start: int, end: int) -> int:
    """Count the aligned bases of a range, without N."""
    total = 0
    for word in range(start >> 6, (end + 63) >> 6):
        total += popcount(aligned[word] & letters_without(codes, word, 0) & bit_range(start, end, word))
    return total
