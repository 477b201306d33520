"""Slow, plain versions of what gpulsh computes. They share no code with it."""

import re
from collections import defaultdict

import numpy as np
from Bio.Align import PairwiseAligner, substitution_matrices
from Bio.Seq import reverse_complement
from numpy.lib.stride_tricks import sliding_window_view

HOXD70 = substitution_matrices.load("HOXD70")
BLOSUM62 = substitution_matrices.load("BLOSUM62")


def smith_waterman(first, second, matrix=HOXD70, gaps=(400, 30)):
    costs = {"open_gap_score": -sum(gaps), "extend_gap_score": -gaps[1]}
    return PairwiseAligner(mode="local", substitution_matrix=matrix, **costs).score(first.upper(), second.upper())


def replay(cigar, target, query, matrix=HOXD70, gaps=(400, 30)):
    """The score, after checking that the CIGAR uses up both texts and tells the truth about each column."""
    t = q = score = 0
    for length, kind in ((int(digits), kind) for digits, kind in re.findall(r"(\d+)(\D)", cigar)):
        if kind in "=X":
            for a, b in zip(target[t : t + length].upper(), query[q : q + length].upper(), strict=True):
                assert (a == b and a in matrix.alphabet) == (kind == "=")
                score += matrix[a, b] if a in matrix.alphabet and b in matrix.alphabet else -100
        else:
            assert kind in "ID"
            score -= gaps[0] + gaps[1] * length
        t, q = t + length * (kind != "I"), q + length * (kind != "D")
    assert (t, q) == (len(target), len(query))
    return score


def aligned_texts(table, row, target, query):
    piece = query[table.query[row]][table.query_start[row] : table.query_end[row]]
    piece = piece if table.strand[row] == "+" else reverse_complement(piece)
    return target[table.target[row]][table.target_start[row] : table.target_end[row]], piece


def columns_of(table, row):
    """The pairs of forward positions that one row aligns."""
    step = 1 if table.strand[row] == "+" else -1
    t, q = int(table.target_start[row]), int(table.query_start[row] if step > 0 else table.query_end[row] - 1)
    columns = []
    for length, kind in ((int(digits), kind) for digits, kind in re.findall(r"(\d+)(\D)", table.cigar(row))):
        columns += zip(range(t, t + length), range(q, q + step * length, step)) if kind in "=X" else []
        t, q = t + length * (kind != "I"), q + step * length * (kind != "D")
    return columns


def window_scores(first, second, d, table):
    """The sum of `table` over each pair of windows."""
    columns = table[np.frombuffer(first.encode(), np.uint8)[:, None], np.frombuffer(second.encode(), np.uint8)]
    if min(columns.shape) < d:
        return np.zeros((0, 0), int)
    return np.einsum("ijkk->ij", sliding_window_view(columns, (d, d)))


def dmer_pairs(target, query, d, r):
    """Rows as `pairs` gives them, on both strands."""
    unequal = np.ones((128, 128), np.int16)
    unequal[list(b"ACGT"), list(b"ACGT")] = 0
    found = set()
    for t, first in target.items():
        for q, second in query.items():
            for strand, text in (("+", second), ("-", reverse_complement(second))):
                counts = window_scores(first, text, d, unequal)
                for i, j in np.argwhere(counts <= r).tolist():
                    found.add((t, i, q, j if strand == "+" else len(text) - d - j, strand, int(counts[i, j])))
    return found


def peptide_pairs(target, query, d, least):
    table = np.zeros((128, 128), np.int16)
    letters = list(BLOSUM62.alphabet.encode())
    table[np.ix_(letters, letters)] = np.array(BLOSUM62)
    found = set()
    for t, first in target.items():
        for q, second in query.items():
            scores = window_scores(first, second, d, table)
            found |= {(t, i, q, j, "+", int(scores[i, j])) for i, j in np.argwhere(scores >= least).tolist()}
    return found


def rows_of(table):
    return list(zip(*(column.tolist() for column in table.columns.values())))


def hashes(layout, tabulation, positions):
    values = np.zeros(len(positions), np.uint64)
    for offset, table in zip(tabulation.offsets, tabulation.tables):
        values ^= table[layout.codes[positions + offset] & 31]
    return values


def windows(layout):
    return np.flatnonzero(np.unpackbits(layout.seedable.view(np.uint8), bitorder="little")[: layout.size])


def _distance(metric, difference, bits):
    pairs = [(difference >> (bit + 1) & 1, difference >> bit & 1) for bit in range(0, bits, 2)]
    return sum((low | high & metric.merge) + (high & metric.repeat) for high, low in pairs)


def _passes(codes, check, t, q):
    def column(shift):
        return check.scores[codes[t + shift] & 31][codes[q + shift] & 31]

    def extension(shift, step):
        score = best = 0
        while score >= best - check.x_drop:
            score, shift = score + column(shift), shift + step
            best = max(best, score)
        return best

    total = sum(map(column, range(check.length))) if check.length else extension(0, 1) + extension(-1, -1)
    return total >= check.threshold


def _colliding(layout, positions, keys, cores):
    """The numbers of the two windows of each pair that may be compared, and whose keys and cores are equal."""
    buckets = defaultdict(list)
    for number, bucket in enumerate(zip(keys.tolist(), cores.tolist())):
        buckets[bucket].append(number)
    pairs = [
        np.array(numbers)[np.array(np.triu_indices(len(numbers), 1))] for numbers in buckets.values() if numbers[1:]
    ]
    i, j = np.hstack(pairs)
    t, q = positions[i], positions[j]
    is_wanted = (t < layout.target_end) & (q >= layout.query_start) & (t + q < (layout.mirror or np.inf))
    return i[is_wanted], j[is_wanted]


def seeds(task, group):
    """The definition in `backends/interface.py`, for every pair of windows."""
    layout, context, check = task.layout, task.context, task.check
    positions, packed = windows(layout), int.from_bytes(context.packed.tobytes(), "little")
    codes, check = layout.codes.tolist(), check._replace(scores=check.scores.tolist())
    parts = group.shared.key, group.shared.signature, group.core
    keys, shared, cores = (hashes(layout, part, positions) for part in parts)
    found = set()
    for mask in group.masks:
        unsampled = sum(3 << bit for bit in range(0, 28, 2) if len(group.core.offsets) and not mask >> bit & 3)
        signatures = shared & ~np.uint64(unsampled) | cores & np.uint64(unsampled)
        i, j = _colliding(layout, positions, keys, cores & np.uint64(mask))
        cost = apart = _distance(task.metric, signatures[j] ^ signatures[i], 64).astype(int)
        if task.costs.used:
            nibbles = [(signatures[j] >> n & 15, signatures[i] >> n & 15) for n in range(0, 64, 4)]
            cost = sum(task.costs.table[16 * a + b].astype(int) for a, b in nibbles)
        wide = sum(_distance(task.metric, part[j] ^ part[i], 64) for part in (shared, cores))
        is_thinned = (apart <= task.near_distance) & (positions[i] % 16 != 0)
        close = (cost <= task.max_distance) & (wide <= task.max_wide_distance) & ~is_thinned
        for t, q in zip(positions[i[close]].tolist(), positions[j[close]].tolist()):
            a, b = t + check.anchor, q + check.anchor
            seed = (q - t) * task.cells + a // 32
            if seed in found:
                continue
            if context.bits:
                difference = packed >> (a * context.bits - 80) ^ packed >> (b * context.bits - 80)
                if _distance(task.metric, difference & ((1 << 156) - 1), 156) > context.max_distance:
                    continue
            if _passes(codes, check, a, b):
                found.add(seed)
    return sorted(found)
