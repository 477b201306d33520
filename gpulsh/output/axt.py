"""AXT: 1-based and closed, counted along the reverse complement on the minus strand."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpulsh.output.details import rows_with_letters

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments


def lines(alignments: "Alignments") -> Iterator[str]:
    for number, (r, target, query) in enumerate(rows_with_letters(alignments)):
        yield (
            f"{number} {r.target} {r.target_start + 1} {r.target_end} "
            f"{r.query} {r.strand_start + 1} {r.strand_end} {r.strand} {r.score}\n{target}\n{query}\n\n"
        )
