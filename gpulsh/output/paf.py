"""PAF: 0-based, half-open, forward coordinates on both strands; the CIGAR follows the target."""

import re
from collections.abc import Iterator

import numpy as np

from gpulsh.extend import measure
from gpulsh.output.details import Details

_LINE = "%s\t%d\t%d\t%d\t%s\t%s\t%d\t%d\t%d\t%d\t%d\t%d\ttp:A:%s\tNM:i:%d\tAS:i:%d\tev:f:%.2g\tcg:Z:%s\n"
_COLUMNS = (
    "query", "query_length", "query_start", "query_end", "strand", "target", "target_length", "target_start",
    "target_end", "matches", "length", "mapq", "kind", "edits", "score", "evalue",
)  # fmt: skip


def lines(details: Details, cs: bool) -> Iterator[str]:
    corpus = details.corpus
    for c in details.chunks():
        last = measure.cigars(corpus, c.hits)
        if cs:
            last = [
                f"{cigar}\tcs:Z:{_differences(cigar, *measure.gapped_letters(corpus, c.hits, i))}"
                for i, cigar in enumerate(last)
            ]
        columns = c.columns | {"kind": np.where(c.columns["primary"], "P", "S")}
        columns["edits"] = columns["length"] - columns["matches"]
        yield "".join(map(_LINE.__mod__, zip(*(columns[name].tolist() for name in _COLUMNS), last)))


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
