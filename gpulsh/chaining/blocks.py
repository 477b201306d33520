"""Ungapped blocks, both in their records' coordinates and in the codes."""

from collections.abc import Iterator

import numpy as np

from gpulsh.extend.hits import Hits, steps_of
from gpulsh.extend.segments import SEGMENT
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, kernel, record, records_of
from gpulsh.sequence.corpus import Corpus

# `pair` numbers the target record, the query record and the strand. `q` counts along that strand.
PLACED = record("pair t q length t_code q_code")
_OPS_AT_ONCE = 1 << 17


def pair_numbers(corpus: Corpus, targets: Array, queries: Array, minus: Array) -> Array:
    return 2 * (targets * len(corpus.query.names) + queries) + minus


def records_of_pairs(corpus: Corpus, pairs: Array) -> tuple[Array, Array, Array]:
    return *np.divmod(pairs >> 1, len(corpus.query.names)), pairs & 1


def placed(corpus: Corpus, pairs: Array, t: Array, q: Array, lengths: Array) -> Array:
    """Blocks from their records' coordinates. They must lie in stored sequence."""
    targets, queries, minus = records_of_pairs(corpus, pairs)
    forward = np.where(minus, corpus.query.lengths[queries] - q - lengths, q)
    q_code = corpus.query.place(queries, forward)
    q_code = np.where(minus, corpus.flip - q_code - lengths, q_code)
    return records_of(PLACED, pairs, t, q, lengths, corpus.target.place(targets, t), q_code)


def placed_of(corpus: Corpus, chains: ChainSet) -> Array:
    rows, blocks = chains.rows, chains.blocks
    pairs = np.repeat(pair_numbers(corpus, rows["target"], rows["query"], rows["minus"]), rows["block_count"])
    return placed(corpus, pairs, blocks["t"], blocks["q"], blocks["length"])


def target_spans(blocks: Array) -> Array:
    return between(blocks["t_code"], blocks["t_code"] + blocks["length"])


def query_spans(corpus: Corpus, blocks: Array) -> Array:
    """In the codes of the forward strand."""
    return between(*corpus.forward(blocks["q_code"], blocks["q_code"] + blocks["length"]))


def segments_of(blocks: Array) -> Array:
    """With no scores."""
    return records_of(SEGMENT, blocks["t_code"], blocks["q_code"], blocks["length"], 0)


def parts_of(blocks: Array, which: Array, skipped: Array, lengths: Array) -> Array:
    """The blocks `which`, each from `skipped` columns on and with a new length."""
    parts = blocks.take(which)
    for name in ("t", "q", "t_code", "q_code"):
        parts[name] += skipped
    parts["length"] = lengths
    return parts


@kernel
def _cut(hits: Hits, count: int, blocks: Array) -> int:
    found = 0
    for i in range(count):
        row = hits.rows[i]
        t, q = row.t_start, row.q_start
        for n in range(row.first_op, row.first_op + row.op_count):
            down, along = steps_of(hits.ops[n])
            block = blocks[found]
            block.t_code, block.q_code = t, q
            block.length = down
            found += down == along  # a gap is overwritten by what follows
            t += down
            q += along
    return found


def _blocks_of_some(corpus: Corpus, hits: Hits) -> Array:
    blocks = np.empty(hits.rows["op_count"].sum() + 1, PLACED)
    blocks = blocks[: _cut(hits, len(hits.rows), blocks)]
    minus = blocks["q_code"] >= corpus.reverse_start
    targets, blocks["t"] = corpus.target.locate(blocks["t_code"])
    queries, starts = corpus.query.locate(query_spans(corpus, blocks)[:, 0])
    blocks["q"] = np.where(minus, corpus.query.lengths[queries] - starts - blocks["length"], starts)
    blocks["pair"] = pair_numbers(corpus, targets, queries, minus)
    return blocks


def blocks_of(corpus: Corpus, hits: Hits) -> Iterator[Array]:
    """The blocks of the alignments, some at a time."""
    shares = np.cumsum(hits.rows["op_count"]) // _OPS_AT_ONCE
    for rows in np.split(hits.rows, np.flatnonzero(np.diff(shares)) + 1):
        yield _blocks_of_some(corpus, Hits(rows, hits.ops))
