"""Apply the depth limit to all the segments of a search."""

import numpy as np

from gpulsh.mask import depth
from gpulsh.runtime.budget import BYTES_PER_RESULT, Budget
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import Spool
from gpulsh.sequence.corpus import Corpus


def uncrowded(
    corpus: Corpus, spool: Spool, limit: int | None, budget: Budget, report: Report
) -> tuple[list[Array], Array]:
    """The segments that the depth limit keeps, and the crowded intervals."""
    kept, crowded = [np.ones(len(part), bool) for part in spool.parts], np.empty((0, 2), np.int64)
    if limit and (bins := depth.crowded_bins(corpus, spool.arrays, limit)).any():
        outside, columns = [], 0
        for table in spool.arrays():
            outside.append(depth.sides_within(corpus, bins, table) == 0)
            columns += table["length"][~outside[-1]].sum()
        if columns > depth.HARMLESS:
            kept, crowded = outside, depth.intervals_of(bins)
    count = sum(int(flags.sum()) for flags in kept)
    report.count("segments_left_out", sum(map(len, kept)) - count)
    budget.check_room(count * BYTES_PER_RESULT, f"{count:,} segments", "; or lower --max-copies")
    return [table[flags] for table, flags in zip(spool.drain(), kept)], crowded
