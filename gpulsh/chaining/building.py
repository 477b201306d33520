"""From blocks to chains: link them, take the best chains first, and trim where blocks overlap."""

import numpy as np

from gpulsh.chaining.blocks import in_order, records_of_pairs
from gpulsh.chaining.gaps import GapCosts, gap_cost
from gpulsh.chaining.links import Linking, best_links, crossover, stretch_score
from gpulsh.output.chains import BLOCK, CHAIN, ChainSet, Records
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.scoring.scheme import score_table
from gpulsh.sequence.corpus import Corpus


@helper
def _trim(linking: Linking, members: Array, count: int) -> int:
    """`members` runs from a chain's last block to its first. Leaves those that remain at its end, and counts them."""
    kept = 1
    for n in range(count - 2, -1, -1):
        a, b = members[count - kept], members[n]
        left, right = linking.blocks[a], linking.blocks[b]
        overlap = larger(0, left.length - smaller(right.t - left.t, right.q - left.q))
        if overlap >= smaller(left.length, right.length):
            continue
        place = crossover(linking, a, b, overlap)[0]
        left.length, right.length = left.length - overlap + place, right.length - place
        right.t, right.q, right.t_code, right.q_code = (
            right.t + place,
            right.q + place,
            right.t_code + place,
            right.q_code + place,
        )
        kept += 1
        members[count - kept] = b
    return kept


@kernel
def _take_chains(
    linking: Linking,
    links: Array,
    order: Array,
    count: int,
    least: int,
    used: Array,
    members: Array,
    rows: Array,
    blocks: Array,
) -> int:
    """Each unused block in `order` ends a chain. A row's `target` is left as its pair's number."""
    found = written = 0
    for n in range(count):
        size, i = 0, order[n]
        while i >= 0 and not used[i]:
            members[size], used[i], size, i = i, 1, size + 1, links[i].previous
        if size == 0:
            continue
        row, end = rows[found], written
        row.score = 0
        for m in range(_trim(linking, members, size)):
            block, last = linking.blocks[members[size - 1 - m]], blocks[larger(end - 1, 0)]
            dt, dq = (block.t - last.t - last.length, block.q - last.q - last.length) if m else (0, 0)
            row.score += stretch_score(linking, block.t_code, block.q_code, block.length) - gap_cost(
                linking.gaps, dt, dq
            )
            if m and dt + dq == 0:
                last.length += block.length
            else:
                blocks[end].t, blocks[end].q, blocks[end].length, end = block.t, block.q, block.length, end + 1
        if row.score >= least:
            row.target, row.first_block, row.block_count = linking.blocks[order[n]].pair, written, end - written
            found, written = found + 1, end
    return found


def build_chains(corpus: Corpus, scores: Array, gaps: GapCosts, blocks: Array, least: int) -> ChainSet:
    """In the order of falling score, and numbered from 1. `scores` are those of the four bases; N scores 0."""
    linking = Linking(corpus.codes, score_table(scores, 0), gaps, in_order(blocks))
    del blocks
    links, count = best_links(linking), len(linking.blocks)
    rows, kept, order = (
        np.empty(count + 1, CHAIN),
        np.empty(count + 1, BLOCK),
        np.argsort(-links["total"], kind="stable"),
    )
    found = _take_chains(
        linking, links, order, count, least, np.zeros(count, np.uint8), np.empty(count, np.int64), rows, kept
    )
    del linking, links, order
    rows = rows[:found]
    rows["target"], rows["query"], rows["minus"] = records_of_pairs(corpus, rows["target"].copy())
    target, query = (Records(side.names, side.lengths) for side in (corpus.target, corpus.query))
    chains = ChainSet(target, query, rows, kept[: rows["block_count"].sum()]).by_score()
    chains.rows["id"] = np.arange(1, found + 1)
    return chains
