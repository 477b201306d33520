"""LASTZ's segments: 1-based and closed, counted along the reverse complement on the minus strand."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpulsh.output.details import rows_of

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments


def lines(alignments: "Alignments") -> Iterator[str]:
    for chunk in alignments._chunks():
        for r in rows_of(chunk):
            yield (
                f"{r.target}\t{r.target_start + 1}\t{r.target_end}\t"
                f"{r.query}\t{r.strand_start + 1}\t{r.strand_end}\t{r.strand}\t{r.score}\n"
            )
