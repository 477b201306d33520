"""SAM: 1-based, with the query's letters as they align to the target's forward strand, and the rest hard-clipped."""

from collections.abc import Iterator

import numpy as np

from gpulsh.extend import measure
from gpulsh.output.details import Details
from gpulsh.version import __version__

_MINUS, _SECONDARY, _SUPPLEMENTARY = 16, 256, 2048


def lines(details: Details, plain: bool = False) -> Iterator[str]:
    """A query's best alignment is its primary line. With `plain`, as in LASTZ, there are no such flags and no tags."""
    target, scores, queries = details.corpus.target, details.hits.rows["score"], details.records[1]
    yield "@HD\tVN:1.0\tSO:unsorted\n"
    yield from (f"@SQ\tSN:{name}\tLN:{length}\n" for name, length in zip(target.names, target.lengths.tolist()))
    if not plain:
        yield f"@PG\tID:gpulsh\tPN:gpulsh\tVN:{__version__}\n"
    flags, order = np.where(details.columns["primary"], _SUPPLEMENTARY, _SECONDARY), np.lexsort((-scores, queries))
    flags[order[np.unique(queries[order], return_index=True)[1]]] = 0
    ranks = zip(flags.tolist(), details.columns["mapq"].tolist())
    for chunk in details.chunks():
        texts = measure.gapped_letters(chunk.corpus, chunk.hits)
        for i, (r, (flag, mapq)) in enumerate(zip(chunk.rows(), ranks)):
            ops = [(r.strand_start, "H"), *measure.plain_ops(chunk.hits, i), (r.query_length - r.strand_end, "H")]
            cigar = "".join(f"{length}{kind}" for length, kind in ops if length)
            letters = texts[i][1].replace("-", "").upper()
            flag, mapq, tags = (
                (0, 255, "")
                if plain
                else (flag, mapq, f"\tNM:i:{r.length - r.matches}\tAS:i:{min(r.score, 2**32 - 1)}")
            )
            flag |= _MINUS * (r.strand == "-")
            yield f"{r.query}\t{flag}\t{r.target}\t{r.target_start + 1}\t{mapq}\t{cigar}\t*\t0\t0\t{letters}\t*{tags}\n"
