"""From blocks to chains: link them, take the best chains first, and trim where blocks overlap.

No chain leaves its pair of records, so the blocks are dealt out by pair, and each thread chains a few pairs at a time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.block_scores import Scorer, stretch_score
from gpulsh.chaining.blocks import PLACED, records_of_pairs
from gpulsh.chaining.gaps import GapCosts, gap_cost
from gpulsh.chaining.job import Job
from gpulsh.chaining.ucsc.links import Linking, best_links, crossover
from gpulsh.options.machine import Machine
from gpulsh.output.chains import BLOCK, CHAIN, ChainSet, Records
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.spool import Spool
from gpulsh.runtime.workers import run_in_order
from gpulsh.sequence.corpus import Corpus

_FOUND = record("pair score block_count")
_JOB_BLOCKS = 1 << 13  # enough to make a job's Python a small part of it
_COLUMNS_A_BLOCK = 1000  # scoring so many takes as long as linking a block
_LINKING_BYTES = 120  # for each block of a job: itself, its link, and its places in two orders
_RESULT_BYTES = 72  # for each block of all the chains: itself, and a copy with its indexes while they are sorted


class _Taking(NamedTuple):
    """What `_take_chains` works on and writes."""

    links: Array
    used: Array
    members: Array  # the blocks of the chain at hand, from its last to its first
    chains: Array
    blocks: Array


@helper
def _trim(linking: Linking, members: Array, count: int) -> int:
    """Cut overlaps, from the chain's first block on. The blocks that remain end up last in `members`; counts them."""
    kept = 1
    for n in range(count - 2, -1, -1):
        a, b = members[count - kept], members[n]
        left, right = linking.blocks[a], linking.blocks[b]
        overlap = larger(0, left.length - smaller(right.t - left.t, right.q - left.q))
        if overlap >= smaller(left.length, right.length):
            continue
        place = crossover(linking, a, b, overlap)[0]
        left.length -= overlap - place
        right.length -= place
        right.t += place
        right.q += place
        right.t_code += place
        right.q_code += place
        kept += 1
        members[count - kept] = b
    return kept


@helper
def _write_blocks(linking: Linking, taking: _Taking, size: int, first: int) -> tuple[int, int]:
    """Write the chain's blocks from `first` on, with those that touch as one. Gives its score and their end."""
    score = 0
    end = first
    for n in range(_trim(linking, taking.members, size)):
        block = linking.blocks[taking.members[size - 1 - n]]
        score += stretch_score(linking.scorer, block.t_code, block.q_code, block.length)
        if n:
            last = taking.blocks[end - 1]
            dt = block.t - last.t - last.length
            dq = block.q - last.q - last.length
            score -= gap_cost(linking.gaps, dt, dq)
            if dt + dq == 0:
                last.length += block.length
                continue
        written = taking.blocks[end]
        written.t, written.q = block.t, block.q
        written.length = block.length
        end += 1
    return score, end


@kernel
def _take_chains(linking: Linking, taking: _Taking, order: Array, count: int, least: int) -> int:
    """Each unused block in `order` ends a chain, which runs back to the first used one."""
    found = written = 0
    for n in range(count):
        size = 0
        member = order[n]
        while member >= 0 and not taking.used[member]:
            taking.used[member] = 1
            taking.members[size] = member
            size += 1
            member = taking.links[member].previous
        if size == 0:
            continue
        score, end = _write_blocks(linking, taking, size, written)
        if score >= least:
            chain = taking.chains[found]
            chain.pair = linking.blocks[order[n]].pair
            chain.score = score
            chain.block_count = end - written
            found += 1
            written = end
    return found


def _in_order(blocks: Array) -> Array:
    """By pair and start, in their own memory. Of blocks that start at the same two bases, the longest is kept."""
    order = np.lexsort((-blocks["length"], blocks["q"], blocks["t_code"], blocks["pair"]))
    is_first = np.ones(len(blocks), bool)
    is_first[1:] = (np.diff(blocks["t_code"][order]) != 0) | (np.diff(blocks["q_code"][order]) != 0)
    order = order[is_first]
    for name in PLACED.names or ():
        blocks[name][: len(order)] = blocks[name][order]
    return blocks[: len(order)]


class _ByPair:
    """Blocks in memory or in a scratch file, to be fetched by ranges of pairs."""

    def __init__(self, parts: Iterable[Array], spool: Spool) -> None:
        self._spool = spool
        self._indexes = []  # for each part: its pairs, and where each starts and the last ends
        self._columns = [np.empty(0, np.int64)]  # and those of each pair
        for part in filter(len, parts):
            part = part.take(np.argsort(part["pair"], kind="stable"))
            starts = np.flatnonzero(np.diff(part["pair"], prepend=-1))
            self._indexes.append((part["pair"][starts], np.append(starts, len(part))))
            self._columns.append(np.add.reduceat(part["length"], starts))
            spool.add(part)

    def jobs(self) -> tuple[Array, Array]:
        """The last pair of each job, and its number of blocks."""
        none = np.empty(0, np.int64)
        pairs, which = np.unique(np.concatenate([none, *(pairs for pairs, _ in self._indexes)]), return_inverse=True)
        sizes = np.concatenate([none, *(np.diff(edges) for _, edges in self._indexes)])
        totals = np.cumsum(np.bincount(which, sizes, len(pairs))).astype(np.int64)
        columns = np.cumsum(np.bincount(which, np.concatenate(self._columns), len(pairs)))
        is_last = np.diff((totals + columns // _COLUMNS_A_BLOCK) // _JOB_BLOCKS, prepend=0) > 0
        is_last[-1:] = True
        return pairs[is_last], np.diff(totals[is_last], prepend=0)

    def fetched(self, last_pairs: Array, sizes: Array) -> Iterator[list[Array]]:
        """Each job's blocks in a list of their own, so that the job can let go of them."""
        done = -1
        for last, size in zip(last_pairs.tolist(), sizes.tolist()):
            yield [self._between(done, last, size)]
            done = last

    def _between(self, done: int, last: int, size: int) -> Array:
        blocks = np.empty(size, PLACED)
        filled = 0
        for part, (pairs, edges) in zip(self._spool.parts, self._indexes):
            start, end = edges[np.searchsorted(pairs, [done, last], "right")].tolist()
            if start < end:
                blocks[filled : filled + end - start] = part[start:end]
                filled += end - start
        return blocks


@dataclass(frozen=True)
class Chainer:
    """Chains blocks by the rules of UCSC's axtChain."""

    corpus: Corpus
    scorer: Scorer
    gaps: GapCosts
    least_score: int
    machine: Machine
    budget: Budget

    @classmethod
    def of(cls, job: Job) -> "Chainer":
        return cls(job.corpus, job.scorer, job.gaps, job.options.min_score, job.machine, job.budget)

    def chains(self, parts: Iterable[Array]) -> ChainSet:
        """Return the chains in the order of falling score, and numbered from 1."""
        found = list(self._chain_jobs(parts))
        chains = np.concatenate([np.empty(0, _FOUND), *(chains for chains, _ in found)])
        blocks = np.concatenate([np.empty(0, BLOCK), *(blocks for _, blocks in found)])
        del found  # sorting makes another copy
        counts = chains["block_count"]
        pairs = records_of_pairs(self.corpus, chains["pair"])
        rows = records_of(CHAIN, *pairs, chains["score"], np.cumsum(counts) - counts, counts, 0)
        targets, queries = (Records(side.names, side.lengths) for side in (self.corpus.target, self.corpus.query))
        return ChainSet(targets, queries, rows, blocks).take(np.lexsort((chains["pair"], -chains["score"]))).numbered()

    def _chain_jobs(self, parts: Iterable[Array]) -> Iterator[tuple[Array, Array]]:
        held = self.budget.spool // 4
        store = _ByPair(parts, Spool(held, self.machine.scratch))
        last_pairs, sizes = store.jobs()
        total, largest = int(sizes.sum()), int(sizes.max(initial=1))
        held = min(held, total * PLACED.itemsize) + (total - largest) * BLOCK.itemsize
        needed = max(held + largest * _LINKING_BYTES, total * _RESULT_BYTES)
        self.budget.check_room(needed, f"chains of {total:,} blocks")
        at_once = (self.budget.working - held) // (largest * _LINKING_BYTES)
        threads = max(1, min(self.machine.thread_count, at_once - 1))  # one more job is fetched ahead
        return run_in_order(self._chain_some, store.fetched(last_pairs, sizes), threads, ahead=1)

    def _chain_some(self, job: list[Array]) -> tuple[Array, Array]:
        linking = Linking(self.scorer, self.gaps, _in_order(job.pop()))
        count = len(linking.blocks)
        links = best_links(linking)
        order = np.argsort(-links["total"], kind="stable")
        taking = _Taking(
            links,
            used=np.zeros(count, np.uint8),
            members=np.empty(count, np.int64),
            chains=np.empty(count, _FOUND),
            blocks=np.empty(count, BLOCK),
        )
        found = _take_chains(linking, taking, order, count, self.least_score)
        chains = taking.chains[:found]
        return chains, taking.blocks[: chains["block_count"].sum()]
