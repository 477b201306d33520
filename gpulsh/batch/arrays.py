"""The arrays of job results as records. Version 1 stored them as plain tables of int64."""

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.extend import groups
from gpulsh.extend.hits import ALIGNMENT, Hits
from gpulsh.runtime.jit import Array, records_of


def segments_of(stored: Array) -> Array:
    return stored if stored.dtype.names else records_of(SEGMENT, *stored.T)


def anchors_of(stored: Array) -> Array:
    """Version 1 kept no segment with an anchor, so the point stands for it."""
    if stored.dtype.names:
        return stored
    target, query, score, group = stored.T
    return groups.in_order(records_of(groups.ANCHOR, target, query, score, group, target, target + 1, 0, 0))


def hits_of(rows: Array, ops: Array) -> Hits:
    return Hits(rows if rows.dtype.names else records_of(ALIGNMENT, *rows.T), ops.astype(np.int64))
