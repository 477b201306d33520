"""Replay alignments against their sequences, for their counts and their text."""

import numpy as np

from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, TARGET_ONLY, Hits, steps_of
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, popcount, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import at_most, equal, load_bytes, maximum, splat_bytes
from gpulsh.runtime.texts import Texts
from gpulsh.sequence.alphabet import CODE_MASK, LOW_COMPLEXITY, column_score
from gpulsh.sequence.corpus import Corpus

COUNTS = record("matches mismatches gap_opens unknown")
_EQUAL, _UNEQUAL, _INSERTED, _DELETED, _DASH, _NEWLINE = b"=XID-\n"


@kernel
def _count(codes: Array, known: int, hits: Hits, count: int, counts: Array) -> int:
    letter, last = splat_bytes(CODE_MASK), splat_bytes(known - 1)
    for i in range(count):
        row, sums = hits.rows[i], counts[i]
        t, q = row.t_start, row.q_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            sums.gap_opens += hits.ops[n] & 3 != COLUMNS
            for k in range(0, smaller(down, along), 32):
                first = load_bytes(codes, t + k) & letter
                second = load_bytes(codes, q + k) & letter
                lanes = (1 << smaller(32, down - k)) - 1
                definite = at_most(maximum(first, second), last)
                sums.matches += popcount(lanes & definite & equal(first, second))
                sums.mismatches += popcount(lanes & ~(definite & equal(first, second)))
                sums.unknown += popcount(lanes & ~definite)
            t, q = t + down, q + along
    return 0


def count_columns(corpus: Corpus, hits: Hits) -> Array:
    counts = np.zeros(len(hits.rows), COUNTS)
    _count(corpus.codes, corpus.alphabet.known, hits, len(hits.rows), counts)
    return counts


@kernel
def _rescore(scheme: Scheme, hits: Hits, count: int) -> int:
    for i in range(count):
        row = hits.rows[i]
        t = row.t_start
        q = row.q_start
        score = 0
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            score -= 0 if down == along else scheme.gap_open + (down + along) * scheme.gap_extend
            for k in range(smaller(down, along)):
                score += column_score(scheme.scores, scheme.codes, t + k, q + k)
            t, q = t + down, q + along
        row.score = score
    return 0


def rescore(scheme: Scheme, hits: Hits) -> None:
    _rescore(scheme, hits, len(hits.rows))


@kernel
def _count_pairs(codes: Array, hits: Hits, count: int, pairs: Array, gaps: Array) -> int:
    for i in range(count):
        row = hits.rows[i]
        t, q = row.t_start, row.q_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            for k in range(smaller(down, along)):
                flags = (codes[t + k] | codes[q + k]) & LOW_COMPLEXITY
                pairs[(codes[t + k] & CODE_MASK) << 5 | codes[q + k] & CODE_MASK] += flags == 0
            if down != along:
                gaps[0], gaps[1] = gaps[0] + 1, gaps[1] + down + along
            t, q = t + down, q + along
    return 0


def count_pairs(corpus: Corpus, hits: Hits) -> tuple[Array, int, int]:
    """The columns outside low complexity by their letters, and the gaps and the letters in them."""
    pairs, gaps = np.zeros((32, 32), np.int64), np.zeros(2, np.int64)
    _count_pairs(corpus.codes, hits, len(hits.rows), pairs, gaps)
    return pairs[: corpus.alphabet.known, : corpus.alphabet.known], int(gaps[0]), int(gaps[1])


@helper
def _write_op(text: Array, at: int, length: int, symbol: int) -> int:
    if length < 100:
        tens = length * 103 >> 10
        text[at] = 48 + tens
        at = at + (tens > 0)
        text[at], text[at + 1] = 48 + length - 10 * tens, symbol
        return at + 2
    end, rest = at + 1, length // 10
    while rest:
        end, rest = end + 1, rest // 10
    for digit in range(end - at):
        text[end - 1 - digit] = 48 + length % 10
        length = length // 10
    text[end] = symbol
    return end + 1


@kernel
def _write_cigars(codes: Array, known: int, hits: Hits, count: int, text: Array) -> int:
    """One line for each alignment. Returns the length of the text, which is at most two for each letter."""
    at = 0
    letter = splat_bytes(CODE_MASK)
    last = splat_bytes(known - 1)
    for i in range(count):
        row = hits.rows[i]
        t, q = row.t_start, row.q_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            start, same = 0, 0
            for k in range(0, smaller(down, along), 32):
                first = load_bytes(codes, t + k) & letter
                second = load_bytes(codes, q + k) & letter
                matches = equal(first, second) & at_most(first, last)
                same = same if k else matches & 1
                changes = (matches ^ (matches << 1 | same)) & ((1 << smaller(32, down - k)) - 1)
                while changes:
                    end = k + trailing_zeros(changes)
                    at = _write_op(text, at, end - start, _EQUAL if same else _UNEQUAL)
                    start = end
                    same = same ^ 1
                    changes = changes & (changes - 1)
            symbol = (_EQUAL if same else _UNEQUAL) if down == along else (_INSERTED if along else _DELETED)
            at = _write_op(text, at, larger(down, along) - start, symbol)
            t = t + down
            q = q + along
        text[at] = _NEWLINE
        at += 1
    return at


def _room_for_text(hits: Hits) -> Array:
    """Two characters for each letter of either side. Memory that is never written costs nothing."""
    rows = hits.rows
    spans = rows["t_end"] - rows["t_start"] + rows["q_end"] - rows["q_start"]
    return np.empty(int((2 * spans + 2).sum()), np.uint8)


def _cigar_lines(corpus: Corpus, hits: Hits) -> Array:
    text = _room_for_text(hits)
    return text[: _write_cigars(corpus.codes, corpus.alphabet.known, hits, len(hits.rows), text)]


def cigars(corpus: Corpus, hits: Hits) -> list[str]:
    """Return CIGAR strings with = and X, along the target."""
    return _cigar_lines(corpus, hits).tobytes().decode().splitlines()


def cigar_texts(corpus: Corpus, hits: Hits) -> Texts:
    """Return the same as a column."""
    return Texts.of_lines(_cigar_lines(corpus, hits))


def blocks(hits: Hits, i: int) -> tuple[Array, Array, Array]:
    """The kind and the length of each op of one alignment, and in two rows where it starts in target and query."""
    ops = hits.ops[hits.rows["first_op"][i] :][: hits.rows["op_count"][i]]
    kinds, lengths = ops & 3, ops >> 2
    steps = np.stack([kinds != QUERY_ONLY, kinds <= QUERY_ONLY]) * lengths
    return kinds, lengths, np.cumsum(steps, axis=1) - steps


def plain_ops(hits: Hits, i: int) -> list[tuple[int, str]]:
    """The length of each op of one alignment, and its letter: M, I or D."""
    kinds, lengths, _ = blocks(hits, i)
    return [(length, "MID"[kind]) for length, kind in zip(lengths.tolist(), kinds.tolist())]


@kernel
def _spell(codes: Array, decoding: Array, hits: Hits, count: int, text: Array) -> int:
    """Two lines for each alignment. Returns the length of the text."""
    at = 0
    for i in range(count):
        row = hits.rows[i]
        for side in range(2):
            position = row.q_start if side else row.t_start
            for n in range(row.first_op, row.first_op + row.op_count):
                is_gap = hits.ops[n] & 3 == (TARGET_ONLY if side else QUERY_ONLY)
                length = hits.ops[n] >> 2
                for k in range(length):
                    text[at + k] = _DASH if is_gap else decoding[codes[position + k]]
                at += length
                position += 0 if is_gap else length
            text[at] = _NEWLINE
            at += 1
    return at


def gapped_letters(corpus: Corpus, hits: Hits) -> list[tuple[str, str]]:
    """The target's and the query's row of each alignment, with "-" for gaps and in their own case."""
    text = _room_for_text(hits)
    size = _spell(corpus.codes, corpus.alphabet.decoding, hits, len(hits.rows), text)
    lines = text[:size].tobytes().decode().splitlines()
    return list(zip(lines[::2], lines[1::2]))
