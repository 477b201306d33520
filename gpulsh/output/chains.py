"""Chains as flat arrays in the coordinates of their records, and UCSC's chain file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.text_rows import row_texts, separated, write_digits
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.workers import run_in_order
from gpulsh.runtime.writing import Text

CHAIN = record("target query minus score first_block block_count id")
BLOCK = record("t q length")  # on the minus strand, `q` counts along the reverse complement
_BLOCKS_AT_ONCE = 1 << 16
_LINE_BYTES = 3 * 20
_TAB, _NEWLINE = b"\t\n"


class Records(NamedTuple):
    names: list[str]
    lengths: Array


@dataclass(frozen=True)
class ChainSet:
    targets: Records
    queries: Records
    rows: Array
    blocks: Array  # those of each row in turn

    @property
    def owners(self) -> Array:
        """The row of each block."""
        return np.repeat(np.arange(len(self.rows)), self.rows["block_count"])

    @property
    def target_addresses(self) -> Array:
        """Where each block starts in the target, as an address by its record."""
        return address_of(np.repeat(self.rows["target"], self.rows["block_count"]), self.blocks["t"])

    @property
    def aligned(self) -> Array:
        """The pairs of bases in each chain."""
        return np.add.reduceat(self.blocks["length"], self.rows["first_block"])

    @property
    def spans(self) -> tuple[Array, Array, Array, Array]:
        """The start and the end of each chain in the target, and along the query's strand."""
        first = self.blocks[self.rows["first_block"]]
        last = self.blocks[self.rows["first_block"] + self.rows["block_count"] - 1]
        return first["t"], last["t"] + last["length"], first["q"], last["q"] + last["length"]

    @property
    def forward_starts(self) -> Array:
        """The start of each block on the query's forward strand."""
        rows, blocks = self.rows[self.owners], self.blocks
        turned = self.queries.lengths[rows["query"]] - blocks["q"] - blocks["length"]
        return np.where(rows["minus"], turned, blocks["q"])

    @property
    def gaps_before(self) -> tuple[Array, Array]:
        """The bases of the target and of the query between each block and its chain's block before."""
        dt, dq = (np.diff(self.blocks[side], prepend=0) - np.roll(self.blocks["length"], 1) for side in "tq")
        dt[self.rows["first_block"]] = dq[self.rows["first_block"]] = 0
        return dt, dq

    def cuts(self, longest_gap: int) -> Array:
        """Marks the blocks that start a chain or follow a longer gap."""
        is_first = np.add(*self.gaps_before) > longest_gap
        is_first[self.rows["first_block"]] = True
        return is_first

    def take(self, which: Array) -> "ChainSet":
        rows = self.rows[which]
        blocks = self.blocks.take(counted_from(rows["first_block"], rows["block_count"]))
        rows["first_block"] = np.cumsum(rows["block_count"]) - rows["block_count"]
        return replace(self, rows=rows, blocks=blocks)

    def by_score(self) -> "ChainSet":
        return self.take(np.argsort(-self.rows["score"], kind="stable"))

    def numbered(self) -> "ChainSet":
        rows = self.rows.copy()
        rows["id"] = np.arange(1, len(rows) + 1)
        return replace(self, rows=rows)

    def followed_by(self, others: "ChainSet") -> "ChainSet":
        rows = np.concatenate([self.rows, others.rows])
        rows["first_block"][len(self.rows) :] += len(self.blocks)
        return replace(self, rows=rows, blocks=np.concatenate([self.blocks, others.blocks]))

    def chunks(self) -> Iterator["ChainSet"]:
        """Runs of whole chains with few blocks."""
        shares = self.rows["first_block"] // _BLOCKS_AT_ONCE
        return map(self.take, np.split(np.arange(len(shares)), np.flatnonzero(np.diff(shares)) + 1))

    def swapped(self) -> "ChainSet":
        """Return the chains with the query as the target, which stays on the plus strand."""
        blocks = np.empty(len(self.blocks), BLOCK)
        _swap(self.rows, len(self.rows), self.blocks, self.targets.lengths, self.queries.lengths, blocks)
        rows = self.rows.copy()
        rows["target"], rows["query"] = self.rows["query"], self.rows["target"]
        return ChainSet(self.queries, self.targets, rows, blocks)

    def lines(self, threads: int = 1) -> Iterator[Text]:
        """Yield the text of a chain file."""
        headers = self._headers()
        firsts = self.rows["first_block"]
        lasts = firsts + self.rows["block_count"] - 1

        def text_of(start: int) -> Text:
            end = min(start + _BLOCKS_AT_ONCE, len(self.blocks))
            is_last = np.zeros(end - start, np.uint8)
            is_last[lasts[slice(*np.searchsorted(lasts, [start, end]))] - start] = 1
            text = np.empty((end - start) * _LINE_BYTES, np.uint8)
            line_starts = np.empty(end - start, np.int64)
            size = _write_blocks(self.blocks[start:], is_last, end - start, text, line_starts)
            starting = np.arange(*np.searchsorted(firsts, [start, end]))
            edges = np.concatenate([[0], line_starts[firsts[starting] - start], [size]])
            own_headers = Texts(
                headers.buffer, np.append(0, headers.starts[starting]), np.append(0, headers.ends[starting])
            )
            return row_texts(len(edges) - 1, own_headers, Texts(text, edges[:-1], edges[1:])).buffer.data

        starts = range(0, len(self.blocks), _BLOCKS_AT_ONCE)
        return tracked(run_in_order(text_of, starts, threads, ahead=1), len(starts))

    def _headers(self) -> Texts:
        rows = self.rows
        t_start, t_end, q_start, q_end = self.spans
        target = Texts.of(self.targets.names).take(rows["target"]), self.targets.lengths[rows["target"]], b"+"
        query = Texts.of(self.queries.names).take(rows["query"]), self.queries.lengths[rows["query"]]
        strands = Texts.of("+-").take(rows["minus"])
        fields = b"chain", rows["score"], *target, t_start, t_end, *query, strands, q_start, q_end, rows["id"]
        return row_texts(len(rows), *separated(b" ", *fields), b"\n")


@helper
def write_number(text: Array, at: int, number: int, then: int) -> int:
    """Write a number's digits and the byte that follows them. Return the next place."""
    end = write_digits(text, at, number)
    text[end] = then
    return end + 1


@kernel
def _write_blocks(blocks: Array, is_last: Array, count: int, text: Array, line_starts: Array) -> int:
    """Write a line for each block, with the gaps to the next or else a blank line. Return the number of bytes."""
    at = 0
    for i in range(count):
        block = blocks[i]
        line_starts[i] = at
        if is_last[i]:
            at = write_number(text, at, block.length, _NEWLINE)
            text[at] = _NEWLINE
            at += 1
        else:
            at = write_number(text, at, block.length, _TAB)
            at = write_number(text, at, blocks[i + 1].t - block.t - block.length, _TAB)
            at = write_number(text, at, blocks[i + 1].q - block.q - block.length, _NEWLINE)
    return at


@kernel
def _swap(rows: Array, count: int, blocks: Array, t_lengths: Array, q_lengths: Array, swapped: Array) -> int:
    for i in range(count):
        row = rows[i]
        for n in range(row.block_count):
            old = blocks[row.first_block + (row.block_count - 1 - n if row.minus else n)]
            new = swapped[row.first_block + n]
            new.t = q_lengths[row.query] - old.q - old.length if row.minus else old.q
            new.q = t_lengths[row.target] - old.t - old.length if row.minus else old.t
            new.length = old.length
    return 0
