"""Dots from a PAF or a chain file, which name only the records that align. Those are drawn longest first."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.plot.dots import CHAIN_STEP, Axis, Dots
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.reading import as_text, decode, label_of, read_blocks, split_lines

_FIELDS = 12
_NUMBERS = [1, 2, 3, 6, 7, 8, 9, 10]  # PAF's fields


@kernel
def _split_lines(text: Array, size: int, lines: int, starts: Array, values: Array, counts: Array) -> int:
    """For the first `_FIELDS` words of each line: where each starts, and its number or else a negative hash.

    Both arrays have a row for each field.
    """
    line = count = at = 0
    while at < size:
        if text[at] <= 32:
            counts[line] = count
            line = line + (text[at] == 10)
            count = count * (text[at] != 10)
            at += 1
            continue
        start = at
        value = 0
        digits = True
        while text[at] > 32:
            value = value * (10 if digits else 1000003) + text[at] - 48
            digits &= 48 <= text[at] <= 57
            at += 1
        if count < _FIELDS:
            starts[count * lines + line] = start
            values[count * lines + line] = value if digits and at - start < 18 else value | -(1 << 63)
        count += 1
    return line


def _axis(numbers: dict[tuple[bytes, int], int], records: Array, ends: Array) -> Axis:
    ordered = sorted(numbers, key=lambda record: (-record[1], record[0]))
    places = np.argsort(np.array([numbers[record] for record in ordered], np.int64))
    return Axis(
        [decode(name) for name, _ in ordered], np.array([size for _, size in ordered], np.int64), places[records], ends
    )


def _whole_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for block in itertools.chain(blocks, [b"\n"]):
        text, newline, rest = (rest + block).rpartition(b"\n")
        yield text + newline


def _paf_dots(blocks: Iterable[bytes], label: str) -> Dots:
    numbers: list[dict[tuple[bytes, int], int]] = [{}, {}]
    known: list[dict[int, int]] = [{}, {}]  # the same numbers, by the hash of the name and the length
    parts = [np.empty((8, 0), np.int64)]
    done = 0
    for text in _whole_lines(blocks):
        letters = np.frombuffer(text, np.uint8)
        lines = text.count(b"\n")
        starts, values, counts = *np.zeros((2, _FIELDS, lines), np.int64), np.zeros(lines + 1, np.int64)
        _split_lines(letters, len(text), lines, starts, values, counts)
        strands, counts = letters[starts[4]], counts[:lines]
        is_comment = (letters[starts[0]] == ord("#")) & (counts < _FIELDS)
        passed = (counts == 0) | is_comment | ((strands == ord("*")) & (counts > 5))
        minus = strands == ord("-")
        sound = (counts >= _FIELDS) & (values[_NUMBERS].min(axis=0) >= 0) & (minus | (strands == ord("+")))
        if not (sound | passed).all():
            line = done + int((sound | passed).argmin()) + 1
            raise GpulshError(f"{label}, line {line}: is not PAF, which has 12 tab-separated columns, nor a chain")
        if not sound.all():
            starts = starts[:, sound]
            values = values[:, sound]
            minus = minus[sound]
        done, records = done + lines, []
        for side, name in enumerate((5, 0)):
            hashes = (values[name] * 31 + starts[name + 1] - starts[name]) * 1000003 + values[name + 1]
            distinct, inverse = np.unique(hashes, return_inverse=True)
            rows = np.empty(len(distinct), np.int64)
            rows[inverse] = np.arange(len(inverse))
            for key, row in zip(distinct.tolist(), rows.tolist()):
                if key not in known[side]:
                    record = text[starts[name, row] : starts[name + 1, row]].strip(), int(values[name + 1, row])
                    known[side][key] = numbers[side].setdefault(record, len(numbers[side]))
            records.append(np.array([known[side][key] for key in distinct.tolist()], np.int64)[inverse])
        parts.append(np.vstack([*records, values[7:9], np.where(minus, values[3:1:-1], values[2:4]), values[9:11]]))
    table = np.hstack(parts)
    return Dots(
        _axis(numbers[0], table[0], table[2:4]),
        _axis(numbers[1], table[1], table[4:6]),
        table[6] / np.maximum(table[7], 1),
    )


def _chain_dots(blocks: Iterator[bytes], label: str) -> Dots:
    numbers: list[dict[tuple[bytes, int], int]] = [{}, {}]
    rows, header = [], None
    for number, line in enumerate(split_lines(blocks), 1):
        try:
            if (f := line.split()) and f[0] == b"chain":
                header = [side.setdefault((f[i], int(f[i + 1])), len(side)) for side, i in zip(numbers, (2, 7))]
                t, q, origin, step = int(f[5]), int(f[10]), *((int(f[8]), -1) if f[9] == b"-" else (0, 1))
                start = t, q
            elif f and not f[0].startswith(b"#"):
                size, dt, dq = [*map(int, f), 0, 0][:3]
                t, q = t + size + dt, q + size + dq
                if len(f) == 1 or dt + dq > CHAIN_STEP:
                    rows.append([*header, start[0], t - dt, origin + step * start[1], origin + step * (q - dq)])  # type: ignore[misc]
                    start = t, q
        except (ValueError, IndexError):
            raise GpulshError(f"{label}, line {number}: is not part of a chain") from None
    table = np.array(rows, np.int64).reshape(-1, 6).T
    axes = _axis(numbers[0], table[0], table[2:4]), _axis(numbers[1], table[1], table[4:6])
    return Dots(*axes, np.ones(len(rows)), "parts of chains")


def read_dots(path: str) -> Dots:
    label = label_of(path)
    blocks = as_text(read_blocks(path), label)
    first = next(blocks, b"")
    is_chain = re.match(rb"(?:\s*#.*\n)*\s*chain\s+\S+\s+\S+\s+\d+\s+\+\s+\d+\s+\d+\s+\S+\s+\d+\s+[+-]", first)
    return (_chain_dots if is_chain else _paf_dots)(itertools.chain([first], blocks), label)
