"""Alignments as flat arrays, in the coordinates of a corpus's codes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.arrays import joined
from gpulsh.runtime.jit import Array, helper, record, records_of

ALIGNMENT = record("t_start t_end q_start q_end score first_op op_count")

# An op is `length << 2 | kind`. Equal and unequal columns are told apart only on output.
COLUMNS, QUERY_ONLY, TARGET_ONLY = range(3)


class Hits(NamedTuple):
    rows: Array  # of `ALIGNMENT`
    ops: Array  # int64

    @classmethod
    def ungapped(cls, segments: Array) -> "Hits":
        t = segments["target"]
        q = segments["query"]
        length = segments["length"]
        rows = records_of(ALIGNMENT, t, t + length, q, q + length, segments["score"], np.arange(len(t)), 1)
        return cls(rows, length << 2 | COLUMNS)

    @classmethod
    def join(cls, parts: Iterable["Hits"], threads: int = 1) -> "Hits":
        rows = [np.empty(0, ALIGNMENT)]
        ops = [np.empty(0, np.int64)]
        count = 0
        for part in parts:
            part.rows["first_op"] += count
            rows.append(part.rows)
            ops.append(part.ops)
            count += len(part.ops)
        return cls(joined(rows, threads), joined(ops, threads))

    def take(self, which: Array | slice) -> "Hits":
        return Hits(self.rows[which], self.ops)


@helper
def push(ops: Array, first: int, end: int, kind: int, length: int) -> int:
    """Append an op to `ops[first:end]`, merged with the last if they are alike. Returns the new end."""
    merged = end > first and ops[end - 1] & 3 == kind
    ops[end - merged] = (ops[end - 1] if merged else kind) + (length << 2)
    return end + 1 - merged


@helper
def steps_of(op: int) -> tuple[int, int]:
    """How many letters of the target and of the query an op uses."""
    return (op & 3 != QUERY_ONLY) * (op >> 2), (op & 3 != TARGET_ONLY) * (op >> 2)
