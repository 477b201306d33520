"""PAF: 0-based, half-open, forward coordinates on both strands; the CIGAR follows the target."""

import re
from collections.abc import Iterator

import numpy as np

from gpulsh.extend import measure
from gpulsh.output.details import Details

_LINE = "%s\t%d\t%d\t%d\t%s\t%s\t%d\t%d\t%d\t%d\t%d\t%d\ttp:A:%s\tNM:i:%d\tAS:i:%d\tev:f:%.2g\tcg:Z:%s\n"
_PLACE = "{0} {0}_length {0}_start {0}_end"
_COLUMNS = f"{_PLACE.format('query')} strand {_PLACE.format('target')} matches length mapq kind edits score evalue"


def lines(details: Details, cs: bool) -> Iterator[str]:
    def text_of(chunk: Details) -> str:
        last = measure.cigars(chunk.corpus, chunk.hits)
        if cs:
            letters = measure.gapped_letters(chunk.corpus, chunk.hits)
            last = [f"{cigar}\tcs:Z:{_differences(cigar, *rows)}" for cigar, rows in zip(last, letters)]
        columns = chunk.columns | {"kind": np.where(chunk.columns["primary"], "P", "S")}
        columns["edits"] = columns["length"] - columns["matches"]
        return "".join(map(_LINE.__mod__, zip(*(columns[name].tolist() for name in _COLUMNS.split()), last)))

    return details.texts(text_of)


def _differences(cigar: str, target: str, query: str) -> str:
    """The short form of minimap2's cs tag."""
    parts, end = [], 0
    for length, kind in re.findall(r"(\d+)(\D)", cigar):
        start = end
        end = end + int(length)
        if kind == "=":
            parts.append(f":{length}")
        elif kind == "X":
            parts += [f"*{a}{b}" for a, b in zip(target[start:end], query[start:end])]
        else:
            parts.append("+" + query[start:end] if kind == "I" else "-" + target[start:end])
    return "".join(parts).lower()
