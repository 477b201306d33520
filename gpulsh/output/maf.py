"""MAF: the target's row first; 0-based starts, counted along the reverse complement on the minus strand."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpulsh.output.details import rows_with_letters

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments


def lines(alignments: "Alignments") -> Iterator[str]:
    yield "##maf version=1\n\n"
    for r, target, query in rows_with_letters(alignments):
        yield (
            f"a score={r.score}\n"
            f"s {r.target} {r.target_start} {r.target_end - r.target_start} + {r.target_length} {target}\n"
            f"s {r.query} {r.strand_start} {r.query_end - r.query_start} {r.strand} {r.query_length} {query}\n\n"
        )
