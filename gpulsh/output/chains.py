"""Chains as flat arrays in the coordinates of their records, and UCSC's chain file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, record, records_of

CHAIN = record("target query minus score first_block block_count id")
BLOCK = record("t q length")  # on the minus strand, `q` counts along the reverse complement


class Records(NamedTuple):
    names: list[str]
    lengths: Array


@dataclass(frozen=True)
class ChainSet:
    targets: Records
    queries: Records
    rows: Array
    blocks: Array  # those of each row in turn

    @cached_property
    def owners(self) -> Array:
        """The row of each block."""
        return np.repeat(np.arange(len(self.rows)), self.rows["block_count"])

    @property
    def spans(self) -> tuple[Array, Array, Array, Array]:
        """The start and the end of each chain in the target, and along the query's strand."""
        first, last = (
            self.blocks[self.rows["first_block"]],
            self.blocks[self.rows["first_block"] + self.rows["block_count"] - 1],
        )
        return first["t"], last["t"] + last["length"], first["q"], last["q"] + last["length"]

    def take(self, which: Array) -> "ChainSet":
        rows = self.rows[which]
        starts = np.cumsum(rows["block_count"]) - rows["block_count"]
        blocks = np.repeat(rows["first_block"] - starts, rows["block_count"]) + np.arange(rows["block_count"].sum())
        rows["first_block"] = starts
        return replace(self, rows=rows, blocks=self.blocks.take(blocks))

    def by_score(self) -> "ChainSet":
        return self.take(np.argsort(-self.rows["score"], kind="stable"))

    def swapped(self) -> "ChainSet":
        """With the query as the target, which stays on the plus strand."""
        rows, of, places = self.rows.copy(), self.rows[self.owners], np.arange(len(self.blocks))
        rows["target"], rows["query"] = self.rows["query"], self.rows["target"]
        old = self.blocks[np.where(of["minus"], 2 * of["first_block"] + of["block_count"] - 1 - places, places)]
        t = np.where(of["minus"], self.queries.lengths[of["query"]] - old["q"] - old["length"], old["q"])
        q = np.where(of["minus"], self.targets.lengths[of["target"]] - old["t"] - old["length"], old["t"])
        return ChainSet(self.queries, self.targets, rows, records_of(BLOCK, t, q, old["length"]))

    def lines(self) -> Iterator[str]:
        blocks, spans = self.blocks, np.stack(self.spans, axis=1)
        gaps = [np.diff(blocks[side], append=0) - blocks["length"] for side in "tq"]
        steps = np.stack([blocks["length"], *gaps], axis=1)
        for row, span in zip(self.rows, spans):
            (t, q, minus, score, first, count, number), (t_start, t_end, q_start, q_end) = row.tolist(), span.tolist()
            yield (
                f"chain {score} {self.targets.names[t]} {self.targets.lengths[t]} + {t_start} {t_end} "
                f"{self.queries.names[q]} {self.queries.lengths[q]} {'+-'[minus]} {q_start} {q_end} {number}\n"
            )
            for start in range(first, first + count - 1, 1 << 16):
                some = steps[start : min(start + (1 << 16), first + count - 1)]
                yield "%d\t%d\t%d\n" * len(some) % tuple(some.ravel().tolist())
            yield f"{steps[first + count - 1, 0]}\n\n"
