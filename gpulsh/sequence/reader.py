"""The one way in for sequences. The format is told from the content."""

import itertools
import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gpulsh.errors import GpulshError, UsageError
from gpulsh.runtime.reading import as_text, label_of, read_blocks
from gpulsh.sequence import fasta, fastq, genbank, nib, twobit
from gpulsh.sequence.records import BulkEvent, Event, Header, letters_of

log = logging.getLogger("gpulsh")

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, str | bytes] | Iterable[tuple[str, str | bytes]]
"""A path ("-" is standard input), or names with their sequences."""

_GAPS = b"-.~"
_COMPRESSION_SUFFIX = re.compile(r"\.(gz|bgz|bz2|xz|zst)$", re.IGNORECASE)
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
_MARKUP = re.compile(rb"\s*(<[!?a-zA-Z]|\{\\rtf|%PDF)")
_FASTQ = re.compile(rb"(?:[^>@\n][^\n]*\n|\n){0,20}?[ \t]*@")


class UniqueNames:
    """`policy` says what becomes of a repeated name: "refuse", "number" or "allow"."""

    def __init__(self, label: str, policy: str = "refuse") -> None:
        self.label, self._policy = label, policy
        self._places: dict[str, str] = {}
        self._numbers: dict[str, int] = {}

    def add(self, header: Header) -> str:
        name = header.name
        while self._policy != "allow" and name in self._places:
            if self._policy == "refuse":
                raise GpulshError(
                    f"{self.label}: the name '{name}' is on {self._places[name]} and on {header.place}; "
                    "rename one, or use --number-duplicates"
                )
            self._numbers[header.name] = self._numbers.get(header.name, 1) + 1
            name = f"{header.name}_{self._numbers[header.name]}"
        self._places[name] = header.place
        return name


def path_of(source: Source) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def describe(source: Source) -> str:
    path = path_of(source)
    return "the given sequences" if path is None else label_of(path)


def stem_of(path: str) -> str:
    """The file's name without its folder, its compression suffix and its extension."""
    stem = "stdin" if path == "-" else Path(_COMPRESSION_SUFFIX.sub("", path)).stem
    return re.sub(r"[^\S ]", "_", os.fsencode(stem).decode(errors="replace"))


def read(source: Source, threads: int = 1, only: str | None = None) -> Iterator[Event]:
    """A `Header` for each record, followed by its letters in pieces. Alignment gaps are dropped.

    `only` names the one record that is wanted of a 2bit file.
    """
    events = read_in_bulk(source, threads, only)
    return (event.tobytes() if isinstance(event, np.ndarray) else event for event in events)


def read_in_bulk(source: Source, threads: int = 1, only: str | None = None) -> Iterator[BulkEvent]:
    """Yield an input's headers and letters, with the long runs of plain letters as arrays."""
    path = path_of(source)
    label = describe(source)
    gaps = letters = 0
    for event in _from_memory(source) if path is None else _from_file(path, threads, only):
        if isinstance(event, bytes) and (45 in event or 46 in event or 126 in event):  # the bytes of _GAPS
            size = len(event)
            event = event.translate(None, _GAPS)
            gaps += size - len(event)
        letters += 0 if isinstance(event, Header) else len(event)
        yield event
    if not letters:
        raise GpulshError(f"{label}: holds no sequence")
    if gaps:
        log.warning(f"{label}: dropped {gaps:,} alignment gaps; coordinates count letters only")


def _from_memory(source: Source) -> Iterator[Event]:
    records: Any = source.items() if isinstance(source, Mapping) else source
    for number, record in enumerate(records, 1):
        record = (record.id, record.seq) if hasattr(record, "seq") else record  # Biopython's SeqRecord
        if isinstance(record, str | bytes | int) or len(record) != 2 or len(str(record[0]).split()) != 1:
            raise UsageError(
                "give sequences as a path, a {name: sequence} mapping or (name, sequence) pairs, "
                "with one word for a name"
            )
        name = str(record[0]).strip()
        sequence = getattr(record[1], "seq", record[1])
        yield Header(name, f"record {number}")
        yield letters_of(sequence if isinstance(sequence, bytes) else str(sequence).encode(), f"sequence {name}", 1)


def _from_file(path: str, threads: int, only: str | None) -> Iterator[BulkEvent]:
    label = label_of(path)
    blocks = read_blocks(path, threads)
    first = next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    if first[:4] in twobit.SIGNATURES:
        return twobit.parse(blocks, label, only, threads)
    if first[:4] in nib.SIGNATURES:
        return nib.parse(blocks, label, stem_of(path).replace(" ", "_"))
    blocks = as_text(blocks, label)
    first = next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    if not first:
        raise GpulshError(f"{label}: the file is empty")
    if _BINARY.search(first, 0, 4096):
        raise GpulshError(f"{label}: is a binary file, not FASTA, FASTQ, 2bit or GenBank; unpack or export it first")
    if _MARKUP.match(first):
        raise GpulshError(f"{label}, line 1: is a web page or a document, not sequence; download the file again")
    if kind := genbank.kind_of(first):
        return genbank.parse(blocks, label, kind)
    if _FASTQ.match(first):
        return fastq.parse(blocks, label)
    if not fasta.has_header(first) and _is_prose(first[:4096]):
        raise GpulshError(f"{label}, line 1: is text with no '>' header, and does not look like sequence")
    return fasta.parse(blocks, label, stem_of(path).replace(" ", "_"), threads)


def _is_prose(text: bytes) -> bool:
    """Words also spell amino acids, but sequence has no short words of mixed length and case."""
    words = re.findall(rb"[A-Za-z]+", text)
    if not text.translate(None, b"ACGTUNacgtun 0123456789\t\n"):
        return False
    return sum(len(word) < 10 for word in words[:-1]) > len(words) // 4 or any(map(bytes.istitle, words[:1]))
