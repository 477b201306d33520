"""Read an annotation, whose content tells its format. Its text is kept, so that all else in a row stays as it was."""

import itertools
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.lifting import bed, gff
from gpulsh.lifting.attributes import is_gtf_attributes
from gpulsh.lifting.features import BadRow, Collector, Features
from gpulsh.lifting.texts import Texts
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import as_text, label_of, read_blocks, whole_lines
from gpulsh.runtime.spool import Spool

log = logging.getLogger("gpulsh")
_HELD_BYTES = 64 << 20  # of the text; the rest waits in a scratch file
_BLOCK_BYTES = 1 << 22  # some thousand rows, beside which the calls for each block cost little
_ROWS_LOOKED_AT = 200
_NO_ROW = re.compile(rb"\s*(#|\x1a|$)|(track|browser)(\s+\D|\s*$)")
_NO_ROW_STARTS = list(b" \t\n\f\v#\x1atb")  # the first bytes of the lines that it can match
_COLUMN_NAMES = re.compile(rb"(?i)\S+\s+(\S+\s+\S+\s+)?\w*start\s+\w*(end|stop)\b")
_NO_BREAK_SPACE = re.compile(rb"(gene|transcript)_id\xc2?\xa0")  # as in text that was copied from a web page
_SEQUENCES = b"##FASTA", b">"  # either starts the part of a GFF3 file that has sequences


class KeptText:
    """The lines of a file, up to its sequences."""

    def __init__(self, blocks: Iterator[bytes], scratch: str | None) -> None:
        self.has_sequences = False
        self._buffers = Spool(_HELD_BYTES, scratch)
        self._line_ends: list[Array] = []
        for block in blocks:
            buffer = np.frombuffer(block, np.uint8)
            lines = Texts.of_lines(buffer, np.flatnonzero(buffer == ord("\n")))
            count = min(lines.starting_with(mark).min(initial=len(lines)) for mark in _SEQUENCES)
            if count:
                self._buffers.add(buffer)
                self._line_ends.append(lines.ends[:count])
            if count < len(lines):
                self.has_sequences = True
                break

    def blocks(self) -> Iterator[tuple[int, Texts]]:
        """Yield the lines, many at a time, with the number of the first."""
        first = 1
        for lines in map(Texts.of_lines, self._buffers.arrays(), self._line_ends):
            yield first, lines
            first += len(lines)


@dataclass(frozen=True)
class Annotation:
    label: str
    format: str  # "bed", "gff3" or "gtf"
    features: Features
    text: KeptText


def _rows(text: KeptText) -> Iterator[tuple[Array, Texts]]:
    """Yield the numbers and the texts of the lines that are features, many at a time."""
    is_first = True
    for first, lines in text.blocks():
        is_row = ~np.isin(lines.buffer[lines.starts], _NO_ROW_STARTS)
        is_row[~is_row] = [not _NO_ROW.match(line) for line in lines.take(~is_row).to_list()]
        numbers = np.flatnonzero(is_row)
        if is_first and len(numbers):
            is_first = False
            numbers = numbers[1:] if _COLUMN_NAMES.match(lines.take(numbers[:1]).to_list()[0]) else numbers
        if len(numbers):
            yield first + numbers, lines.take(numbers)


def _refuse_other_formats(start: bytes, label: str) -> None:
    if start.startswith((b">", b"@", b"##fileformat=VCF", b"chain ")):
        remedy = "`bcftools +liftover` lifts VCF" if start.startswith(b"##") else "give the annotation last"
        raise GpulshError(f"{label}: is not BED, GFF3 or GTF; {remedy}")


def _format_of(text: KeptText, start: bytes, label: str) -> str:
    lines, rows = next(_rows(text), (np.empty(0), Texts.of([])))
    rows = rows.take(np.arange(min(len(rows), _ROWS_LOOKED_AT)))
    if not (gff.has_gff_row(rows) or start.startswith(b"##gff")):
        return "bed"
    attributes = gff.fields_of(rows)[0].attributes.to_list()
    for line, each in zip(lines, attributes):
        if _NO_BREAK_SPACE.search(each):
            raise GpulshError(f"{label}, line {line}: has no-break spaces, which hide its IDs; make them plain spaces")
    return "gtf" if any(map(is_gtf_attributes, attributes)) and not any(b"ID=" in a for a in attributes) else "gff3"


def read_annotation(path: str, scratch: str | None) -> Annotation:
    label = label_of(path)
    blocks = whole_lines(as_text(read_blocks(path), label), _BLOCK_BYTES)
    start = next(blocks, b"\n")
    _refuse_other_formats(start, label)
    text = KeptText(itertools.chain([start], blocks), scratch)
    format = _format_of(text, start, label)
    collector = Collector()
    add_rows = bed.add_rows if format == "bed" else partial(gff.add_rows, is_gtf=format == "gtf")
    try:
        for lines, rows in _rows(text):
            add_rows(collector, lines, rows)
    except BadRow as bad:
        raise GpulshError(f"{label}, line {bad.line}: is not a row of {format.upper()}: {bad.cause}") from None
    features = collector.features()
    if not len(features.lines):
        log.warning(f"{label}: has no features")
    return Annotation(label, format, features, text)
