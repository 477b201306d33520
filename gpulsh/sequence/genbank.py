"""GenBank and EMBL flat files, through Biopython."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from gpulsh.errors import GpulshError
from gpulsh.runtime.reading import decode, split_lines
from gpulsh.sequence.records import Event, Header, letters_of

_FLAT_FILE = re.compile(rb"(?:[^>@\n][^\n]*\n|\n){0,20}?(?:(LOCUS) +\S+ +\d+ |(ID)   \S+;)")


def kind_of(start: bytes) -> str | None:
    """Tell "genbank" and "embl" from other text, by its start."""
    flat = _FLAT_FILE.match(start)
    return flat and ("genbank" if flat[1] else "embl")


def entries(blocks: Iterator[bytes], label: str) -> Iterator[tuple[int, str]]:
    """Yield the text of each record, with the number of its first line."""
    entry: list[bytes] = []
    first = 1
    for number, line in enumerate(split_lines(blocks), 1):
        if not entry and not line.startswith((b"LOCUS", b"ID ")):
            first = number + 1
            continue
        entry.append(line)
        if line.startswith(b"//"):
            yield first, decode(b"\n".join(entry)).replace("\xa0", " ") + "\n"
            entry, first = [], number + 1
    if entry:
        raise GpulshError(f"{label}, line {first}: this record has no closing '//'; is the file truncated?")


@contextlib.contextmanager
def _explained(label: str, line: int, wanted: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # the parser raises many kinds, assertions among them
        cause = " ".join(str(error).split())[:200]
        raise GpulshError(f"{label}, line {line}: no {wanted} can be read from this record ({cause})") from None


def record_of(text: str, label: str, kind: str, line: int, wanted: str) -> Any:
    """Return Biopython's record, named by its accession and version. `wanted` says what an error is about."""
    from Bio import SeqIO

    with _explained(label, line, wanted):
        record = SeqIO.read(io.StringIO(text), kind)
    record.id = "_".join(record.id.split()) or f"unnamed_line_{line}"
    return record


def is_circular(record: Any) -> bool:
    return bool(record.annotations.get("topology") == "circular")


def parse(blocks: Iterator[bytes], label: str, kind: str) -> Iterator[Event]:
    """Yield the records of a flat file. `kind` is "genbank" or "embl"."""
    for line, text in entries(blocks, label):
        in_ascii = text.encode("ascii", "replace").decode()  # one "?" each, so the columns stay in place
        record = record_of(in_ascii, label, kind, line, "sequence")
        with _explained(label, line, "sequence"):
            letters = bytes(record.seq).replace(b"?", b"")
        yield Header(record.id, f"line {line}", is_circular=is_circular(record))
        yield letters_of(letters, label, line)
