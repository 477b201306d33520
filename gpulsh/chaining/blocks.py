"""Ungapped blocks, both in their records' coordinates and in the codes."""

import numpy as np

from gpulsh.extend.hits import Hits, steps_of
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array, kernel, record, records_of
from gpulsh.sequence.corpus import Corpus

# `pair` numbers the target record, the query record and the strand. `q` counts along that strand.
PLACED = record("pair t q length t_code q_code")


def pair_numbers(corpus: Corpus, targets: Array, queries: Array, minus: Array) -> Array:
    return 2 * (targets * len(corpus.query.names) + queries) + minus


def records_of_pairs(corpus: Corpus, pairs: Array) -> tuple[Array, Array, Array]:
    return *np.divmod(pairs >> 1, len(corpus.query.names)), pairs & 1


def placed(corpus: Corpus, pairs: Array, t: Array, q: Array, lengths: Array) -> tuple[Array, Array]:
    """Blocks from their records' coordinates, and which of them lie wholly in stored sequence."""
    targets, queries, minus = records_of_pairs(corpus, pairs)
    t_code, t_room = corpus.target.place(targets, t)
    q_code, q_room = corpus.query.place(queries, np.where(minus, corpus.query.lengths[queries] - q - lengths, q))
    q_code = np.where(minus, corpus.flip - q_code - lengths, q_code)
    stored = (np.minimum(t_room, q_room) >= lengths) & ((minus == 0) | (corpus.strand != "plus"))
    return records_of(PLACED, pairs, t, q, lengths, t_code, q_code), stored


def placed_of(corpus: Corpus, chains: ChainSet) -> Array:
    rows, blocks = chains.rows, chains.blocks
    pairs = pair_numbers(corpus, rows["target"], rows["query"], rows["minus"])[chains.owners]
    return placed(corpus, pairs, blocks["t"], blocks["q"], blocks["length"])[0]


@kernel
def _cut(hits: Hits, count: int, blocks: Array) -> int:
    found = 0
    for i in range(count):
        row = hits.rows[i]
        t, q = row.t_start, row.q_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            blocks[found].t_code, blocks[found].q_code, blocks[found].length = t, q, down
            t, q, found = t + down, q + along, found + (down == along)
    return found


def blocks_of(corpus: Corpus, hits: Hits) -> Array:
    blocks = np.empty(hits.rows["op_count"].sum() + 1, PLACED)
    blocks = blocks[: _cut(hits, len(hits.rows), blocks)]
    minus, lengths = blocks["q_code"] >= corpus.reverse_start, blocks["length"]
    targets, blocks["t"] = corpus.target.locate(blocks["t_code"])
    queries, starts = corpus.query.locate(corpus.forward(blocks["q_code"], blocks["q_code"] + lengths)[0])
    blocks["q"] = np.where(minus, corpus.query.lengths[queries] - starts - lengths, starts)
    blocks["pair"] = pair_numbers(corpus, targets, queries, minus)
    return blocks


def in_order(blocks: Array) -> Array:
    """By pair and start. Of blocks that start at the same two bases, the longest is kept."""
    blocks = blocks.take(np.lexsort((-blocks["length"], blocks["q"], blocks["t"], blocks["pair"])))
    first = np.ones(len(blocks), bool)
    first[1:] = np.logical_or.reduce([np.diff(blocks[name]) != 0 for name in ("pair", "t", "q")])
    return blocks if first.all() else blocks[first]
