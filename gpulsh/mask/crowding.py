"""Apply the depth limit to all the segments of a search."""

import numpy as np

from gpulsh.mask import depth
from gpulsh.runtime.budget import BYTES_PER_RESULT, Budget
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import Spool
from gpulsh.sequence.corpus import Corpus

_DEAD_ENDS = 300  # columns that extending a segment costs beyond its own


def uncrowded(
    corpus: Corpus, spool: Spool, limit: int | None, known: Array, budget: Budget, report: Report
) -> tuple[list[Array], Array]:
    """The segments that the depth limit keeps, and the crowded intervals, of which some were `known` before."""
    kept, crowded = [np.ones(len(part), bool) for part in spool.parts], known
    if limit and (bins := depth.crowded_bins(corpus, spool.arrays, limit) | depth.bins_of(corpus, known)).any():
        outside, columns = [], 0
        for table in spool.arrays():
            outside.append(depth.sides_within(corpus, bins, table) == 0)
            columns += (table["length"][~outside[-1]] + _DEAD_ENDS).sum()
        if columns > depth.HARMLESS or len(known):
            kept, crowded = outside, depth.intervals_of(bins)
    count = sum(int(flags.sum()) for flags in kept)
    report.count("segments_left_out", sum(map(len, kept)) - count)
    budget.check_room(count * BYTES_PER_RESULT, f"{count:,} segments", "; or lower --max-copies")
    return [table[flags] for table, flags in zip(spool.drain(), kept)], crowded
