"""UCSC's 2bit, in both byte orders and with 64-bit offsets.

Biopython's reader refuses the long form and cannot read a pipe, so this one is our own.
"""

from collections.abc import Iterator

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.reading import BLOCK_BYTES, decode
from gpulsh.runtime.workers import run_in_order
from gpulsh.sequence.records import BulkEvent, Header, in_bulk

SIGNATURES = {b"\x43\x27\x41\x1a": "<", b"\x1a\x41\x27\x43": ">"}
_FOUR_BASES = np.frombuffer(b"TCAG", np.uint8)[np.arange(256)[:, None] >> np.array([6, 4, 2, 0]) & 3].view(np.uint32)[
    :, 0
]
_CASE_BIT = 32  # of ASCII


class _Cursor:
    """Reads forward through blocks, so a compressed file or a pipe will do."""

    def __init__(self, blocks: Iterator[bytes], label: str) -> None:
        self._blocks = blocks
        self._label = label
        self._rest = memoryview(b"")
        self.position = 0
        self.order = SIGNATURES[self.take(4)]

    def damaged(self, cause: str) -> GpulshError:
        return GpulshError(f"{self._label}, byte {self.position}: bad 2bit file: {cause}; make or fetch it again")

    def take(self, size: int) -> bytes:
        parts = []
        while size:
            self._rest = self._rest or memoryview(next(self._blocks, b""))
            if not self._rest:
                raise self.damaged("it ends before the data that its index promises")
            parts.append(self._rest[:size])
            self._rest = self._rest[size:]
            self.position += len(parts[-1])
            size -= len(parts[-1])
        return b"".join(parts)

    def numbers(self, count: int, size: int = 4) -> Array:
        return np.frombuffer(self.take(count * size), f"{self.order}u{size}").astype(np.int64)

    def number(self, size: int = 4) -> int:
        return int(self.numbers(1, size)[0])

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise self.damaged("its index points into other data")
        while self.position < position:
            self.take(min(position - self.position, BLOCK_BYTES))


def parse(blocks: Iterator[bytes], label: str, only: str | None = None, threads: int = 1) -> Iterator[BulkEvent]:
    cursor = _Cursor(blocks, label)
    version, count, _ = cursor.numbers(3).tolist()
    if version > 1:
        raise cursor.damaged(f"version {version} is unknown")
    index = []
    for number in range(1, count + 1):
        words = decode(cursor.take(cursor.take(1)[0])).split()
        if not words or "\0" in words[0]:
            raise cursor.damaged("its index has a record with no name")
        index.append((cursor.number(4 + 4 * version), Header(words[0], f"record {number}", number=number - 1)))
    index = [entry for entry in index if only in (None, entry[1].name)]
    if only and not index:
        raise GpulshError(f"{label}: has no record {only}")
    for position, header in sorted(index):
        cursor.skip_to(position)
        yield header
        yield from _letters(cursor, threads)


@kernel
def _overwrite(
    letters: Array, start: int, size: int, intervals: Array, count: int, kept_bits: int, new_bits: int
) -> int:
    """Change the letters of some intervals, whose starts are followed by their ends."""
    for n in range(count):
        for i in range(larger(intervals[n] - start, 0), smaller(intervals[count + n] - start, size)):
            letters[i] = letters[i] & kept_bits | new_bits
    return 0


def _letters(cursor: _Cursor, threads: int) -> Iterator[Array | bytes]:
    length = cursor.number()
    unknown, lower = _intervals(cursor, length), _intervals(cursor, length)
    cursor.number()
    step = -(-BLOCK_BYTES // 4) * 4

    def unpack(task: tuple[int, bytes]) -> Array | bytes:
        start, packed = task
        letters = _FOUR_BASES.take(np.frombuffer(packed, np.uint8)).view(np.uint8)[: length - start]
        _overwrite(letters, start, len(letters), unknown, unknown.shape[1], 0, ord("N"))
        _overwrite(letters, start, len(letters), lower, lower.shape[1], 255, _CASE_BIT)
        return in_bulk(letters)

    tasks = ((start, cursor.take((min(step, length - start) + 3) // 4)) for start in range(0, length, step))
    return run_in_order(unpack, tasks, threads, ahead=1) if length > step else map(unpack, tasks)


def _intervals(cursor: _Cursor, length: int) -> Array:
    count = cursor.number()
    if count > length + 1:
        raise cursor.damaged("a record has more blocks than bases")
    intervals = cursor.numbers(2 * count).reshape(2, count).cumsum(axis=0)
    if (intervals[1] > length).any():
        raise cursor.damaged("a block lies outside its record")
    return intervals
