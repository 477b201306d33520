"""An annotation as flat arrays, whatever its format. Coordinates are 0-based and half-open."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, record
from gpulsh.runtime.text_rows import row_texts
from gpulsh.runtime.texts import Texts

PLUS, MINUS, UNSTRANDED = range(3)
STRANDS = {b"+": PLUS, b"-": MINUS}
NO_PHASE = -1
NO_KEY = 0
Span = tuple[int, int]
# What a row's attributes say of its CDS, each 0 if they say nothing: NCBI's number of its genetic code, a key of its
# protein, its place among the parts of a trans-spliced feature, whether it is such a part, and whether of a pseudogene.
NOTES = record("code protein part is_trans_spliced is_pseudo")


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


class Recoding(NamedTuple):
    """A codon that does not mean what the genetic code says, as where TGA stands for selenocysteine."""

    spans: list[Span]  # on the forward strand; an intron may divide it
    residue: str


@dataclass(frozen=True)
class Features:
    """Some rows of a file, with all that they are linked to. The rows come first, in their order.

    Implied parents and the parts of BED rows follow, and then the rows that a repair has added.
    """

    names: list[str]  # of the records
    records: Array
    spans: Array
    strands: Array
    kinds: Array
    phases: Array
    lines: Array  # of each row
    children: Array  # each link joins a child and the first feature that has its parent's ID
    parents: Array
    firsts: Array  # the first feature that has each one's ID
    label_of: Callable[[int], str]  # gives a feature's ID
    notes: Array | None = None  # of `NOTES`
    recodings: dict[int, list[Recoding]] | None = None  # by the feature that names them, or that is one

    def numbers_among(self, numbers: dict[str, int]) -> Array:
        """Find each feature's record among some numbered names; -1 if it is not there."""
        return np.array([*(numbers.get(name, -1) for name in self.names), -1], np.int64)[self.records]

    def noted(self, name: str) -> Array:
        return np.zeros(len(self.kinds), np.int64) if self.notes is None else self.notes[name]

    def with_copies(self, originals: Array) -> "Features":
        """Add a copy of each of these features, with the same parents."""
        order = np.argsort(self.children, kind="stable")
        firsts, ends = (np.searchsorted(self.children[order], originals, side) for side in ("left", "right"))
        links = order[counted_from(firsts, ends - firsts)]
        copies = np.repeat(len(self.kinds) + np.arange(len(originals)), ends - firsts)
        columns = ("records", "spans", "strands", "kinds", "phases", "firsts", *["notes"] * (self.notes is not None))
        grown: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(self, name)[originals]]) for name in columns
        }
        children, parents = np.append(self.children, copies), np.append(self.parents, self.parents[links])
        return replace(self, children=children, parents=parents, **grown)


class BadRow(Exception):
    def __init__(self, line: int, cause: str) -> None:
        self.line = line
        self.cause = cause


def strands_of(column: Texts) -> Array:
    return column.mapped(lambda text: STRANDS.get(text, UNSTRANDED), np.int8)


def turned_strands(column: Texts, is_turned: Array) -> Texts:
    """Return a small copy of a column of strands, with + and - exchanged in the marked rows."""
    strands = strands_of(column)
    turns = is_turned & (strands != UNSTRANDED)
    return row_texts(len(column), column).replaced(turns, Texts.of("-+").take(strands[turns]))
