"""Fetch short stretches of a genome as text, and read them as codons."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from gpulsh.errors import require
from gpulsh.sequence.alphabet import reverse_complement
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side


class Genome:
    def __init__(self, corpus: Corpus, side: Side) -> None:
        self.side = side
        self.numbers = {name: number for number, name in enumerate(side.names)}
        self._codes = corpus.codes
        self._letters = side.alphabet.decoding.tobytes().upper().ljust(256, b"N")
        self._stored_starts, self._stored_ends = side.stored.T.tolist()
        self._piece_starts = side.piece_starts.tolist()

    def fetch(self, record: int, start: int, end: int) -> str:
        """In upper case, with N for all that is not stored or lies outside the record."""
        first = int(self.side.addresses(record, 0)) + start  # type: ignore[arg-type]
        last = first + end - start
        text = bytearray(b"N") * (end - start)
        for piece in range(bisect_right(self._stored_ends, first), bisect_right(self._stored_starts, last)):
            low, high = max(first, self._stored_starts[piece]), min(last, self._stored_ends[piece])
            at = self._piece_starts[piece] + low - self._stored_starts[piece]
            text[low - first : high - first] = self._codes[at : at + high - low].tobytes().translate(self._letters)
        return text.decode()


class Strand(NamedTuple):
    """One strand of a record. On the minus strand positions are negative, so that they rise as a gene is read."""

    genome: Genome
    record: int
    is_minus: bool

    def along(self, start: int, end: int) -> tuple[int, int]:
        """Turn an interval of the forward strand into one of this strand, or back."""
        return (-end, -start) if self.is_minus else (start, end)

    def read(self, start: int, end: int) -> str:
        text = self.genome.fetch(self.record, *self.along(start, end))
        return reverse_complement(text) if self.is_minus else text

    def spliced(self, spans: list[tuple[int, int]]) -> str:
        return "".join(self.read(start, end) for start, end in spans)


class Code(NamedTuple):
    starts: frozenset[str]
    stops: frozenset[str]

    @classmethod
    def numbered(cls, number: int) -> "Code":
        """With the standard code only ATG counts as a start, since annotations seldom use the others."""
        from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

        require(number in tables, f"--genetic-code takes one of NCBI's numbers: {', '.join(map(str, tables))}")
        return cls(
            frozenset(["ATG"] if number == 1 else tables[number].start_codons), frozenset(tables[number].stop_codons)
        )

    def inner_stops(self, text: str) -> int:
        """Count the stops among all codons of the text but the last."""
        codons = np.frombuffer(text.encode(), "S3", max(len(text) // 3 - 1, 0))
        return sum(int(np.count_nonzero(codons == stop.encode())) for stop in self.stops)


def codons_of(text: str, phase: int) -> list[str]:
    return [text[at : at + 3] for at in range(phase, len(text) - 2, 3)]
