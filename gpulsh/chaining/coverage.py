"""Mark the bases that some chain aligns."""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.block_scores import count_unequal
from gpulsh.chaining.job import Job
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.bits import bit_range, new_bits, set_range
from gpulsh.runtime.jit.scalar import larger, popcount, smaller
from gpulsh.runtime.jit.simd import at_most, load_bytes, splat_bytes
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.side import Side

_MEETING = 10  # the flanks meet if the query has at most so many bases between them, or a tenth as many as the target


class _Pieces(NamedTuple):
    """Where the stored pieces of one side's records lie."""

    firsts: Array  # each record's first piece, and then the number of all
    offsets: Array
    starts: Array

    @classmethod
    def of(cls, side: Side) -> "_Pieces":
        firsts = np.searchsorted(side.piece_records, np.arange(len(side.names) + 1))
        return cls(firsts, side.piece_offsets, side.piece_starts)


class _Sides(NamedTuple):
    target: _Pieces
    query: _Pieces


class Coverage(NamedTuple):
    """A bit for each code of the forward strands."""

    aligned: Array
    absent: Array  # the target's bases in a gap whose flanks meet in the query
    matches: int
    pairs: int  # of two bases, so without N


@helper
def _code_of(pieces: _Pieces, record: int, offset: int) -> int:
    low, high = pieces.firsts[record], pieces.firsts[record + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        is_before = pieces.offsets[middle] <= offset
        low = middle if is_before else low
        high = high if is_before else middle
    return pieces.starts[low] + offset - pieces.offsets[low]


@helper
def _count_known(codes: Array, t: int, q: int, length: int) -> int:
    known = 0
    for k in range(0, length, 32):
        letters = (load_bytes(codes, t + k) | load_bytes(codes, q + k)) & splat_bytes(CODE_MASK)
        known += popcount(at_most(letters, splat_bytes(3)) & ((1 << smaller(32, length - k)) - 1))
    return known


@kernel
def _mark_chains(
    codes: Array,
    flip: int,
    pieces: _Sides,
    query_lengths: Array,
    rows: Array,
    count: int,
    blocks: Array,
    coverage: Coverage,
    totals: Array,
) -> int:
    target, query = pieces
    for i in range(count):
        row = rows[i]
        t_end = 0
        for n in range(row.first_block, row.first_block + row.block_count):
            block = blocks[n]
            t = _code_of(target, row.target, block.t)
            q = _code_of(query, row.query, query_lengths[row.query] - block.q - block.length if row.minus else block.q)
            set_range(coverage.aligned, t, t + block.length)
            set_range(coverage.aligned, q, q + block.length)
            if t_end and block.q - blocks[n - 1].q - blocks[n - 1].length <= larger(_MEETING, (t - t_end) // _MEETING):
                set_range(coverage.absent, t_end, t)
            t_end = t + block.length
            q = flip - q - block.length if row.minus else q
            totals[0] += block.length - count_unequal(codes, t, q, block.length)
            totals[1] += _count_known(codes, t, q, block.length)
    return 0


def coverage_of(job: Job, chains: ChainSet) -> Coverage:
    corpus = job.corpus
    coverage = Coverage(new_bits(corpus.reverse_start), new_bits(corpus.target.end), 0, 0)
    totals = np.zeros(2, np.int64)
    pieces = _Sides(_Pieces.of(corpus.target), _Pieces.of(corpus.query))
    lengths, rows = corpus.query.lengths, chains.rows
    _mark_chains(corpus.codes, corpus.flip, pieces, lengths, rows, len(rows), chains.blocks, coverage, totals)
    return coverage._replace(matches=int(totals[0]), pairs=int(totals[1]))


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
