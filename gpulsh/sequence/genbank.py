"""GenBank and EMBL flat files, through Biopython."""

import io
import warnings
from collections.abc import Iterator

from gpulsh.errors import GpulshError
from gpulsh.runtime.reading import decode, split_lines
from gpulsh.sequence.records import Event, Header, letters_of


def parse(blocks: Iterator[bytes], label: str, kind: str) -> Iterator[Event]:
    """`kind` is "genbank" or "embl". Records are named by accession and version."""
    entry: list[bytes] = []
    first = 1
    for number, line in enumerate(split_lines(blocks), 1):
        if not entry and not line.startswith((b"LOCUS", b"ID ")):
            first = number + 1
            continue
        entry.append(line)
        if line.startswith(b"//"):
            yield from _record(decode(b"\n".join(entry)) + "\n", label, kind, first)
            entry, first = [], number + 1
    if entry:
        raise GpulshError(f"{label}, line {first}: this record has no closing '//'; is the file truncated?")


def _record(text: str, label: str, kind: str, line: int) -> Iterator[Event]:
    from Bio import SeqIO

    text = text.replace("\xa0", " ").encode("ascii", "replace").decode()  # one "?" each, so the columns stay in place
    try:
        with warnings.catch_warnings(action="ignore"):
            record = SeqIO.read(io.StringIO(text), kind)
        letters = bytes(record.seq).replace(b"?", b"")
    except Exception as error:  # the parser raises many kinds, assertions among them
        cause = " ".join(str(error).split())[:200]
        raise GpulshError(f"{label}, line {line}: no sequence can be read from this record ({cause})") from None
    yield Header("_".join(record.id.split()) or f"unnamed_line_{line}", f"line {line}")
    yield letters_of(letters, label, line)
