"""BLAST's 12 tabular columns: 1-based and closed; on the minus strand the subject's start is above its end.

A translated query has that instead.
"""

import math
from collections.abc import Iterator

from gpulsh.output.details import Details


def lines(details: Details) -> Iterator[str]:
    lambda_, k = details.statistics
    turned = 0 if details.corpus.query.step > 1 else 1
    for chunk in details.chunks():
        for r, gap_opens in zip(chunk.rows(), chunk.counts["gap_opens"].tolist()):
            places = [(r.query_start + 1, r.query_end), (r.target_start + 1, r.target_end)]
            places[turned] = places[turned] if r.strand == "+" else places[turned][::-1]
            (first, last), (start, end) = places
            bits = (lambda_ * r.score - math.log(k)) / math.log(2)
            yield (
                f"{r.query}\t{r.target}\t{100 * r.matches / r.length:.3f}\t{r.length}\t{r.mismatches}\t{gap_opens}\t"
                f"{first}\t{last}\t{start}\t{end}\t{r.evalue:.3g}\t{bits:.1f}\n"
            )
