"""PAF: 0-based, half-open, forward coordinates on both strands; the CIGAR follows the target."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gpulsh.extend import measure

if TYPE_CHECKING:
    from gpulsh.output.alignments import Alignments


_LINE = "%s\t%d\t%d\t%d\t%s\t%s\t%d\t%d\t%d\t%d\t%d\t%d\ttp:A:%s\tNM:i:%d\tAS:i:%d\tev:f:%.2g\tcg:Z:%s\n"


def lines(alignments: "Alignments", cs: bool) -> Iterator[str]:
    corpus = alignments._setup.corpus
    for c in alignments._chunks():
        last = measure.cigars(corpus, c._hits)
        if cs:
            last = [
                f"{cigar}\tcs:Z:{_differences(cigar, *measure.gapped_letters(corpus, c._hits, i))}"
                for i, cigar in enumerate(last)
            ]
        columns = (
            c.query, c.query_length, c.query_start, c.query_end, c.strand,
            c.target, c.target_length, c.target_start, c.target_end, c.matches, c.length, c.mapq,
            np.where(c.primary, "P", "S"), c.length - c.matches, c.score, c.evalue,
        )  # fmt: skip
        yield "".join(map(_LINE.__mod__, zip(*(column.tolist() for column in columns), last)))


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
