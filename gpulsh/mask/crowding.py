"""Apply the depth limit to all the segments of a search.

In a self-comparison, a stretch that the limit would leave with no segment keeps one as an *example*, so that the output
still shows it to be repeated. Between two genomes an example could be taken for the ortholog, so there is none.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.mask import depth
from gpulsh.mask.bins import Bins
from gpulsh.mask.masking import Masks
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import Spool
from gpulsh.sequence.corpus import Corpus

_DEAD_ENDS = 300  # columns that extending a segment costs beyond its own


class Uncrowded(NamedTuple):
    tables: Iterator[Array]  # the segments that the depth limit keeps
    count_: int
    crowded: Array  # intervals, of which a survey may have found some


def uncrowded(corpus: Corpus, spool: Spool, limit: int | None, masks: Masks, report: Report) -> Uncrowded:
    bins = Bins.of(corpus)
    known = crowded = masks.too_deep
    kept = [np.ones(len(part), bool) for part in spool.parts]
    examples = []
    if limit and (marked := depth.crowded_bins(bins, spool.arrays, limit, corpus.is_self) | bins.marked(known)).any():
        outside, columns = [], 0
        for table in spool.arrays():
            outside.append(depth.sides_within(bins, marked, table) == 0)
            columns += (table["length"][~outside[-1]] + _DEAD_ENDS).sum()
        if columns > depth.HARMLESS or len(known):
            kept = outside
            crowded = bins.intervals(marked)
            examples = _examples(bins, spool, kept, masks.examples) if corpus.is_self else []
    count = sum(int(flags.sum()) for flags in kept)
    report.count("segments_left_out", sum(map(len, kept)) - count)  # a few may come back as examples
    report.count("segments_as_examples", sum(map(len, examples)))
    tables = (table[flags] for table, flags in zip(spool.drain(), kept))
    return Uncrowded(itertools.chain(tables, examples), count, crowded)


def _examples(bins: Bins, spool: Spool, kept: list[Array], surveyed: Array) -> list[Array]:
    def left_out() -> Iterator[Array]:
        yield from (table[~flags] for table, flags in zip(spool.arrays(), kept))
        if len(surveyed):
            yield surveyed

    bare = depth.depth_of(bins, (table[flags] for table, flags in zip(spool.arrays(), kept))) == 0
    return depth.examples_for(bins, bare, left_out)
