"""LASTZ's segments: 1-based and closed, counted along the reverse complement on the minus strand."""

from collections.abc import Iterator

from gpulsh.output.details import Details


def lines(details: Details) -> Iterator[str]:
    for chunk in details.chunks():
        for r in chunk.rows():
            yield (
                f"{r.target}\t{r.target_start + 1}\t{r.target_end}\t"
                f"{r.query}\t{r.strand_start + 1}\t{r.strand_end}\t{r.strand}\t{r.score}\n"
            )
