"""Go between places in the records and places in the codes, within a kernel."""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side


class _Pieces(NamedTuple):
    """Where the stored pieces of one side's records lie."""

    firsts: Array  # each record's first piece, and then the number of all
    total: int
    records: Array
    offsets: Array  # in their records
    starts: Array  # in the codes

    @classmethod
    def of(cls, side: Side) -> "_Pieces":
        firsts = np.searchsorted(side.piece_records, np.arange(len(side.names) + 1))
        return cls(firsts, len(side.piece_starts), side.piece_records, side.piece_offsets, side.piece_starts)


class Locator(NamedTuple):
    target: _Pieces
    query: _Pieces
    query_lengths: Array
    flip: int

    @classmethod
    def of(cls, corpus: Corpus) -> "Locator":
        return cls(_Pieces.of(corpus.target), _Pieces.of(corpus.query), corpus.query.lengths, corpus.flip)


@helper
def _last_up_to(values: Array, low: int, high: int, wanted: int) -> int:
    """Find the last of the sorted values from `low` to `high` that is at most the wanted one."""
    while high - low > 1:
        middle = (low + high) >> 1
        is_before = values[middle] <= wanted
        low = middle if is_before else low
        high = high if is_before else middle
    return low


@helper
def _code_of(pieces: _Pieces, record: int, offset: int) -> int:
    piece = _last_up_to(pieces.offsets, pieces.firsts[record], pieces.firsts[record + 1], offset)
    return pieces.starts[piece] + offset - pieces.offsets[piece]


@helper
def _place_of(pieces: _Pieces, code: int) -> tuple[int, int]:
    """Return the record of a code of the forward strand, and its offset there."""
    piece = _last_up_to(pieces.starts, 0, pieces.total, code)
    return pieces.records[piece], pieces.offsets[piece] + code - pieces.starts[piece]


@helper
def target_code(locator: Locator, record: int, offset: int) -> int:
    return _code_of(locator.target, record, offset)


@helper
def query_code(locator: Locator, record: int, minus: int, offset: int, length: int) -> int:
    """Return where a block starts in the codes. Its `offset` counts along its strand of the record."""
    if minus:
        return locator.flip - length - _code_of(locator.query, record, locator.query_lengths[record] - offset - length)
    return _code_of(locator.query, record, offset)


@helper
def target_offset(locator: Locator, code: int) -> int:
    _, offset = _place_of(locator.target, code)
    return offset


@helper
def query_offset(locator: Locator, code: int, length: int) -> int:
    """Return where a block of either strand of the codes starts along that strand of its record."""
    is_minus = 2 * code > locator.flip
    record, offset = _place_of(locator.query, locator.flip - code - length if is_minus else code)
    return locator.query_lengths[record] - offset - length if is_minus else offset
