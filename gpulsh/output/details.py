"""Alignments one at a time, as the writers want them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from gpulsh.extend import measure

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments


class Row(NamedTuple):
    target: str
    target_length: int
    target_start: int
    target_end: int
    query: str
    query_length: int
    query_start: int
    query_end: int
    strand: str
    score: int
    evalue: float
    matches: int
    mismatches: int
    length: int

    @property
    def strand_start(self) -> int:
        """Where the query's part starts on the strand that is aligned."""
        return self.query_start if self.strand == "+" else self.query_length - self.query_end

    @property
    def strand_end(self) -> int:
        return self.strand_start + self.query_end - self.query_start


def rows_of(chunk: "Alignments") -> Iterator[Row]:
    return map(Row, *(getattr(chunk, name).tolist() for name in Row._fields))


def rows_with_letters(alignments: "Alignments") -> Iterator[tuple[Row, str, str]]:
    for chunk in alignments._chunks():
        for i, row in enumerate(rows_of(chunk)):
            yield row, *measure.gapped_letters(chunk._setup.corpus, chunk._hits, i)
