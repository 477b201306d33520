"""Read an annotation, whose content tells its format. Its text is kept, so that all else in a row stays as it was.

It is looked through once as it is read, and later lifted in *batches*: runs of lines that no gene reaches out of.
"""

import contextlib
import itertools
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.lifting import bed_columns, gff
from gpulsh.lifting.attributes import is_gtf_attributes
from gpulsh.lifting.cleaning import cleaned
from gpulsh.lifting.features import BadRow
from gpulsh.lifting.kept_text import KeptText, Lines, Ties
from gpulsh.options.machine import Machine
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import as_text, decode, label_of, read_blocks, whole_lines
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.workers import run_in_order
from gpulsh.sequence import genbank

log = logging.getLogger("gpulsh")
REGION = b"##sequence-region"
BATCH_BYTES = 80 << 20  # of memory that lifting one block of short rows takes
_HELD_SHARE = 24  # each kind of text may take one part in so many of the memory; the rest waits in a scratch file
_BLOCK_BYTES = 1 << 21  # some thousand rows, beside which the calls for each block cost little
_ROWS_LOOKED_AT = 200
_NO_ROW = re.compile(rb"\s*(#|\x1a|$)|(track|browser)(\s+\D|\s*$)")
_NO_ROW_STARTS = list(b" \t\n\f\v#\x1atb")  # the first bytes of the lines that it can match
_COLUMN_NAMES = re.compile(rb"(?i)\S+\s+(\S+\s+\S+\s+)?\w*start\w*\s+\w*(end|stop)\w*\b")
_NO_BREAK_SPACE = re.compile(rb"(gene|transcript)_id\xc2?\xa0")  # as in text that was copied from a web page
_OTHER_FORMAT = re.compile(rb">|@(HD|SQ|RG|PG|CO)\t|@[^\t\n]*\n[A-Za-z]+\n|##fileformat=VCF|chain [\d.]+ \S+ \d+ [+-] ")
_REGION_LINE = re.compile(REGION + rb"\s+(\S+)\s+(\d+)\s+(\d+)")


class Rows(NamedTuple):
    """The lines that are features."""

    lines: Array
    texts: Texts


@dataclass
class Annotation:
    label: str
    format: str  # of its file: "bed", "gff3", "gtf", "genbank" or "embl"; the text of the last two is kept as GFF3
    text: KeptText
    header_line: int  # that names the columns, or 0
    is_scoped: bool = False  # a transcript's ID counts only within its gene
    batches: list[range] = field(default_factory=list)  # of lines
    extents: dict[str, int] = field(default_factory=dict)  # for each record, the last end of its rows
    stated: dict[str, tuple[int, int]] = field(default_factory=dict)  # the span that the file gives for a whole record
    circular: set[str] = field(default_factory=set)
    columns: bed_columns.Tally = field(default_factory=bed_columns.Tally)

    @property
    def is_gtf(self) -> bool:
        return self.format == "gtf"

    def rows_of(self, lines: Lines) -> Rows:
        texts = lines.texts
        is_row = ~np.isin(texts.buffer[texts.starts], _NO_ROW_STARTS)
        is_row[~is_row] = [not _NO_ROW.match(line) for line in texts.take(~is_row).to_list()]
        numbers = np.flatnonzero(is_row)
        numbers = numbers[lines.first + numbers != self.header_line]
        return Rows(lines.first + numbers, texts.take(numbers))

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a bad row within this context into an error that names the file and the line."""
        try:
            yield
        except BadRow as bad:
            cause = f"is not a row of {self.format.upper()}: {bad.cause}"
            raise GpulshError(f"{self.label}, line {bad.line}: {cause}") from None


def held_bytes(machine: Machine) -> int:
    return machine.memory_bytes // _HELD_SHARE


def _refuse_other_formats(start: bytes, label: str) -> None:
    if _OTHER_FORMAT.match(start):
        remedy = "`bcftools +liftover` lifts VCF" if start.startswith(b"##") else "give the annotation last"
        raise GpulshError(f"{label}: is not BED, GFF3, GTF, GenBank or EMBL; {remedy}")


def _settle_format(annotation: Annotation, lines: Lines, is_declared_gff: bool) -> None:
    """Tell the format from the first block that has rows."""
    rows = annotation.rows_of(lines)
    if _COLUMN_NAMES.match(rows.texts.take(slice(1)).to_list()[0]):
        annotation.header_line = int(rows.lines[0])
        rows = annotation.rows_of(lines)
    texts = rows.texts.take(slice(_ROWS_LOOKED_AT))
    if annotation.format != "bed" or not (gff.has_gff_row(texts) or is_declared_gff):
        return
    attributes = gff.fields_of(texts)[0].attributes.to_list()
    for line, each in zip(rows.lines, attributes):
        if _NO_BREAK_SPACE.search(each):
            cause = "has no-break spaces, which hide its IDs; make them plain spaces"
            raise GpulshError(f"{annotation.label}, line {line}: {cause}")
    as_gff3 = sum(bool(re.match(rb'\s*[^\s=;"]+=', each)) for each in attributes)
    annotation.format = "gtf" if sum(map(is_gtf_attributes, attributes)) > as_gff3 else "gff3"
    annotation.is_scoped = annotation.is_gtf and gff.names_genes_throughout(rows.texts)


class _Look(NamedTuple):
    """What one block says of the whole file."""

    extents: dict[str, int]
    stated: dict[str, tuple[int, int]]
    circular: set[str]
    columns: bed_columns.Tally


def _look_through(annotation: Annotation, ties: Ties, lines: Lines) -> _Look:
    """Check a block's rows, and note their ties."""
    rows = annotation.rows_of(lines)
    if annotation.format == "bed":
        columns = bed_columns.Columns(*rows)
        return _Look(_extents(columns.names, columns.records, columns.spans), {}, set(), columns.tally(lines.texts))
    table = gff.Table(*rows, annotation.is_gtf, annotation.is_scoped)
    keys, owners = table.keys_used()
    ties.add(keys, rows.lines[owners])
    headers = map(_REGION_LINE.match, lines.texts.take(lines.texts.starting_with(REGION)).to_list())
    stated = {decode(table.unescaped(it[1])): (int(it[2]) - 1, int(it[3])) for it in headers if it}
    extents = _extents(table.names, table.records, table.spans)
    return _Look(extents, stated, table.circular_records(), bed_columns.Tally())


def _extents(names: list[str], records: Array, spans: Array) -> dict[str, int]:
    ends = np.zeros(len(names), np.int64)
    np.maximum.at(ends, records, spans[:, 1])
    return dict(zip(names, ends.tolist()))


def _blocks_of(path: str, label: str) -> tuple[str, bytes, Iterator[bytes]]:
    """Return the format if it is a flat file's and otherwise "bed", the first block of text, and all blocks."""
    blocks = whole_lines(as_text(read_blocks(path), label), _BLOCK_BYTES)
    start = next(blocks, b"\n")
    blocks = itertools.chain([start], blocks)
    if kind := genbank.kind_of(start):
        from gpulsh.lifting.from_flat_file import as_gff3  # it needs Biopython's slowest modules

        return kind, start, whole_lines(as_gff3(blocks, label, kind), _BLOCK_BYTES)
    _refuse_other_formats(start, label)
    return "bed", start, cleaned(blocks)


def read_annotation(path: str, machine: Machine) -> Annotation:
    label = label_of(path)
    format, start, blocks = _blocks_of(path, label)
    annotation = Annotation(label, format, KeptText(held_bytes(machine), machine.scratch), header_line=0)
    kept = annotation.text.keep(blocks)
    leading = []
    for lines in kept:
        leading.append(lines)
        if len(annotation.rows_of(lines).lines):
            _settle_format(annotation, lines, start.lstrip(b'"').startswith(b"##gff"))
            break
    else:
        annotation.format = "gff3" if format == "bed" and start.startswith(b"##gff") else format
    ties = Ties(held_bytes(machine), machine.scratch)
    threads = max(1, min(machine.thread_count, machine.memory_bytes // (4 * BATCH_BYTES)))
    with annotation.explained():
        for look in run_in_order(partial(_look_through, annotation, ties), itertools.chain(leading, kept), threads, 1):
            annotation.extents |= {
                name: max(end, annotation.extents.get(name, 0)) for name, end in look.extents.items()
            }
            annotation.stated |= look.stated
            annotation.circular |= look.circular
            annotation.columns += look.columns
    annotation.batches = ties.batches(annotation.text.firsts)
    if not annotation.extents:
        log.warning(f"{label}: has no features")
    return annotation
