"""Which windows take part in seeding, as one bit a position."""

import numpy as np

from gpulsh.backends.interface import Layout
from gpulsh.runtime.arrays import in_even_parts, in_parts, joined, taken
from gpulsh.runtime.intervals import NOWHERE
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.bits import bit_range, clear_bits
from gpulsh.runtime.jit.scalar import shift_right, smaller
from gpulsh.runtime.jit.simd import at_most, load_bytes, splat_bytes
from gpulsh.runtime.workers import run_in_steps
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import PADDING

_CLEARED_AT_ONCE = 1 << 23  # positions, for one thread


@kernel
def _mark_clean(codes: Array, start: int, end: int, first: int, span: int, flags: int, limit: int, bits: Array) -> int:
    """Keep bit p only if the `span` codes from `p + first` all have `code & flags` at most `limit`."""
    for word in range(start >> 6, (end + 63) >> 6):
        clean = bits[word]
        for shift in range(first, first + span if clean else first, 32):  # up to 32 letters of the span at a time
            low = high = 0
            for part in range(3):
                good = at_most(
                    load_bytes(codes, 64 * word + shift + 32 * part) & splat_bytes(flags), splat_bytes(limit)
                )
                low = low | good << 32 * part if part < 2 else low
                high = good
            clean &= low
            if low != -1 or high != 0xFFFFFFFF:
                for i in range(1, smaller(32, first + span - shift)):
                    clean &= shift_right(low, i) | high << (64 - i)
        bits[word] = clean
    return 0


@kernel
def _clear_uncertain(codes: Array, end: int, span: int, known: int, allowed: int, bits: Array) -> int:
    """Clear the windows with more than `allowed` unknown letters."""
    unknown = 0
    for i in range(end + span):
        unknown += int(codes[i] & CODE_MASK >= known)
        if i >= span - 1:
            if unknown > allowed:
                bits[(i - span + 1) >> 6] &= ~(1 << ((i - span + 1) & 63))
            unknown -= int(codes[i - span + 1] & CODE_MASK >= known)
    return 0


@kernel
def _any_bits(bits: Array, starts: Array, ends: Array, count: int, found: Array) -> int:
    for i in range(count):
        word = starts[i] >> 6
        while word << 6 < ends[i] and not found[i]:
            found[i] = bits[word] & bit_range(starts[i], ends[i], word) != 0
            word = word + 1
    return 0


def seeded_queries(corpus: Corpus, layout: Layout, sample: range) -> Array:
    """Marks the query records that have a window that takes part."""
    side = corpus.query
    has_window = np.zeros(len(corpus.query.names), bool)
    starts, ends = side.piece_starts, side.piece_ends
    starts, ends = (corpus.flip - ends, corpus.flip - starts) if corpus.strand == "minus" else (starts, ends)
    found = np.zeros(len(starts), np.uint8)
    _any_bits(layout.seedable, starts - sample.start, ends - sample.start, len(starts), found)
    has_window[side.piece_records[found.view(bool)]] = True
    return has_window


def seed_layout(
    corpus: Corpus,
    window: int,
    sample: range,
    flags: int,
    blocked: Array = NOWHERE,
    unknown_allowed: int = 0,
    threads: int = 1,
) -> Layout:
    """Mark the windows that may seed.

    A window seeds if its `sample` has no letter with one of `flags`, touches no `blocked` interval of the forward
    strands, and has at most `unknown_allowed` unknown letters.
    """
    end = corpus.codes.size - PADDING
    bits = np.zeros(corpus.codes.size // 64 + 4, np.uint64)
    all_set = bits[: -(-end // 64)]
    in_parts(lambda words: all_set[words].fill(~np.uint64(0)), len(all_set), threads)
    intervals = [blocked]
    if corpus.strand != "plus":
        intervals.append(corpus.flip - taken(blocked, blocked[:, 0] >= corpus.query.start, threads)[:, ::-1])
    if corpus.strand == "minus" and not corpus.is_self:
        intervals.append(np.array([[corpus.query.start, corpus.query.end]]))
    cleared = joined(intervals, threads)

    def clear(rows: slice) -> None:
        clear_bits(bits, cleared[rows] - [sample.stop - 1, sample.start])

    in_even_parts(clear, cleared[:, 1] - cleared[:, 0], _CLEARED_AT_ONCE, threads)
    limit = SEPARATOR - 1 if unknown_allowed else corpus.alphabet.known - 1

    def mark(first: int, last: int) -> None:
        _mark_clean(corpus.codes, first, last, sample.start, len(sample), flags | CODE_MASK, limit, bits)

    run_in_steps(mark, 0, end, threads)
    if unknown_allowed:
        _clear_uncertain(corpus.codes[sample.start :], end, len(sample), corpus.alphabet.known, unknown_allowed, bits)
    query_start = corpus.reverse_start if corpus.strand == "minus" else corpus.query.start
    size = -(-end // 128) * 128
    mirror = corpus.flip - window if corpus.is_self else 0
    letters = len(corpus.alphabet.letters)  # a window may start in the padding before its record
    return Layout(corpus.codes, bits, size, letters, corpus.target.end, query_start - PADDING // 2, mirror)
