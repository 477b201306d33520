"""A column of short texts, such as the lines of a file or one field of each. Its methods treat all of them at once.

An annotation has millions of rows, and a Python call for each field of each would take minutes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpulsh.output.chains import write_number
from gpulsh.runtime.draws import random_bits
from gpulsh.runtime.jit import Array, helper, kernel, vectorized
from gpulsh.runtime.jit.scalar import offset

NOT_A_NUMBER = -1
_TAB, _NEWLINE, _SPACE, _ZERO = b"\t\n 0"
_MOST_DIGITS = 18  # that always fit 64 bits
_FNV_PRIME = 0x100000001B3


@helper
def is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB)


@helper
def after_blanks(buffer: Array, at: int, end: int) -> int:
    while at < end and is_blank(buffer[at]):
        at += 1
    return at


@helper
def place_of(buffer: Array, at: int, end: int, byte: int) -> int:
    """The first place from `at` on that has this byte, or `end`."""
    while at < end and buffer[at] != byte:
        at += 1
    return at


@helper
def next_blank(buffer: Array, at: int, end: int) -> int:
    while at < end and not is_blank(buffer[at]):
        at += 1
    return at


@kernel
def _strip(buffer: Array, starts: Array, ends: Array, count: int) -> int:
    for i in range(count):
        starts[i] = after_blanks(buffer, starts[i], ends[i])
        while ends[i] > starts[i] and is_blank(buffer[ends[i] - 1]):
            ends[i] -= 1
    return 0


@kernel
def _hash(buffer: Array, starts: Array, ends: Array, count: int, values: Array) -> int:
    for i in range(count):
        value = random_bits(values[i] + 1)
        for at in range(starts[i], ends[i]):
            value = (value ^ buffer[at]) * _FNV_PRIME
        values[i] = value
    return 0


@kernel
def _parse(buffer: Array, starts: Array, ends: Array, count: int, values: Array) -> int:
    for i in range(count):
        is_number = 0 < ends[i] - starts[i] <= _MOST_DIGITS
        value = 0
        for at in range(starts[i], ends[i]):
            is_number &= 0 <= buffer[at] - _ZERO <= 9
            value = 10 * value + buffer[at] - _ZERO
        values[i] = value if is_number else NOT_A_NUMBER
    return 0


@kernel
def _spell(values: Array, count: int, buffer: Array, ends: Array) -> int:
    """Write each number on a line of its own."""
    at = 0
    for i in range(count):
        at = write_number(buffer, at, values[i], _NEWLINE)
        ends[i] = at - 1
    return 0


@kernel
def _cut_fields(buffer: Array, starts: Array, ends: Array, count: int, most: int, edges: Array, found: Array) -> int:
    """`edges` has a row of starts and one of ends for each field. A field that is lacking stays as it is there."""
    for i in range(count):
        end = ends[i]
        has_tabs = place_of(buffer, starts[i], end, _TAB) < end
        at = starts[i] if has_tabs else after_blanks(buffer, starts[i], end)
        field = 0
        while field < most and at < end + has_tabs:
            field_end = place_of(buffer, at, end, _TAB) if has_tabs else next_blank(buffer, at, end)
            edges[2 * field * count + i] = at
            edges[(2 * field + 1) * count + i] = end if field == most - 1 else field_end
            at = field_end + 1 if has_tabs else after_blanks(buffer, field_end, end)
            field += 1
        found[i] = field
    return 0


@kernel
@vectorized
def _copy(buffer: Array, starts: Array, ends: Array, count: int, copies: Array, places: Array) -> int:
    for i in range(count):
        source = offset(buffer, starts[i])
        copy = offset(copies, places[i])
        for at in range(ends[i] - starts[i]):
            copy[at] = source[at]
    return 0


@dataclass(frozen=True)
class Texts:
    """Text i is `buffer[starts[i]:ends[i]]`."""

    buffer: Array
    starts: Array
    ends: Array

    @classmethod
    def of(cls, texts: Sequence[bytes]) -> "Texts":
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        ends = np.cumsum(lengths)
        return cls(np.frombuffer(b"".join(texts), np.uint8), ends - lengths, ends)

    @classmethod
    def of_lines(cls, buffer: Array, ends: Array) -> "Texts":
        """`ends` are the places of the line ends."""
        return cls(buffer, np.append(0, ends + 1)[:-1], ends)

    @classmethod
    def of_numbers(cls, values: Array) -> "Texts":
        """None may be negative."""
        buffer = np.empty(len(values) * (_MOST_DIGITS + 1), np.uint8)
        ends = np.empty(len(values), np.int64)
        _spell(np.ascontiguousarray(values, np.int64), len(values), buffer, ends)
        return cls.of_lines(buffer, ends)

    @property
    def arguments(self) -> tuple[Array, Array, Array, int]:
        """The first four of a kernel that reads the texts."""
        return self.buffer, self.starts, self.ends, len(self)

    @property
    def lengths(self) -> Array:
        return self.ends - self.starts

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, chosen: Array) -> "Texts":
        return Texts(self.buffer, self.starts[chosen], self.ends[chosen])

    def to_list(self) -> list[bytes]:
        view = self.buffer.data
        return [bytes(view[start:end]) for start, end in zip(self.starts.tolist(), self.ends.tolist())]

    def starting_with(self, prefix: bytes) -> Array:
        """List the texts that start so."""
        numbers = np.flatnonzero(self.lengths >= len(prefix))
        for place, byte in enumerate(prefix):
            numbers = numbers[self.buffer[self.starts[numbers] + place] == byte]
        return numbers

    def stripped(self) -> "Texts":
        texts = Texts(self.buffer, self.starts.copy(), self.ends.copy())
        _strip(*texts.arguments)
        return texts

    def hashes(self, salts: Array | int = 0) -> Array:
        """Two are equal if the texts and their salts are, and otherwise only by a chance that is negligible."""
        values = np.full(len(self), salts, np.int64)
        _hash(*self.arguments, values)
        return values

    def numbers(self) -> Array:
        """`NOT_A_NUMBER` for a text that is more than digits between blanks."""
        values = np.empty(len(self), np.int64)
        _parse(*self.stripped().arguments, values)
        return values

    def distinct(self) -> tuple[list[bytes], Array]:
        """Return the different texts in the order of their first use, and which of them each is."""
        _, firsts, which = np.unique(self.hashes(), return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        return self.take(firsts[order]).to_list(), np.argsort(order)[which]

    def fields(self, most: int) -> tuple[list["Texts"], Array]:
        """Cut each text at its tabs, or at its spaces if it has none. Also count its fields.

        The last field has all the rest, and those that a text lacks are empty.
        """
        edges = np.zeros((most, 2, len(self)), np.int64)
        counts = np.empty(len(self), np.int64)
        _cut_fields(*self.arguments, most, edges, counts)
        return [Texts(self.buffer, starts, ends) for starts, ends in edges], counts

    def replaced(self, chosen: Array, others: "Texts") -> "Texts":
        if not len(others):
            return self
        texts = Texts(np.concatenate([self.buffer, others.buffer]), self.starts.copy(), self.ends.copy())
        texts.starts[chosen] = others.starts + len(self.buffer)
        texts.ends[chosen] = others.ends + len(self.buffer)
        return texts


def joined(columns: Sequence[Texts], separator: bytes) -> Texts:
    """Join each row's texts with the separator, which is one byte. In the buffer, it follows each row too."""
    sizes = np.sum([column.lengths for column in columns], axis=0) + len(columns)
    ends = np.cumsum(sizes)
    buffer = np.full(sizes.sum(), ord(separator), np.uint8)
    places = ends - sizes
    for column in columns:
        _copy(*column.arguments, buffer, places)
        places += column.lengths + 1
    return Texts(buffer, ends - sizes, ends - 1)


def as_lines(*columns: Texts) -> bytes:
    """A line for each text of the first row, then for each of the second, and so on."""
    return joined(columns, b"\n").buffer.tobytes()
