"""PAF: 0-based, half-open, forward coordinates on both strands; the CIGAR follows the target."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gpulsh.align import measure
from gpulsh.io.rows import rows_of

if TYPE_CHECKING:
    from gpulsh.results import Alignments


def lines(alignments: "Alignments", cs: bool) -> Iterator[str]:
    corpus = alignments._setup.corpus
    for chunk in alignments._chunks():
        for i, (r, cigar) in enumerate(zip(rows_of(chunk), measure.cigars(corpus, chunk._hits))):
            tag = "\tcs:Z:" + _differences(cigar, *measure.gapped_letters(corpus, chunk._hits, i)) if cs else ""
            yield (
                f"{r.query}\t{r.query_length}\t{r.query_start}\t{r.query_end}\t{r.strand}\t"
                f"{r.target}\t{r.target_length}\t{r.target_start}\t{r.target_end}\t{r.matches}\t{r.length}\t{r.mapq}\t"
                f"tp:A:{'P' if r.primary else 'S'}\tNM:i:{r.length - r.matches}\tAS:i:{r.score}\tev:f:{r.evalue:.2g}\t"
                f"cg:Z:{cigar}{tag}\n"
            )


def _differences(cigar: str, target: str, query: str) -> str:
    """The short form of minimap2's cs tag."""
    parts, end = [], 0
    for length, kind in re.findall(r"(\d+)(\D)", cigar):
        start, end = end, end + int(length)
        if kind == "=":
            parts.append(f":{length}")
        elif kind == "X":
            parts += [f"*{a}{b}" for a, b in zip(target[start:end], query[start:end])]
        else:
            parts.append("+" + query[start:end] if kind == "I" else "-" + target[start:end])
    return "".join(parts).lower()
