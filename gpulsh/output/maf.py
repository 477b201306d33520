"""MAF: the target's row first; 0-based starts, counted along the reverse complement on the minus strand."""

from collections.abc import Iterator

from gpulsh.output.details import Details


def lines(details: Details) -> Iterator[str]:
    yield "##maf version=1\n\n"
    for r, target, query in details.rows_with_letters():
        yield (
            f"a score={r.score}\n"
            f"s {r.target} {r.target_start} {r.target_end - r.target_start} + {r.target_length} {target}\n"
            f"s {r.query} {r.strand_start} {r.query_end - r.query_start} {r.strand} {r.query_length} {query}\n\n"
        )
