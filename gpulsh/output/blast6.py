"""BLAST's 12 tabular columns: 1-based and closed; on the minus strand the subject's start is above its end."""

import math
from collections.abc import Iterator

from gpulsh.output.details import Details


def lines(details: Details) -> Iterator[str]:
    lambda_, k = details.statistics
    for chunk in details.chunks():
        for r, gap_opens in zip(chunk.rows(), chunk.counts["gap_opens"].tolist()):
            start, end = (r.target_start + 1, r.target_end) if r.strand == "+" else (r.target_end, r.target_start + 1)
            bits = (lambda_ * r.score - math.log(k)) / math.log(2)
            yield (
                f"{r.query}\t{r.target}\t{100 * r.matches / r.length:.3f}\t{r.length}\t{r.mismatches}\t{gap_opens}\t"
                f"{r.query_start + 1}\t{r.query_end}\t{start}\t{end}\t{r.evalue:.3g}\t{bits:.1f}\n"
            )
