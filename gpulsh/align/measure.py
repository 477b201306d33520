"""Replay alignments against their sequences, for their counts and their text."""

import numpy as np

from gpulsh.align.hits import COLUMNS, FIELDS, FIRST_OP, OP_COUNT, Q_END, Q_START, QUERY_ONLY, T_END, T_START, Hits
from gpulsh.align.xdrop import Scheme
from gpulsh.backends.cpu.check import column_score
from gpulsh.backends.interface import CODE_MASK
from gpulsh.jit import Array, helper, kernel
from gpulsh.lsh.alphabet import LOW_COMPLEXITY
from gpulsh.lsh.corpus import Corpus

# PLAIN_SCORE is the score without what low-complexity letters add to it.
SCORE, PLAIN_SCORE, MATCHES, MISMATCHES, GAP_OPENS, UNKNOWN, COUNTS = range(7)


@helper
def _is_match(first: int, second: int, known: int) -> bool:
    return (first & CODE_MASK == second & CODE_MASK) & (first & CODE_MASK < known)


@kernel
def _count(scheme: Scheme, known: int, hits: Hits, count: int, counts: Array) -> int:
    codes = scheme.codes
    for i in range(count):
        t, q, first = (
            hits.rows[FIELDS * i + T_START],
            hits.rows[FIELDS * i + Q_START],
            hits.rows[FIELDS * i + FIRST_OP],
        )
        score = withheld = matches = columns = opens = unknown = 0
        for n in range(first, first + hits.rows[FIELDS * i + OP_COUNT]):
            kind, length = hits.ops[n] & 3, hits.ops[n] >> 2
            if kind != COLUMNS:
                score, opens = score - scheme.gap_open - length * scheme.gap_extend, opens + 1
                t, q = (t, q + length) if kind == QUERY_ONLY else (t + length, q)
                continue
            for k in range(length):
                value, a, b = column_score(scheme.scores, codes, t + k, q + k), codes[t + k], codes[q + k]
                score += value
                withheld += value if (a | b) & LOW_COMPLEXITY and value > 0 else 0
                matches += int(_is_match(a, b, known))
                unknown += int((a & CODE_MASK >= known) | (b & CODE_MASK >= known))
            t, q, columns = t + length, q + length, columns + length
        at = COUNTS * i
        counts[at + SCORE], counts[at + PLAIN_SCORE], counts[at + MATCHES] = score, score - withheld, matches
        counts[at + MISMATCHES], counts[at + GAP_OPENS], counts[at + UNKNOWN] = columns - matches, opens, unknown
    return 0


def count_columns(scheme: Scheme, known: int, hits: Hits) -> Array:
    counts = np.empty((len(hits.rows), COUNTS), np.int64)
    _count(scheme, known, hits, len(hits.rows), counts)
    return counts


@kernel
def _count_letters(codes: Array, starts: Array, ends: Array, count: int, counts: Array) -> int:
    for i in range(count):
        for position in range(starts[i], ends[i]):
            counts[i << 5 | codes[position] & CODE_MASK] += 1
    return 0


def letter_counts(corpus: Corpus, starts: Array, ends: Array) -> Array:
    """A row of counts of the definite letters for each interval."""
    counts = np.zeros((len(starts), 32), np.int64)
    _count_letters(corpus.codes, starts.copy(), ends.copy(), len(starts), counts)
    return counts[:, : corpus.alphabet.known]


@helper
def _write_op(text: Array, at: int, length: int, symbol: int) -> int:
    end, rest = at + 1, length // 10
    while rest:
        end, rest = end + 1, rest // 10
    for digit in range(end - at):
        text[end - 1 - digit], length = 48 + length % 10, length // 10
    text[end] = symbol
    return end + 1


@kernel
def _write_cigars(codes: Array, known: int, hits: Hits, count: int, text: Array, capacity: int) -> int:
    """One line for each alignment. Returns the length of the text, or -1 if it does not fit."""
    at = 0
    for i in range(count):
        t, q, first = (
            hits.rows[FIELDS * i + T_START],
            hits.rows[FIELDS * i + Q_START],
            hits.rows[FIELDS * i + FIRST_OP],
        )
        for n in range(first, first + hits.rows[FIELDS * i + OP_COUNT]):
            kind, left = hits.ops[n] & 3, hits.ops[n] >> 2
            while left:
                run, symbol = left, 73 if kind == QUERY_ONLY else 68  # I, D
                if kind == COLUMNS:
                    same, run = _is_match(codes[t], codes[q], known), 1
                    while run < left and _is_match(codes[t + run], codes[q + run], known) == same:
                        run += 1
                    symbol = 61 if same else 88  # =, X
                if at + 24 > capacity:
                    return -1
                at, left = _write_op(text, at, run, symbol), left - run
                t, q = (t if kind == QUERY_ONLY else t + run), (q + run if kind <= QUERY_ONLY else q)
        text[at] = 10
        at += 1
    return at


def cigars(corpus: Corpus, hits: Hits) -> list[str]:
    """CIGAR strings with = and X, along the target."""
    capacity, size = min(int((hits.rows[:, T_END] - hits.rows[:, T_START]).sum()) * 2 + 64, 1 << 24), -1
    while size < 0:
        text = np.empty(capacity, np.uint8)
        size = _write_cigars(corpus.codes, corpus.alphabet.known, hits, len(hits.rows), text, capacity)
        capacity *= 4
    return text[:size].tobytes().decode().splitlines()


def blocks(hits: Hits, i: int) -> tuple[Array, Array, Array]:
    """The kind and the length of each op of one alignment, and in two rows where it starts in target and query."""
    ops = hits.ops[hits.rows[i, FIRST_OP] :][: hits.rows[i, OP_COUNT]]
    kinds, lengths = ops & 3, ops >> 2
    steps = np.stack([kinds != QUERY_ONLY, kinds <= QUERY_ONLY]) * lengths
    return kinds, lengths, np.cumsum(steps, axis=1) - steps


def gapped_letters(corpus: Corpus, hits: Hits, i: int) -> tuple[str, str]:
    """The target's and the query's row of one alignment, with "-" for gaps and in their own case."""
    kinds, lengths, _ = blocks(hits, i)
    rows = []
    for start, end, present in ((T_START, T_END, kinds != QUERY_ONLY), (Q_START, Q_END, kinds <= QUERY_ONLY)):
        row = np.full(lengths.sum(), ord("-"), np.uint8)
        row[np.repeat(present, lengths)] = corpus.alphabet.decoding[
            corpus.codes[hits.rows[i, start] : hits.rows[i, end]]
        ]
        rows.append(row.tobytes().decode())
    return rows[0], rows[1]
