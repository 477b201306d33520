"""What the columns of a BED file mean. The first three are certain; the others may be the user's own.

So each further meaning is decided for the whole file, from how many of its rows agree with it.
"""

import re
from collections.abc import Container
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.attributes import items_of
from gpulsh.lifting.features import BadRow
from gpulsh.runtime.addresses import LONGEST_RECORD
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import decode
from gpulsh.runtime.texts import NOT_A_NUMBER, Texts
from gpulsh.runtime.writing import extension_of

NAME, SCORE, STRAND, THICK_START, THICK_END, _COLOUR, BLOCK_COUNT, BLOCK_SIZES, BLOCK_STARTS = range(3, 12)
SUMMIT = 9  # narrowPeak's last column
SECOND_END = 3  # BEDPE's record, start and end
PAIRED_STRANDS = 8, 9
_MOST_COLUMNS = 13  # the last has all that follows BED12
_MOST_NAMES = 100_000  # that the fourth column can have, if they are those of records
_DECIMAL = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?[Ii]nf")
_TRACK_TYPE = re.compile(rb"track\b.*\btype=[\"']?(\w+)")


@dataclass(frozen=True)
class Tally:
    """How many rows agree with each meaning."""

    rows: int = 0
    thick: int = 0
    blocks: int = 0
    peaks: int = 0
    pairs: int = 0
    second_records: frozenset[str] = frozenset()
    track_types: frozenset[str] = frozenset()

    def __add__(self, other: "Tally") -> "Tally":
        both = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Tally(*(a + b if isinstance(a, int) else a | b if len(a) < _MOST_NAMES else a for a, b in both))


class Dialect(NamedTuple):
    has_thick: bool = False
    has_blocks: bool = False
    has_summit: bool = False
    is_paired: bool = False

    @classmethod
    def of(cls, tally: Tally, label: str, records: Container[str]) -> "Dialect":
        """Decide by the file's name, its track line and its rows. `records` are those of the old genome."""
        named = {extension_of(label), *tally.track_types}
        are_records = 2 * sum(name in records for name in tally.second_records) >= len(tally.second_records) > 0
        if tally.pairs == tally.rows and ("bedpe" in named or are_records):
            return cls(is_paired=True)
        has_thick = 2 * tally.thick > tally.rows and not named & {"narrowpeak", "broadpeak", "bedgraph"}
        has_summit = "narrowpeak" in named or (tally.peaks == tally.rows and not has_thick)
        return cls(has_thick, tally.blocks > 0, has_summit)


class Blocks(NamedTuple):
    rows: Array
    spans: Array


class Columns:
    """Some rows, cut into their fields and checked."""

    def __init__(self, lines: Array, texts: Texts) -> None:
        self.lines = lines
        self.texts = texts
        self.fields, self.counts = texts.fields(_MOST_COLUMNS)
        self.is_unknown = self._lacks_end(0)
        self.spans = self.numbers(1, 2)
        self.spans[self.is_unknown] = 0
        self._check()
        self._numbers: dict[str, int] = {}
        self.records = self.records_in(0)

    @property
    def names(self) -> list[str]:
        return list(self._numbers)

    def records_in(self, column: int) -> Array:
        return self.fields[column].mapped(lambda name: self._numbers.setdefault(decode(name), len(self._numbers)))

    def numbers(self, first: int, second: int) -> Array:
        return between(self.fields[first].numbers(), self.fields[second].numbers())

    def _lacks_end(self, first: int) -> Array:
        """BEDPE writes -1 for the start and the end of an end that is not known."""
        marks = np.zeros(len(self.lines), bool)
        rows = self.fields[first + 1].starting_with(b"-1")
        marks[rows[self.fields[first + 2].take(rows).mapped(b"-1".__eq__, bool) & (self.counts[rows] >= 6)]] = True
        return marks

    @cached_property
    def is_second_unknown(self) -> Array:
        return self._lacks_end(SECOND_END)

    def _check(self) -> None:
        starts, ends = self.spans.T
        is_good = (self.counts >= 3) & (starts >= 0) & (starts <= ends) & (ends < LONGEST_RECORD)
        if is_good.all():
            return
        row = np.argmin(is_good)
        if self.counts[row] < 3:
            cause = f"has {self.counts[row]} columns; BED has a record, a start and an end, between tabs or spaces"
        elif NOT_A_NUMBER in self.spans[row]:
            cause = "its start and end, in columns 2 and 3, must be whole numbers from 0"
        else:
            cause = f"goes from {starts[row]} to {ends[row]}; a start must be from 0 to the end"
        raise BadRow(self.lines[row], cause)

    @cached_property
    def thick(self) -> Array:
        """Columns 7 and 8, or -1 where they are no interval within the row's."""
        first, last = (thick := self.numbers(THICK_START, THICK_END)).T
        thick[~((self.spans[:, 0] <= first) & (first <= last) & (last <= self.spans[:, 1]))] = -1
        return thick

    @cached_property
    def summits(self) -> Array:
        """Column 10, or -1 where it is no offset within the row."""
        offsets = self.fields[SUMMIT].numbers()
        return np.where(offsets < np.diff(self.spans).ravel(), offsets, -1)

    @cached_property
    def blocks(self) -> Blocks:
        """Further columns of another kind, as in BED6+6, are no blocks."""
        rows = np.flatnonzero(self.counts > BLOCK_STARTS)
        counts = self.fields[BLOCK_COUNT].take(rows).numbers()
        lists = [self.fields[column].take(rows) for column in (BLOCK_SIZES, BLOCK_STARTS)]
        items = [(texts.numbers(), owners) for texts, owners in map(items_of, lists)]
        is_numeric = counts != NOT_A_NUMBER
        fits = counts > 0
        for values, owners in items:
            is_numeric &= np.bincount(owners[values == NOT_A_NUMBER], minlength=len(rows)) == 0
            fits &= is_numeric & (np.bincount(owners, minlength=len(rows)) == counts)
        sizes, offsets = (values[fits[owners]] for values, owners in items)
        owners = np.repeat(np.flatnonzero(fits), counts[fits])
        spans = self.spans[rows[owners], :1] + between(offsets, offsets + sizes)
        ends = np.cumsum(counts[fits])
        fits[fits] = (offsets[ends - counts[fits]] == 0) & (spans[ends - 1, 1] == self.spans[rows[fits], 1])
        are_lists = np.intersect1d(lists[0].containing(b","), lists[1].containing(b","))
        if len(bad := are_lists[(is_numeric & ~fits)[are_lists]]):
            cause = "its blocks, in columns 10 to 12, must be as many as it says and reach from its start to its end"
            raise BadRow(self.lines[rows[bad[0]]], cause)
        return Blocks(rows[owners[fits[owners]]], spans[fits[owners]])

    def _count_peaks(self) -> int:
        if not (self.counts == SUMMIT + 1).all():
            return 0
        agrees = (self.summits >= 0) | self.fields[SUMMIT].mapped(b"-1".__eq__, bool)
        agrees &= self.fields[STRAND].mapped(lambda text: text in (b"+", b"-", b"."), bool)
        for column in range(STRAND + 1, SUMMIT):
            some = self.fields[column].take(slice(None, None, len(agrees) // 100 + 1))
            agrees &= some.mapped(lambda text: bool(_DECIMAL.fullmatch(text)), bool).all()
        return int(agrees.sum())

    def _count_pairs(self) -> int:
        if not (self.counts > STRAND).all():
            return 0
        starts, ends = self.numbers(SECOND_END + 1, SECOND_END + 2).T
        return int((((starts >= 0) & (starts <= ends) & (ends < LONGEST_RECORD)) | self.is_second_unknown).sum())

    def tally(self, all_lines: Texts) -> Tally:
        """Count what these rows agree with. `all_lines` has the lines that are no rows too."""
        tracks = map(_TRACK_TYPE.match, all_lines.take(all_lines.starting_with(b"track")).to_list())
        pairs = self._count_pairs()
        seconds = self.fields[SECOND_END].stripped().distinct()[0] if pairs == len(self.lines) else []
        is_unused = (self.numbers(THICK_START, THICK_END) == 0).all(axis=1)  # as many programs write for no thick part
        return Tally(
            rows=len(self.lines),
            thick=int(((self.thick[:, 0] >= 0) | is_unused).sum()),
            blocks=len(self.blocks.rows),
            peaks=self._count_peaks(),
            pairs=pairs,
            second_records=frozenset(map(decode, seconds)) - {"."},
            track_types=frozenset(decode(track[1]).lower() for track in tracks if track),
        )
