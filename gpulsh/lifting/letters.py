"""Fetch short stretches of a genome as text."""

from bisect import bisect_right
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gpulsh.output.chains import ChainSet
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import reverse_complement
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side


class Genome:
    def __init__(self, corpus: Corpus, side: Side, circular: Collection[str] = ()) -> None:
        self.side = side
        self.numbers = {name: number for number, name in enumerate(side.names)}
        self._circles = {self.numbers[name] for name in circular if name in self.numbers}
        self._codes = corpus.codes
        self._letters = side.alphabet.decoding.tobytes().upper().ljust(256, b"N")
        self._stored_starts, self._stored_ends = side.stored.T.tolist()
        self._piece_starts = side.piece_starts.tolist()

    def fetch(self, record: int, start: int, end: int) -> str:
        """Return letters in upper case, with N for all that is not stored or lies beyond a linear record's ends."""
        if record not in self._circles:
            return self._fetch_linear(record, start, end)
        length = max(int(self.side.lengths[record]), 1)
        laps = range(start // length * length, end, length)
        return "".join(self._fetch_linear(record, max(start - lap, 0), min(end - lap, length)) for lap in laps)

    def _fetch_linear(self, record: int, start: int, end: int) -> str:
        first = int(address_of(record, start))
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


class Genomes(NamedTuple):
    corpus: Corpus
    old: Genome
    new: Genome
    old_records: Array  # the number in the genome of each record of the chains
    new_records: Array

    @classmethod
    def of(
        cls, corpus: Corpus, chains: ChainSet, old_circles: Collection[str], new_circles: Collection[str]
    ) -> "Genomes":
        old, new = Genome(corpus, corpus.target, old_circles), Genome(corpus, corpus.query, new_circles)
        pairs = (old, chains.targets.names), (new, chains.queries.names)
        return cls(corpus, old, new, *(np.array([it.numbers[name] for name in names], np.int64) for it, names in pairs))
