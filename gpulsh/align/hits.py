"""Alignments as flat arrays, in the coordinates of a corpus's codes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpulsh.align import segments
from gpulsh.jit import Array

T_START, T_END, Q_START, Q_END, SCORE, FIRST_OP, OP_COUNT, FIELDS = range(8)

# An op is `length << 2 | kind`. Equal and unequal columns are told apart only on output.
COLUMNS, QUERY_ONLY, TARGET_ONLY = range(3)


class Hits(NamedTuple):
    rows: Array  # int64, `FIELDS` a row
    ops: Array  # int64

    @classmethod
    def ungapped(cls, table: Array) -> "Hits":
        t, q, length, score = (table[:, field] for field in range(segments.FIELDS))
        rows = np.stack([t, t + length, q, q + length, score, np.arange(len(t)), np.ones_like(t)], axis=1)
        return cls(rows, length << 2 | COLUMNS)

    @classmethod
    def join(cls, parts: Iterable["Hits"]) -> "Hits":
        rows, ops, count = [np.empty((0, FIELDS), np.int64)], [np.empty(0, np.int64)], 0
        for part in parts:
            part.rows[:, FIRST_OP] += count
            rows.append(part.rows)
            ops.append(part.ops)
            count += len(part.ops)
        return cls(np.concatenate(rows), np.concatenate(ops))

    def take(self, which: Array | slice) -> "Hits":
        return Hits(self.rows[which], self.ops)
