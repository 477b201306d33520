"""An annotation as flat arrays, whatever its format. Coordinates are 0-based and half-open."""

from array import array
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import decode

PLUS, MINUS, UNSTRANDED = range(3)
STRANDS = {b"+": PLUS, b"-": MINUS}
NO_PHASE = -1
NO_KEY = 0
LONGEST_RECORD = (1 << 34) - 2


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


class Collector:
    """Takes features one by one. A *key* is the hash of an ID with its record, which takes less room than the text."""

    def __init__(self) -> None:
        self.names: dict[bytes, int] = {}
        self.labels: dict[int, bytes] = {}  # by key
        self._numbers = array("q")  # for each feature: its line or 0, record, start, end and key
        self._marks = array("b")  # its strand, kind and phase
        self._links = array("q")  # a child's place in `_numbers`, and its parent's key
        self._key_links: dict[int, int] = {}  # from a child's key to its parent's

    def add(self, line: int, name: bytes, start: int, end: int, key: int, marks: tuple[int, int, int]) -> None:
        self._numbers.extend((line, self.names.setdefault(name, len(self.names)), start, end, key))
        self._marks.extend(marks)

    def link(self, parent: int) -> None:
        """Give the latest feature a parent."""
        self._links.extend((len(self._marks) // 3 - 1, parent))

    def link_keys(self, child: int, parent: int) -> None:
        self._key_links[child] = parent

    def features(self) -> Features:
        lines, records, starts, ends, keys = np.frombuffer(self._numbers, np.int64).reshape(-1, 5).T
        children, parent_keys = np.frombuffer(self._links, np.int64).reshape(-1, 2).T
        key_children, key_parents = np.array(list(self._key_links.items()), np.int64).reshape(-1, 2).T
        implied = np.setdiff1d(np.concatenate([parent_keys, key_children, key_parents]), keys)
        order = np.append(np.argsort(lines == 0, kind="stable"), len(keys) + np.arange(len(implied)))
        keys = np.append(keys, implied)[order]
        distinct, first_with, which = np.unique(keys, return_index=True, return_inverse=True)

        def feature_of(some_keys: Array) -> Array:
            return first_with[np.searchsorted(distinct, some_keys)]

        def column(values: Array, for_implied: int) -> Array:
            return np.append(values, np.full(len(implied), for_implied, values.dtype))[order]

        strands, kinds, phases = np.frombuffer(self._marks, np.int8).reshape(-1, 3).T
        labelled = feature_of(np.array(list(self.labels), np.int64))
        return Features(
            names=list(map(decode, self.names)),
            records=column(records.astype(np.int32), -1),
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
