"""One input as codes. A long run of N is not stored: it splits its record into *pieces*."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.intervals import overlaps
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import popcount, smaller
from gpulsh.runtime.jit.simd import BYTE_LANES, at_most, equal, load_bytes, lookup, splat_bytes, store
from gpulsh.runtime.resources import BYTES_PER_CODE, BYTES_PER_RECORD, too_little_memory
from gpulsh.runtime.workers import run_in_steps
from gpulsh.sequence import reader
from gpulsh.sequence.alphabet import CODE_MASK, LOWER_CASE, Alphabet
from gpulsh.sequence.buffer import Buffer
from gpulsh.sequence.records import N_RUN, BulkEvent, Header
from gpulsh.sequence.regions import Skip

MAX_REACH = 1024  # no projection samples further than this from its window's start
PADDING = 2 * MAX_REACH  # separators at each end of `codes`, so that kernels may read past the last window
MAX_RECORDS = 100_000_000
_COUNT_ON = 10**10  # letters read past the memory limit, only to say how much is needed; no input may have more
_RUN_OF_N = re.compile(b"N+")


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
    piece_minus: Array  # a translated piece may run backward from its offset
    step: int = 1  # the letters of a record that one code stands for: 3 if it is translated
    remarks: Sequence[str] = ()  # what follows each record's name in its header, if any has more than a name
    qualities: Sequence[str] = ()  # of each record, if they are reads
    circular: frozenset[str] = frozenset()  # the names of the records that their file calls so

    def title_of(self, record: int) -> str:
        return f"{self.names[record]} {self.remarks[record] if self.remarks else ''}".rstrip()

    @cached_property
    def note_bytes(self) -> int:
        return sum(map(len, self.remarks)) + sum(map(len, self.qualities))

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

    @cached_property
    def stored(self) -> Array:
        """The intervals of addresses that the pieces hold."""
        starts = address_of(self.piece_records, self.piece_offsets)
        return np.stack([starts, starts + np.maximum(self.piece_ends - self.piece_starts, 0)], axis=1)

    def codes_within(self, addresses: Array) -> Array:
        """Return the stored parts of these intervals of addresses, as intervals of the codes."""
        parts = overlaps(addresses, self.stored)
        return parts.spans + (self.piece_starts - self.stored[:, 0])[parts.intervals, None]

    def place(self, records: Array, offsets: Array) -> Array:
        """The inverse of `locate`, for places that are stored."""
        piece = np.searchsorted(self.stored[:, 0], address_of(records, offsets), "right") - 1
        return self.piece_starts[piece] + offsets - self.piece_offsets[piece]

    def spans(self, starts: Array, ends: Array) -> tuple[Array, Array, Array, Array]:
        """For intervals of the codes: their records, their starts and ends there, and whether they run backward."""
        piece = np.searchsorted(self.piece_starts, starts, side="right") - 1
        minus, origins = self.piece_minus[piece], self.piece_offsets[piece]
        first, last = ((edge - self.piece_starts[piece]) * self.step for edge in (starts, ends))
        low, high = np.where(minus, [origins - last, origins - first], [origins + first, origins + last])
        return self.piece_records[piece], low, high, minus

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """The record of each position in the codes, and the position within that record unless it is translated."""
        piece = np.searchsorted(self.piece_starts, positions, side="right") - 1
        return self.piece_records[piece], positions - self.piece_starts[piece] + self.piece_offsets[piece]


class _Appender:
    """Adds one input's letters to the buffer, as ASCII with a 0 byte after each piece."""

    def __init__(self, buffer: Buffer, label: str, memory: int, copies: int, duplicates: str, held: int) -> None:
        """`held` is what earlier inputs need."""
        self.buffer = buffer
        self.held = held
        self.label = label
        self.memory = memory
        self.copies = copies
        self.start = len(buffer)
        self.names: list[str] = []
        self.remarks: list[str] = []
        self.qualities: list[str] = []
        self.circular: set[str] = set()
        self._note_bytes = 0
        self.lengths, self.pieces = array("q"), array("q")  # a piece is its start, its record and its offset
        self._unique = reader.UniqueNames(label, duplicates)
        self._unknown = b""  # a run of N that may yet grow long enough to be cut
        self._open = self._cutting = False
        self.dropped = 0

    def add(self, events: Iterable[BulkEvent | Skip]) -> None:
        for event in events:
            if isinstance(event, bytes):
                self._add_letters(event)
            elif isinstance(event, np.ndarray):
                self._add_bulk(event)
            elif isinstance(event, Header):
                self._add_record(event)
            elif event.length:
                self._close()
                self.lengths[-1] += event.length
        self._close()

    def _add_record(self, header: Header) -> None:
        self._close()
        if len(self.names) == MAX_RECORDS:
            raise GpulshError(f"{self.label}, {header.place}: more than {MAX_RECORDS:,} records; split the file")
        self.names.append(self._unique.add(header))
        self.lengths.append(0)
        if header.is_circular:
            self.circular.add(self.names[-1])
        self.remarks.append(header.remark)
        self.qualities.append((header.qualities or b"").decode("latin-1"))
        self._note_bytes += len(self.remarks[-1]) + len(self.qualities[-1])
        if len(self.names) * BYTES_PER_RECORD + self._note_bytes > self.memory:
            raise too_little_memory(self.label, self.needed(), self.memory, at_least=True)

    def _add_bulk(self, letters: Array) -> None:
        self._store(self._unknown)
        self._unknown = b""
        self._cutting = False
        self._store(letters)

    def _add_letters(self, letters: bytes) -> None:
        letters = self._unknown + letters
        self._unknown = b""
        if not self._cutting and b"N" not in letters and b"n" not in letters:
            self._store(letters)
            return
        upper = letters.replace(b"n", b"N")
        done = 0
        while done < len(letters):
            if self._cutting:
                run = _RUN_OF_N.match(upper, done)
                end = run.end() if run else done
                self._cutting = end == len(letters)
                self.lengths[-1] += end - done
            elif (end := upper.find(b"N" * N_RUN, done)) >= 0:
                self._store(letters[done:end])
                self._close()
                self._cutting = True
            else:
                end = max(done, len(upper.rstrip(b"N")))
                self._store(letters[done:end])
                self._unknown = letters[end:]
                end = len(letters)
            done = end

    def _store(self, letters: bytes | Array) -> None:
        if len(letters) and not self._open:
            self.pieces.extend((len(self.buffer), len(self.names) - 1, self.lengths[-1]))
            self._open = True
        self.lengths[-1] += len(letters)
        if not self.dropped and self.needed() + len(letters) < self.memory:
            self.buffer.append(letters)
        else:
            self.dropped += len(letters)
            if self.dropped > _COUNT_ON:
                raise too_little_memory(self.label, self.needed(), self.memory, at_least=True)

    def _close(self) -> None:
        if self._unknown:
            self._store(self._unknown)
        if self._open:
            self.buffer.append(b"\0")
        self._unknown, self._open, self._cutting = b"", False, False

    def needed(self) -> int:
        """Return the bytes that this input and the earlier ones need, with the letters that had no room."""
        codes = (len(self.buffer) - self.start + self.dropped + 2 * PADDING) * self.copies
        return self.held + int(codes * BYTES_PER_CODE) + len(self.names) * BYTES_PER_RECORD + self._note_bytes


@helper
def _count_bases(run: Any, counts: Array) -> None:
    """Count a vector of codes that are all below 4, but for their case."""
    is_upper = at_most(run, splat_bytes(CODE_MASK))
    for base in range(4):
        lanes = equal(run & splat_bytes(CODE_MASK), splat_bytes(base))
        counts[base] += popcount(lanes & is_upper)
        counts[base | LOWER_CASE] += popcount(lanes & ~is_upper)


@kernel
def _encode(codes: Array, count: int, table: Array, by_nibble: Array, counts: Array) -> int:
    """Turn letters into codes, in place.

    `by_nibble` has the letters of the first four codes and then those codes, each at its letter's low four bits.
    """
    case = splat_bytes(LOWER_CASE)  # it is the same bit in ASCII
    for start in range(0, count, BYTE_LANES):
        if start + BYTE_LANES <= count:
            run = load_bytes(codes, start)
            if popcount(equal(lookup(by_nibble, 0, run) | case, run | case)) == BYTE_LANES:
                run = lookup(by_nibble, 16, run) | run & case
                store(codes, start, run)
                _count_bases(run, counts)
                continue
        for i in range(start, smaller(start + BYTE_LANES, count)):
            codes[i] = table[codes[i]]
            counts[codes[i]] += 1
    return 0


def _first_letters_by_nibble(alphabet: Alphabet) -> Array:
    tables = np.full((2, 16), 255, np.uint8)
    for code, letter in enumerate(alphabet.letters[:4].encode()):
        tables[:, letter & 15] = letter, code
    return tables


class Unencoded(NamedTuple):
    """An input that is in the buffer as ASCII, until its alphabet is known."""

    read: _Appender
    end: int
    sample: bytes


def append_letters(
    buffer: Buffer,
    events: Iterable[BulkEvent | Skip],
    label: str,
    memory: int,
    copies: int = 1,
    duplicates: str = "refuse",
    earlier: Unencoded | None = None,
    is_last: bool = True,
) -> Unencoded:
    """Read an input onto the end of `buffer`. `copies` is how often it will be held, for the memory check.

    Letters that have no room are only counted, and the last input is refused with what all of them need.
    """
    appender = _Appender(buffer, label, memory, copies, duplicates, earlier.read.needed() if earlier else 0)
    appender.add(events)
    if is_last and (appender.dropped or (earlier and earlier.read.dropped)):
        raise too_little_memory(label, appender.needed(), memory)
    start = appender.start
    end = len(buffer)
    buffer.append(bytes(PADDING))
    return Unencoded(appender, end, buffer.view()[start : end : (end - start) // 50_000 + 1].tobytes())


def encode_side(letters: Unencoded, chosen: Alphabet, threads: int = 1) -> Side:
    appender, end = letters.read, letters.end
    buffer = appender.buffer
    start = appender.start
    label = appender.label
    codes = buffer.view()
    table = np.frombuffer(chosen.encoding, np.uint8)

    def encode(first: int, last: int) -> Array:
        some = np.zeros(128, np.int64)
        _encode(codes[first:], last - first, table, _first_letters_by_nibble(chosen), some)
        return some

    counts = np.sum(run_in_steps(encode, start, end + PADDING, threads), axis=0)
    codes = codes[:0].copy()  # no view may keep the buffer from growing
    pieces = np.array(appender.pieces or [start, 0, 0], np.int64).reshape(-1, 3).T.copy()
    lengths = np.array(appender.lengths, np.int64)
    return Side(
        label,
        appender.names,
        lengths,
        start,
        end,
        pieces[0],
        pieces[1],
        pieces[2],
        counts,
        chosen,
        np.zeros(pieces.shape[1], bool),
        remarks=appender.remarks if any(appender.remarks) else (),
        qualities=appender.qualities if any(appender.qualities) else (),
        circular=frozenset(appender.circular),
    )


def new_buffer(threads: int = 1) -> Buffer:
    buffer = Buffer(threads)
    buffer.append_separators(PADDING)
    return buffer
