"""Alignments as blocks: the stretches that have no gap."""

import numpy as np

from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, TARGET_ONLY, Hits
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, record, records_of

ALIGNED = record("t q length owner")  # `owner` numbers the alignment, or the region, that a block belongs to


def steps_in(hits: Hits) -> tuple[Array, Array]:
    """Return each op of the alignments as an `ALIGNED` row, whether it is a block or a gap, and its kind."""
    rows = hits.rows
    owners = np.repeat(np.arange(len(rows)), rows["op_count"])
    ops = hits.ops[counted_from(rows["first_op"], rows["op_count"])]
    kinds, lengths = ops & 3, ops >> 2
    firsts = np.cumsum(rows["op_count"]) - rows["op_count"]
    starts = []
    for name, skipped in (("t_start", QUERY_ONLY), ("q_start", TARGET_ONLY)):
        steps = lengths * (kinds != skipped)
        before = np.cumsum(steps) - steps
        starts.append(before + (rows[name] - before[firsts])[owners])
    return records_of(ALIGNED, *starts, lengths, owners), kinds


def blocks_in(hits: Hits) -> Array:
    """Return the `ALIGNED` blocks of the alignments, in their order."""
    steps, kinds = steps_in(hits)
    return steps[kinds == COLUMNS]
