"""The genome twice: as codes on both strands for the work, and as it came for the output."""

import itertools
import os
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.mask.tandem import flag_tandem_repeats
from gpulsh.options.machine import Machine
from gpulsh.runtime.intervals import between, runs_of
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import decode, first_text
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import DNA, LOW_COMPLEXITY, alphabets_of, reverse_complement
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.records import Event, Header
from gpulsh.sequence.side import append_letters, encode_side, new_buffer

COPIES = 4  # bytes for each base: two strands of codes, the letters, and the marks of what is claimed
_USUAL_WIDTH = 60


class Genome(NamedTuple):
    corpus: Corpus
    titles: list[str]
    letters: list[bytearray]
    line_width: int

    @classmethod
    def load(cls, sources: list[reader.Source], duplicates: str, machine: Machine) -> "Genome":
        """Several files are taken as one, in which each record's name starts with its file's."""
        headers: list[Header] = []
        letters: list[bytearray] = []

        def noted() -> Iterator[Event]:
            held = 0
            for event in _events_of(sources, machine.thread_count):
                if isinstance(event, Header):
                    headers.append(event._replace(qualities=None))
                    letters.append(bytearray())
                elif (held := held + len(event)) < machine.memory_bytes:  # beyond it, the reader is about to refuse
                    letters[-1] += event
                yield event

        buffer = new_buffer()
        label = ", ".join(map(reader.describe, sources))
        unencoded = append_letters(buffer, noted(), label, machine.memory_bytes, COPIES, duplicates)
        if alphabets_of([unencoded.sample], "auto") != [DNA]:
            raise GpulshError(f"{label}: is protein, and families are for DNA")
        side = encode_side(unencoded, DNA, machine.thread_count)
        corpus = Corpus.of(buffer, side, side, "both")
        flag_tandem_repeats(corpus.codes, side, machine.thread_count, simple=False)
        corpus.fill_reverse(machine.thread_count)
        titles = [
            decode(header.title).strip() if header.title and header.name == name else side.title_of(record)
            for record, (header, name) in enumerate(zip(headers, side.names))
        ]
        return cls(corpus, titles, letters, _line_width(sources[0]))

    @property
    def pieces(self) -> Array:
        return between(*self.corpus.pieces)

    def as_records(self, intervals: Array) -> list[tuple[str, bytes]]:
        """Stretches of the codes, as the input of a search."""
        codes = self.corpus.codes
        return [(str(start), text_of(codes[start:end])) for start, end in intervals.tolist()]

    def stretch(self, record: int, start: int, end: int, is_minus: bool) -> str:
        letters = self.letters[record][start:end].decode().upper()
        return reverse_complement(letters) if is_minus else letters

    def tandem_repeats(self) -> Iterator[Array]:
        """The intervals of each piece in turn."""
        for start, end in self.pieces.tolist():
            yield start + runs_of(self.corpus.codes[start:end] >= LOW_COMPLEXITY)


def _events_of(sources: list[reader.Source], threads: int) -> Iterator[Event]:
    stems = [os.path.basename(reader.describe(source)).partition(".")[0].replace(" ", "_") for source in sources]
    stems = stems if len(set(stems)) == len(stems) else [f"{stem}{number}" for number, stem in enumerate(stems, 1)]
    for source, stem in zip(sources, stems):
        for event in reader.read(source, threads):
            is_renamed = isinstance(event, Header) and len(sources) > 1
            yield event._replace(name=f"{stem}_{event.name}", title=None) if is_renamed else event  # type: ignore


def text_of(codes: Array) -> bytes:
    """Spell codes in upper case."""
    return codes.tobytes().translate(_UPPER_CASE)


_UPPER_CASE = np.resize(DNA.decoding, 256).tobytes().upper()


def _line_width(source: reader.Source) -> int:
    """Return a FASTA file's width of line. If no record runs over two lines, each stays on one."""
    path = reader.path_of(source)
    lines = first_text(path).splitlines() if path and os.path.isfile(path) else []
    if not lines or not lines[0].startswith(b">"):
        return _USUAL_WIDTH
    full = (len(line) for line, following in itertools.pairwise(lines) if line.isalpha() and following.isalpha())
    return next(full, sys.maxsize)
