"""AXT: 1-based and closed, counted along the reverse complement on the minus strand."""

from collections.abc import Iterator

from gpulsh.output.details import Details, Row


def block(number: int, r: Row, target: str, query: str) -> str:
    return (
        f"{number} {r.target} {r.target_start + 1} {r.target_end} "
        f"{r.query} {r.strand_start + 1} {r.strand_end} {r.strand} {r.score}\n{target}\n{query}\n\n"
    )


def lines(details: Details) -> Iterator[str]:
    return (block(number, *row) for number, row in enumerate(details.rows_with_letters()))
