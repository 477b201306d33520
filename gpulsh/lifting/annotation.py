"""Read an annotation, whose content tells its format. Its text is kept, so that all else in a row stays as it was."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.lifting import bed, gff
from gpulsh.lifting.features import Collector, Features
from gpulsh.runtime.reading import as_text, label_of, read_blocks, split_lines
from gpulsh.runtime.spool import Spool

_HELD_BYTES = 64 << 20  # of the text; the rest waits in a scratch file
_ROWS_LOOKED_AT = 200
_NO_ROW = re.compile(rb"\s*(#|\x1a|$)|(track|browser)(\s+\D|\s*$)")
_COLUMN_NAMES = re.compile(rb"(?i)\S+\s+(\S+\s+\S+\s+)?\w*start\s+\w*(end|stop)\b")
SEQUENCES = b"##FASTA", b">"  # either starts the part of a GFF3 file that has sequences


@dataclass(frozen=True)
class Annotation:
    label: str
    format: str  # "bed", "gff3" or "gtf"
    features: Features
    text: Spool

    def lines(self) -> Iterator[bytes]:
        return _lines_of(self.text)


def _lines_of(text: Spool) -> Iterator[bytes]:
    return split_lines(block.tobytes() for block in text.arrays())


def _rows(text: Spool) -> Iterator[tuple[int, bytes]]:
    """Yield the number and the text of each line that is a feature."""
    is_first = True
    for number, line in enumerate(_lines_of(text), 1):
        if line.startswith(SEQUENCES):
            return
        if not _NO_ROW.match(line):
            if not (is_first and _COLUMN_NAMES.match(line)):
                yield number, line
            is_first = False


def _format_of(text: Spool, label: str) -> str:
    rows = [row for _, row in itertools.islice(_rows(text), _ROWS_LOOKED_AT)]
    start = next(_lines_of(text), b"")
    if start.startswith((b">", b"@", b"##fileformat=VCF", b"chain ")):
        remedy = "`bcftools +liftover` lifts VCF" if start.startswith(b"##") else "give the annotation last"
        raise GpulshError(f"{label}: is not BED, GFF3 or GTF; {remedy}")
    if not (any(map(gff.is_gff_row, rows)) or start.startswith(b"##gff")):
        return "bed"
    attributes = [fields[8] for fields in map(gff.fields_of, rows) if len(fields) > 8]
    return "gtf" if any(map(gff.is_gtf_attributes, attributes)) and not any(b"ID=" in a for a in attributes) else "gff3"


def read_annotation(path: str, scratch: str | None) -> Annotation:
    label = label_of(path)
    text = Spool(_HELD_BYTES, scratch)
    for block in as_text(read_blocks(path), label):
        text.add(np.frombuffer(block, np.uint8))
    format = _format_of(text, label)
    collector = Collector()
    add = partial(bed.add_row, collector) if format == "bed" else gff.GffReader(collector, format == "gtf").add
    for number, row in _rows(text):
        try:
            add(number, row)
        except ValueError as problem:
            raise GpulshError(f"{label}, line {number}: is not a row of {format.upper()}: {problem}") from None
    return Annotation(label, format, collector.features(), text)
