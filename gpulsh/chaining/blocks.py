"""Ungapped blocks, both in their records' coordinates and in the codes.

An `ALIGNED` block is in the codes, and a chain's `BLOCK` in its records. UCSC's chaining scores a block in the codes
and its gaps in the records, and so holds both, as `PLACED`.
"""

from collections.abc import Iterator

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.block_scores import count_unequal
from gpulsh.extend.blocks import ALIGNED, blocks_in
from gpulsh.extend.hits import ALIGNMENT, COLUMNS, QUERY_ONLY, TARGET_ONLY, Hits
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, kernel, record, records_of
from gpulsh.sequence.corpus import Corpus

# `pair` numbers the target record, the query record and the strand. `q` counts along that strand.
PLACED = record("pair t q length t_code q_code")
LONGEST_GAP = 300  # as an alignment, a chain is cut at longer gaps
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


def segments_of(blocks: Array) -> Array:
    """Turn blocks into segments, whose scores are left at 0."""
    return records_of(SEGMENT, blocks["t_code"], blocks["q_code"], blocks["length"], 0)


def aligned_of(blocks: Array, owners: Array | int = 0) -> Array:
    """Turn `PLACED` blocks into `ALIGNED` ones with these owners."""
    return records_of(ALIGNED, blocks["t_code"], blocks["q_code"], blocks["length"], owners)


@kernel
def _join(blocks: Array, order: Array, count: int, joined: Array) -> int:
    found = 0
    for n in range(count):
        block, last = blocks[order[n]], joined[found - (found > 0)]
        if found and last.owner == block.owner and block.t - last.t == last.length == block.q - last.q:
            last.length += block.length
            continue
        joined[found].t = block.t
        joined[found].q = block.q
        joined[found].length = block.length
        joined[found].owner = block.owner
        found += 1
    return found


def joined_blocks(blocks: Array) -> Array:
    """Sort `ALIGNED` blocks by owner and along the target, and make one of those that touch."""
    order = np.argsort(address_of(blocks["owner"], blocks["t"]))
    joined = np.empty_like(blocks)
    return joined[: _join(blocks, order, len(blocks), joined)]


@kernel
def _count_unequal(codes: Array, blocks: Array, count: int, unequal: Array) -> int:
    for i in range(count):
        unequal[i] = count_unequal(codes, blocks[i].t, blocks[i].q, blocks[i].length)
    return 0


def unequal_columns(codes: Array, blocks: Array) -> Array:
    """Count the columns of each `ALIGNED` block that are not two equal bases."""
    unequal = np.empty(len(blocks), np.int64)
    _count_unequal(codes, blocks, len(blocks), unequal)
    return unequal


def hits_of(blocks: Array, is_cut: Array | None = None) -> tuple[Hits, Array]:
    """Make alignments, with no scores, of sorted `ALIGNED` blocks. Also return the owner of each.

    A new one starts with each owner, and at each block that `is_cut`: by default, after a long gap.
    """
    dt, dq = (np.diff(blocks[side], prepend=0) - np.roll(blocks["length"], 1) for side in "tq")
    is_first = (np.diff(blocks["owner"], prepend=-1) != 0) | (dt + dq > LONGEST_GAP if is_cut is None else is_cut)
    steps = np.stack([dt * ~is_first, dq * ~is_first, blocks["length"]], axis=1)
    ops = (steps << 2 | [TARGET_ONLY, QUERY_ONLY, COLUMNS])[steps > 0]
    op_counts = np.add.reduceat((steps > 0).sum(axis=1), np.flatnonzero(is_first))
    first, last = blocks[is_first], blocks[np.roll(is_first, -1)]
    spans = [edge for side in "tq" for edge in (first[side], last[side] + last["length"])]
    return Hits(records_of(ALIGNMENT, *spans, 0, np.cumsum(op_counts) - op_counts, op_counts), ops), first["owner"]


def _blocks_of_some(corpus: Corpus, hits: Hits) -> Array:
    blocks = blocks_in(hits)
    lengths, minus = blocks["length"], blocks["q"] >= corpus.reverse_start
    targets, t = corpus.target.locate(blocks["t"])
    queries, starts = corpus.query.locate(corpus.forward(blocks["q"], blocks["q"] + lengths)[0])
    q = np.where(minus, corpus.query.lengths[queries] - starts - lengths, starts)
    return records_of(PLACED, pair_numbers(corpus, targets, queries, minus), t, q, lengths, blocks["t"], blocks["q"])


def blocks_of(corpus: Corpus, hits: Hits) -> Iterator[Array]:
    """The blocks of the alignments, some at a time."""
    shares = np.cumsum(hits.rows["op_count"]) // _OPS_AT_ONCE
    for rows in np.split(hits.rows, np.flatnonzero(np.diff(shares)) + 1):
        yield _blocks_of_some(corpus, Hits(rows, hits.ops))
