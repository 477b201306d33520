"""An annotation as flat arrays, whatever its format. Coordinates are 0-based and half-open."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import decode
from gpulsh.runtime.spool import distinct

PLUS, MINUS, UNSTRANDED = range(3)
STRANDS = {b"+": PLUS, b"-": MINUS}
NO_PHASE = -1
NO_KEY = 0
LONGEST_RECORD = (1 << 34) - 2
# Of the columns of `Rows`, and then of the keys, the children and their parents' keys.
_COLLECTED_KINDS = np.int64, np.int32, np.int64, np.int64, np.int8, np.int8, np.int8, np.int64, np.int64, np.int64


class Kind(IntEnum):
    INTERVAL = 0
    GENE = 1  # or a transcript
    EXON = 2
    CDS = 3
    START_CODON = 4
    STOP_CODON = 5
    UTR = 6
    RECORD = 7  # a row such as RefSeq's `region`, if it spans its record
    IMPLIED = 8  # a parent that has no row


@dataclass(frozen=True)
class Features:
    """The file's rows come first, in their order. Implied parents and the blocks of BED rows follow."""

    names: list[str]  # of the records
    records: Array
    spans: Array
    strands: Array
    kinds: Array
    phases: Array
    lines: Array  # of each row
    children: Array  # each link joins a child and a parent
    parents: Array
    firsts: Array  # the first feature that has each one's ID
    labels: dict[int, str]  # the IDs of the transcripts

    def numbers_among(self, names: list[str]) -> Array:
        """Find each of the records in another list of names; -1 if it is not there."""
        numbers = {name: number for number, name in enumerate(names)}
        return np.array([numbers.get(name, -1) for name in self.names], np.int64)


class BadRow(Exception):
    def __init__(self, line: int, cause: str) -> None:
        self.line = line
        self.cause = cause


class Rows(NamedTuple):
    """Some features. The line of one that has no row of its own is 0."""

    lines: Array
    records: Array
    starts: Array
    ends: Array
    strands: Array
    kinds: Array
    phases: Array


class Collector:
    """Takes features in batches. A *key* is the hash of an ID with its record, which takes less room than the text."""

    def __init__(self) -> None:
        self.labels: dict[int, bytes] = {}  # by key
        self.key_links: dict[int, int] = {}  # from a child's key to its parent's
        self._names: dict[bytes, int] = {}
        self._count = 0
        self._columns = [bytearray() for _ in _COLLECTED_KINDS]

    def number_of(self, record: bytes) -> int:
        return self._names.setdefault(record, len(self._names))

    def add(self, rows: Rows, keys: Array, children: Array, parent_keys: Array) -> None:
        """`children` are numbers among these rows, one for each of the `parent_keys`."""
        arrays = *rows, keys, children + self._count, parent_keys
        for column, kind, values in zip(self._columns, _COLLECTED_KINDS, arrays):
            column += values.astype(kind).data
        self._count += len(keys)

    def features(self) -> Features:
        *columns, keys, children, parent_keys = map(np.frombuffer, self._columns, _COLLECTED_KINDS)
        lines, records, starts, ends, strands, kinds, phases = columns
        key_children, key_parents = np.array(list(self.key_links.items()), np.int64).reshape(-1, 2).T
        linked = distinct(np.concatenate([parent_keys, key_children, key_parents]))
        implied = np.setdiff1d(linked, distinct(keys.copy()), assume_unique=True)
        order = np.append(np.argsort(lines == 0, kind="stable"), len(keys) + np.arange(len(implied)))
        keys = np.append(keys, implied)[order]
        different, first_with, which = np.unique(keys, return_index=True, return_inverse=True)

        def feature_of(some_keys: Array) -> Array:
            return first_with[np.searchsorted(different, some_keys)]

        def column(values: Array, for_implied: int) -> Array:
            return np.append(values, np.full(len(implied), for_implied, values.dtype))[order]

        labelled = feature_of(np.array(list(self.labels), np.int64))
        return Features(
            names=list(map(decode, self._names)),
            records=column(records, -1),
            spans=np.stack([column(starts, 0), column(ends, 0)], axis=1),
            strands=column(strands, UNSTRANDED),
            kinds=column(kinds, Kind.IMPLIED),
            phases=column(phases, NO_PHASE),
            lines=lines[lines > 0],
            children=np.append(np.argsort(order)[children], feature_of(key_children)),
            parents=feature_of(np.append(parent_keys, key_parents)),
            firsts=np.where(keys == NO_KEY, np.arange(len(keys)), first_with[which]),
            labels=dict(zip(labelled.tolist(), map(decode, self.labels.values()))),
        )
