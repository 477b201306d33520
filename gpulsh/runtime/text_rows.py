"""Lines of text from columns. Kernels write them, so that many threads can do so at once."""

from collections.abc import Sequence

import numpy as np

from gpulsh.runtime.jit import Array, helper, kernel, vectorized
from gpulsh.runtime.jit.scalar import offset
from gpulsh.runtime.texts import Texts

_ZERO, _MINUS = b"0-"
Field = Array | Texts | bytes  # whole numbers, texts, or the same text in every row


@helper
def _digits_of(number: int) -> int:
    digits = 1
    while number >= 10:
        digits += 1
        number //= 10
    return digits


@helper
def write_digits(text: Array, at: int, number: int) -> int:
    """Write a number that is not negative, and return the next place."""
    end = at + _digits_of(number)
    for place in range(end - 1, at - 1, -1):
        text[place] = _ZERO + number % 10
        number //= 10
    return end


@kernel
def _add_widths(numbers: Array, count: int, widths: Array) -> int:
    for i in range(count):
        widths[i] += _digits_of(numbers[i]) if numbers[i] >= 0 else 1 + _digits_of(-numbers[i])
    return 0


@kernel
def _write_numbers(numbers: Array, count: int, cursors: Array, text: Array) -> int:
    for i in range(count):
        text[cursors[i]] = _MINUS
        cursors[i] = write_digits(text, cursors[i] + (numbers[i] < 0), numbers[i] if numbers[i] >= 0 else -numbers[i])
    return 0


@kernel
@vectorized
def _write_texts(buffer: Array, starts: Array, ends: Array, count: int, step: int, cursors: Array, text: Array) -> int:
    """Copy each row's text to its cursor. With a `step` of 0, every row gets the first text."""
    for i in range(count):
        source, copy = offset(buffer, starts[i * step]), offset(text, cursors[i])
        size = ends[i * step] - starts[i * step]
        for k in range(size):
            copy[k] = source[k]
        cursors[i] += size
    return 0


def _contiguous(field: Field) -> Array | Texts:
    if isinstance(field, bytes):
        return Texts(np.frombuffer(field, np.uint8), np.array([0]), np.array([len(field)]))
    if isinstance(field, Texts):
        return Texts(field.buffer, np.ascontiguousarray(field.starts), np.ascontiguousarray(field.ends))
    return np.ascontiguousarray(field, np.int64)


def row_texts(count: int, *fields: Field) -> Texts:
    """Make a text for each of `count` rows, of its fields with nothing between them. They lie end to end."""
    columns = list(map(_contiguous, fields))
    widths = np.zeros(count, np.int64)
    for column in columns:
        if isinstance(column, Texts):
            widths += column.ends - column.starts
        else:
            _add_widths(column, count, widths)
    ends = np.cumsum(widths)
    cursors = ends - widths
    text = np.empty(ends[-1] if count else 0, np.uint8)
    for column, field in zip(columns, fields):
        if isinstance(column, Texts):
            _write_texts(
                column.buffer, column.starts, column.ends, count, int(not isinstance(field, bytes)), cursors, text
            )
        else:
            _write_numbers(column, count, cursors, text)
    return Texts(text, ends - widths, ends)


def separated(separator: bytes, *fields: Field) -> list[Field]:
    """Return the fields with the separator between each two."""
    return [each for field in fields for each in (separator, field)][1:]


def with_fields(rows: Texts, changes: Sequence[tuple[Texts, Field]]) -> Texts:
    """Put new fields in the place of old ones, which lie in the rows in this order. All between them stays."""
    fields: list[Field] = []
    done = rows.starts
    for old, new in changes:
        fields += Texts(rows.buffer, done, old.starts), new
        done = old.ends
    return row_texts(len(rows), *fields, Texts(rows.buffer, done, rows.ends))


def with_numbers(column: Texts, chosen: Array, numbers: Array) -> Texts:
    """Return a small copy of the column in which the chosen texts are these numbers."""
    return row_texts(len(column), column).replaced(chosen, row_texts(len(numbers), numbers))
