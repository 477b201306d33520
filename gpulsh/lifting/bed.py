"""Read and rewrite the rows of BED. A row's blocks are its exons, and their thick parts its CDS."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.features import LONGEST_RECORD, NO_KEY, NO_PHASE, STRANDS, UNSTRANDED, BadRow, Collector, Kind, Rows
from gpulsh.lifting.texts import Texts
from gpulsh.runtime.jit import Array

_OTHER_STRAND = {b"+": b"-", b"-": b"+"}
Span = tuple[int, int]


class BedRow(NamedTuple):
    fields: list[bytes]
    separator: bytes
    start: int
    end: int
    thick: Span | None  # None if columns 7 and 8 are something else, as in narrowPeak
    blocks: list[Span]
    summit: int | None  # narrowPeak's

    @classmethod
    def of(cls, row: bytes) -> "BedRow":
        """Raises `ValueError` with the cause, if the row is bad."""
        separator = b"\t" if row.count(b"\t") >= 2 else b" "
        fields = row.split(b"\t" if separator == b"\t" else None)
        if len(fields) < 3:
            raise ValueError(f"has {len(fields)} columns; BED has a record, a start and an end, between tabs or spaces")
        try:
            start, end = int(fields[1]), int(fields[2])
        except ValueError:
            raise ValueError("its start and end, in columns 2 and 3, must be whole numbers") from None
        if not 0 <= start <= end < LONGEST_RECORD:
            raise ValueError(f"goes from {start} to {end}; a start must be from 0 to the end")
        if len(fields) < 8:
            return cls(fields, separator, start, end, None, [], None)
        thick = _thick_of(fields, start, end)
        is_peak = len(fields) == 10 and not thick and fields[9].strip().isdigit() and int(fields[9]) < end - start
        return cls(
            fields, separator, start, end, thick, _blocks_of(fields, start, end), int(fields[9]) if is_peak else None
        )


def _thick_of(fields: list[bytes], start: int, end: int) -> Span | None:
    if not (fields[6].strip().isdigit() and fields[7].strip().isdigit()):
        return None
    first, last = int(fields[6]), int(fields[7])
    return (first, last) if start <= first <= last <= end else None


def _blocks_of(fields: list[bytes], start: int, end: int) -> list[Span]:
    """Further columns of another kind, as in BED6+6, are no blocks."""
    try:
        count = int(fields[9])
        sizes, offsets = (
            [int(word) for word in field.strip(b'" ').rstrip(b",").split(b",")] for field in fields[10:12]
        )
    except (ValueError, IndexError):
        return []
    if len(sizes) == len(offsets) == count and offsets[0] == 0 and start + offsets[-1] + sizes[-1] == end:
        return [(start + offset, start + offset + size) for offset, size in zip(offsets, sizes)]
    if b"," in fields[10] and b"," in fields[11]:
        raise ValueError(
            "its blocks, in columns 10 to 12, must be as many as it says and reach from its start to its end"
        )
    return []


def _parts_of(row: BedRow) -> list[tuple[Span, Kind]]:
    """A peak's summit lies before a base, and is lifted with that base."""
    parts = [(block, Kind.EXON) for block in row.blocks]
    if row.thick:
        thick = ((max(start, row.thick[0]), min(end, row.thick[1])) for start, end in row.blocks or [row.thick])
        parts += [(span, Kind.CDS if row.blocks else Kind.UTR) for span in thick if span[0] < span[1]]
    if row.summit is not None:
        parts.append(((row.start + row.summit, row.end), Kind.UTR))
    return parts


def _features_of(collector: Collector, line: int, row: BedRow) -> Iterator[tuple[int, ...]]:
    """Yield the row and then its parts, as in `Rows`. An empty interval is lifted with the base after it."""
    record = collector.number_of(row.fields[0].strip())
    strand = STRANDS.get(row.fields[5].strip(), UNSTRANDED) if len(row.fields) > 5 else UNSTRANDED
    kind = Kind.GENE if row.blocks else Kind.INTERVAL
    yield line, record, row.start, max(row.end, row.start + 1), strand, kind, NO_PHASE
    for (start, end), kind in _parts_of(row):
        yield 0, record, start, end, strand, kind, 0 if kind == Kind.CDS else NO_PHASE


def add_rows(collector: Collector, lines: Array, texts: Texts) -> None:
    """A row's key is the number of its line."""
    table: list[tuple[int, ...]] = []
    for line, text in zip(lines.tolist(), texts.to_list()):
        try:
            row = BedRow.of(text)
        except ValueError as problem:
            raise BadRow(line, str(problem)) from None
        table += _features_of(collector, line, row)
        if row.blocks:
            collector.labels[line] = row.fields[3]
    rows = Rows(*np.array(table, np.int64).T)
    parts = np.flatnonzero(rows.lines == NO_KEY)
    collector.add(rows, rows.lines, parts, np.maximum.accumulate(rows.lines)[parts])


def _listed(numbers: list[int], like: bytes) -> bytes:
    return b",".join(b"%d" % number for number in numbers) + b"," * like.rstrip().endswith(b",")


def moved_row(text: bytes, name: bytes, span: Span, is_turned: bool, exons: list[Span], others: list[Span]) -> bytes:
    """`exons` and `others` are those of the row's parts that were lifted, in order."""
    row = BedRow.of(text)
    fields = row.fields
    start, end = span if row.start < row.end else (span[is_turned],) * 2
    fields[:3] = name, b"%d" % start, b"%d" % end
    if is_turned and len(fields) > 5:
        fields[5] = _OTHER_STRAND.get(fields[5].strip(), fields[5])
    if row.thick:
        fields[6:8] = (b"%d" % edge for edge in ((others[0][0], others[-1][1]) if others else (start, start)))
    if row.summit is not None:
        fields[9] = b"%d" % ((others[0][1] - 1 if is_turned else others[0][0]) - start if others else -1)
    if row.blocks:
        fields[9] = b"%d" % len(exons)
        fields[10] = _listed([last - first for first, last in exons], fields[10])
        fields[11] = _listed([first - start for first, _ in exons], fields[11])
    return row.separator.join(fields)
