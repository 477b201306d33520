"""All sequences of a search in one array of codes:

    padding, target, padding, query, padding, the query's reverse complement, padding

A self-comparison has no separate query. Records are divided by a separator. A long run of N is not stored: it
splits its record into *pieces*, so that it costs neither memory nor time.
"""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpulsh.backends.interface import CODE_MASK
from gpulsh.backends.interface import PADDING
from gpulsh.backends.interface import POSITION_BITS
from gpulsh.backends.interface import Layout
from gpulsh.backends.interface import cells_in
from gpulsh.errors import GpulshError
from gpulsh.sequence import reader
from gpulsh.sequence.records import Event
from gpulsh.sequence.records import Header
from gpulsh.sequence.regions import Skip
from gpulsh.sequence.regions import read_region
from gpulsh.runtime.jit import Array
from gpulsh.runtime.jit import kernel
from gpulsh.sequence.alphabet import ALPHABETS
from gpulsh.sequence.alphabet import LOWER_CASE
from gpulsh.sequence.alphabet import PROTEIN
from gpulsh.sequence.alphabet import Alphabet
from gpulsh.sequence.alphabet import guess_alphabet
from gpulsh.options.search import InputOptions
from gpulsh.runtime.resources import BYTES_PER_CODE
from gpulsh.runtime.resources import BYTES_PER_RECORD
from gpulsh.runtime.resources import too_little_memory

MAX_RECORDS = 100_000_000
N_RUN = 1024  # a run of N this long is cut out; no extension could cross it
_STEP = 1 << 20
_COUNT_ON = 1 << 29  # letters read past the memory limit, only to tell the user how much is needed
_NOT_N = re.compile(b"[^Nn]")


@dataclass(frozen=True)
class Side:
    """One input: its records, and where they lie in the codes."""

    label: str
    names: list[str]
    lengths: Array
    start: int
    end: int
    piece_starts: Array
    piece_records: Array
    piece_offsets: Array
    code_counts: Array  # of each code with its flag for case
    alphabet: Alphabet

    @cached_property
    def letter_counts(self) -> Array:
        return self.code_counts.reshape(-1, 32).sum(axis=0)[: self.alphabet.known]

    @property
    def size(self) -> int:
        """The number of definite letters."""
        return int(self.letter_counts.sum())

    @property
    def lower_case(self) -> int:
        return int(self.code_counts[LOWER_CASE : LOWER_CASE + self.alphabet.known].sum())

    @cached_property
    def piece_ends(self) -> Array:
        return np.append(self.piece_starts[1:], self.end) - 1

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """The record of each position in the codes, and the position within that record."""
        piece = np.searchsorted(self.piece_starts, positions, side="right") - 1
        return self.piece_records[piece], positions - self.piece_starts[piece] + self.piece_offsets[piece]


class _Appender:
    """Adds one input's letters to the buffer, as ASCII with a 0 byte after each piece."""

    def __init__(self, buffer: bytearray, label: str, memory: int, copies: int) -> None:
        self.buffer, self.label, self.memory, self.copies = buffer, label, memory, copies
        self.start = len(buffer)
        self.names: list[str] = []
        self.lengths, self.pieces = array("q"), array("q")  # a piece is its start, its record and its offset
        self._unique = reader.UniqueNames(label)
        self._unknown = b""  # a run of N that may yet grow long enough to be cut
        self._open = self._cutting = False
        self._dropped = 0

    def add(self, events: Iterable[Event | Skip]) -> None:
        for event in events:
            if isinstance(event, bytes):
                self._add_letters(event)
            elif isinstance(event, Header):
                self._add_record(event)
            elif event.length:
                self._close()
                self.lengths[-1] += event.length
        self._close()
        if self._dropped:
            raise too_little_memory(self.label, self._needed(), self.memory)

    def _add_record(self, header: Header) -> None:
        self._close()
        self._unique.add(header)
        if len(self.names) == MAX_RECORDS:
            raise GpulshError(f"{self.label}, {header.place}: more than {MAX_RECORDS:,} records; split the file")
        self.names.append(header.name)
        self.lengths.append(0)
        if len(self.names) % 4096 == 0 and len(self.names) * BYTES_PER_RECORD > self.memory:
            raise too_little_memory(self.label, self._needed(), self.memory, at_least=True)

    def _add_letters(self, letters: bytes) -> None:
        letters, self._unknown = self._unknown + letters, b""
        upper = letters.replace(b"n", b"N")
        done = 0
        while done < len(letters):
            if self._cutting:
                other = None if upper.count(b"N", done) == len(upper) - done else _NOT_N.search(upper, done)
                end, self._cutting = (other.start(), False) if other else (len(letters), True)
                self.lengths[-1] += end - done
            elif (end := upper.find(b"N" * N_RUN, done)) >= 0:
                self._store(letters[done:end])
                self._close()
                self._cutting = True
            else:
                end = max(done, len(upper.rstrip(b"N")))
                self._store(letters[done:end])
                self._unknown, end = letters[end:], len(letters)
            done = end

    def _store(self, letters: bytes) -> None:
        if letters and not self._open:
            self.pieces.extend((len(self.buffer), len(self.names) - 1, self.lengths[-1]))
            self._open = True
        self.lengths[-1] += len(letters)
        if not self._dropped and self._needed() < self.memory:
            self.buffer += letters
        else:
            self._dropped += len(letters)
            if self._dropped > _COUNT_ON:
                raise too_little_memory(self.label, self._needed(), self.memory, at_least=True)

    def _close(self) -> None:
        if self._unknown:
            self._store(self._unknown)
        if self._open:
            self.buffer.append(0)
        self._unknown, self._open, self._cutting = b"", False, False

    def _needed(self) -> int:
        codes = self.start + (len(self.buffer) - self.start + self._dropped) * self.copies
        return int(codes * BYTES_PER_CODE) + len(self.names) * BYTES_PER_RECORD


@kernel
def _encode(codes: Array, count: int, table: Array, counts: Array) -> int:
    for i in range(count):
        code = table[codes[i]]
        codes[i] = code
        counts[(i & 3) << 7 | code] += 1  # four tables, or a run of one letter would wait on one counter
    return 0


@kernel
def _reverse_complement(codes: Array, start: int, end: int, flip: int) -> int:
    for i in range(start, end):
        code = codes[i]
        codes[flip - 1 - i] = code ^ 3 if code & CODE_MASK < 4 else code
    return 0


def append_side(
    buffer: bytearray, events: Iterable[Event | Skip], label: str, alphabet: str, memory: int, copies: int = 1,

) -> Side:  # fmt: skip
    """Read an input onto the end of `buffer`. `copies` is how often it will be held, for the memory check."""
    appender = _Appender(buffer, label, memory, copies)
    appender.add(events)
    start, end = appender.start, len(buffer)
    chosen = ALPHABETS.get(alphabet) or guess_alphabet(bytes(buffer[start : end : (end - start) // 50_000 + 1]))
    buffer += bytes(PADDING)
    codes, counts = np.frombuffer(buffer, np.uint8), np.zeros((4, 128), np.int64)
    for first in range(start, len(buffer), _STEP << 6):
        _encode(codes[first:], min(_STEP << 6, len(buffer) - first), np.frombuffer(chosen.encoding, np.uint8), counts)
    pieces = np.array(appender.pieces or [start, 0, 0], np.int64).reshape(-1, 3).T.copy()
    lengths = np.array(appender.lengths, np.int64)
    return Side(label, appender.names, lengths, start, end, pieces[0], pieces[1], pieces[2], counts.sum(0), chosen)


def new_buffer() -> bytearray:
    return bytearray([CODE_MASK]) * PADDING


@dataclass(frozen=True)
class Corpus:
    codes: Array
    target: Side
    query: Side
    strand: str  # "both", "plus" or "minus"

    @classmethod
    def load(cls, target: reader.Source, query: reader.Source | None, options: InputOptions, memory: int) -> "Corpus":
        """Read the inputs. The reverse strand stays blank until `fill_reverse`, so that masks are made only once."""
        buffer, strand, regions = new_buffer(), options.strand, (options.target_region, options.query_region)

        def side(source: reader.Source, region: str | None, is_query: bool) -> Side:
            events = reader.read(source) if region is None else read_region(source, region)
            copies = 2 if is_query and strand != "plus" else 1
            return append_side(buffer, events, reader.describe(source), options.alphabet, memory, copies)

        if query is None and regions[1] not in (None, regions[0]):
            query = target
        first = side(target, regions[0], query is None)
        return cls.of(buffer, first, first if query is None else side(query, regions[1], True), strand)

    @classmethod
    def of(cls, buffer: bytearray, target: Side, query: Side, strand: str) -> "Corpus":
        if target.alphabet is not query.alphabet:
            protein, dna = (target, query) if target.alphabet is PROTEIN else (query, target)
            raise GpulshError(
                f"{protein.label} is protein and {dna.label} is DNA; translate the DNA, or set --alphabet"
            )
        strand = "plus" if target.alphabet is PROTEIN else strand
        missing = 0 if strand == "plus" else query.end - query.start + PADDING
        size = len(buffer) + missing
        if size * cells_in(target.end) >= 1 << 63 or size >= 1 << POSITION_BITS:
            raise GpulshError("the inputs exceed about 9.8 Gb each; search a few chromosomes at a time")
        codes = np.empty(size, np.uint8)  # numpy asks for huge pages, which makes random reads much cheaper
        codes[: len(buffer)], codes[len(buffer) :] = np.frombuffer(buffer, np.uint8), CODE_MASK
        buffer.clear()
        return cls(codes, target, query, strand)

    @property
    def alphabet(self) -> Alphabet:
        return self.target.alphabet

    @property
    def is_self(self) -> bool:
        return self.target is self.query

    @property
    def sides(self) -> list[Side]:
        return [self.target] if self.is_self else [self.target, self.query]

    @property
    def reverse_start(self) -> int:
        return self.query.end + PADDING

    @property
    def flip(self) -> int:
        """The interval [a, b) on one strand of the query is [flip - b, flip - a) on the other."""
        return self.query.end + self.reverse_start

    @property
    def strands(self) -> int:
        return 2 if self.strand == "both" else 1

    def fill_reverse(self) -> None:
        if self.strand != "plus":
            for first in range(self.query.start, self.query.end, _STEP << 6):
                _reverse_complement(self.codes, first, min(first + (_STEP << 6), self.query.end), self.flip)

    def forward(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Query intervals on either strand, as intervals on the forward strand."""
        minus = starts >= self.reverse_start
        return np.where(minus, self.flip - ends, starts), np.where(minus, self.flip - starts, ends)

    def piece_pairs(self, targets: Array, queries: Array) -> Array:
        """A number for each pair of positions, equal where both lie in the same pieces and on the same strand."""
        query_pieces = np.searchsorted(self.query.piece_starts, self.forward(queries, queries + 1)[0], "right")
        pairs = np.searchsorted(self.target.piece_starts, targets, "right") * (len(self.query.piece_starts) + 1)
        return 2 * (pairs + query_pieces) + (queries >= self.reverse_start)

    def layout(self, seedable: Array, window: int) -> Layout:
        """For windows of `window` letters, which may start in the padding before their record."""
        margin = PADDING // 2
        query_start = self.reverse_start if self.strand == "minus" else self.query.start
        size = -(-(self.codes.size - PADDING) // 128) * 128
        mirror = self.flip - window if self.is_self else 0
        letters = len(self.alphabet.letters)
        return Layout(self.codes, seedable, size, letters, self.target.end, query_start - margin, mirror)
