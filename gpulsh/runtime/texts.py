"""A column of short texts, such as the lines of a file or one field of each. Its methods treat all of them at once.

A file may have millions of rows, and a Python call for each field of each would take minutes.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpulsh.runtime.draws import random_bits
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import trailing_zeros
from gpulsh.runtime.jit.simd import BYTE_LANES, equal, load_bytes, splat_bytes

NOT_A_NUMBER = -1
_TAB, _NEWLINE, _SPACE, _ZERO = b"\t\n 0"
_MOST_DIGITS = 18  # that always fit 64 bits
_GROUPED = re.compile(rb"[1-9]\d{0,2}(,\d{3}){1,5}")
_SCIENTIFIC = re.compile(rb"\+?\d+(\.\d*)?([eE][+-]?\d{1,2})?")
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


@helper
def has_word(buffer: Array, at: int, end: int, word: Array, length: int) -> bool:
    same = 0
    while same < length and at + length <= end and buffer[at + same] == word[same]:
        same += 1
    return same == length


@kernel
def _find(
    buffer: Array, starts: Array, ends: Array, count: int, size: int, word: Array, length: int, found: Array
) -> int:
    """A vector at a time, it looks for the word's first and last bytes."""
    first, last = splat_bytes(word[0]), splat_bytes(word[length - 1])
    for i in range(count):
        at = starts[i]
        while at + length <= ends[i] and not found[i]:
            if at + length + BYTE_LANES > size:
                found[i] = has_word(buffer, at, ends[i], word, length)
                at += 1
                continue
            lanes = equal(load_bytes(buffer, at), first) & equal(load_bytes(buffer, at + length - 1), last)
            while lanes:
                found[i] |= has_word(buffer, at + trailing_zeros(lanes), ends[i], word, length)
                lanes &= lanes - 1
            at += BYTE_LANES
    return 0


@kernel
def _cut_fields(buffer: Array, starts: Array, ends: Array, count: int, most: int, edges: Array, found: Array) -> int:
    """Cut rows into their fields.

    `edges` has a row of starts and one of ends for each field. A field that is lacking is empty, at the end.
    """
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
        for lacking in range(2 * field, 2 * most):
            edges[lacking * count + i] = end
    return 0


def _whole_number(text: bytes) -> int:
    """Read a number as R or a spreadsheet may write it: 1e+05, 100000.0 or 100,000."""
    if _GROUPED.fullmatch(text):
        return int(text.replace(b",", b""))
    value = Decimal(text.decode()) if _SCIENTIFIC.fullmatch(text) else Decimal(NOT_A_NUMBER)
    return int(value) if value < 10**_MOST_DIGITS and value == int(value) else NOT_A_NUMBER


@dataclass(frozen=True)
class Texts:
    """Text i is `buffer[starts[i]:ends[i]]`."""

    buffer: Array
    starts: Array
    ends: Array

    @classmethod
    def of(cls, texts: Sequence[bytes | str]) -> "Texts":
        encoded = [text.encode() if isinstance(text, str) else text for text in texts]
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        ends = np.cumsum(lengths)
        return cls(np.frombuffer(b"".join(encoded), np.uint8), ends - lengths, ends)

    @classmethod
    def of_lines(cls, buffer: Array) -> "Texts":
        """Take each line of some bytes, without its line end."""
        ends = np.flatnonzero(buffer == _NEWLINE)
        return cls(buffer, np.append(0, ends + 1)[:-1], ends)

    @property
    def arguments(self) -> tuple[Array, Array, Array, int]:
        """The first four of a kernel that reads the texts."""
        return self.buffer, self.starts, self.ends, len(self)

    @property
    def lengths(self) -> Array:
        return self.ends - self.starts

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, chosen: Array | slice) -> "Texts":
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

    def containing(self, word: bytes) -> Array:
        """List the texts that have this word."""
        found = np.zeros(len(self), np.uint8)
        _find(*self.arguments, len(self.buffer), np.frombuffer(word, np.uint8), len(word), found)
        return np.flatnonzero(found)

    def stripped(self) -> "Texts":
        texts = Texts(self.buffer, self.starts.copy(), self.ends.copy())
        _strip(*texts.arguments)
        return texts

    def hashes(self, salts: Array | int = 0) -> Array:
        """Two are equal if the texts and their salts are, and otherwise only by a chance that is negligible."""
        values = np.full(len(self), salts, np.int64)
        _hash(*self.arguments, values)
        return values

    def plain_numbers(self) -> Array:
        """Read each text as digits between blanks. One that is not gives `NOT_A_NUMBER`."""
        values = np.empty(len(self), np.int64)
        _parse(*self.stripped().arguments, values)
        return values

    def numbers(self) -> Array:
        """Read whole numbers, also in the forms that R and spreadsheets give them."""
        values = self.plain_numbers()
        others = np.flatnonzero((values == NOT_A_NUMBER) & (self.lengths > 1))
        values[others] = self.take(others).mapped(_whole_number, np.int64)
        return values

    def mapped(self, meaning_of: Callable[[bytes], Any], kind: DTypeLike = np.int32) -> Array:
        """Apply a function to a column that has few different texts. It gets each without the blanks around it."""
        texts, which = self.stripped().distinct()
        return np.array(list(map(meaning_of, texts)), kind)[which]

    def distinct(self) -> tuple[list[bytes], Array]:
        """Return the different texts in the order of their first use, and which of them each is."""
        hashes = self.hashes()
        heads = np.flatnonzero(np.diff(hashes, prepend=~hashes[:1]))  # of the runs of one text
        _, firsts, which = np.unique(hashes[heads], return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        return self.take(heads[firsts[order]]).to_list(), np.repeat(
            np.argsort(order)[which], np.diff(heads, append=len(self))
        )

    def fields(self, most: int) -> tuple[list["Texts"], Array]:
        """Cut each text at its tabs, or at its spaces if it has none. Also count its fields.

        The last field has all the rest, and those that a text lacks are empty.
        """
        edges = np.empty((most, 2, len(self)), np.int64)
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
