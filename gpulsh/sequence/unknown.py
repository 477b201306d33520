"""Find a genome's runs of N, and of the other letters that are no definite base."""

import numpy as np

from gpulsh.runtime.addresses import address_of, number_in, position_in
from gpulsh.runtime.intervals import NOWHERE, between, merged, outside, overlaps, runs_of
from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_in_steps
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR
from gpulsh.sequence.side import Side


def unknown_runs(codes: Array, side: Side, threads: int = 1) -> tuple[Array, Array]:
    """Return the record and the interval of each run, in order. What was not read of a record counts as one too."""

    def runs_within(start: int, end: int) -> Array:
        letters = codes[start:end] & CODE_MASK
        return runs_of((letters >= side.alphabet.known) & (letters != SEPARATOR)) + start

    has_short_runs = side.size < np.diff(side.stored).sum()
    short = np.concatenate([NOWHERE, *run_in_steps(runs_within, side.start, side.end * has_short_runs, threads)])
    starts = address_of(*side.locate(short[:, 0]))
    origins = address_of(np.arange(len(side.names)), np.zeros_like(side.lengths))
    wholes = between(origins, origins + side.lengths)
    long = overlaps(wholes, outside(merged(side.stored), 0, int(wholes[-1, 1]))).spans
    runs = merged(np.concatenate([between(starts, starts + np.diff(short).ravel()), long[long[:, 0] < long[:, 1]]]))
    records, offsets = number_in(runs[:, 0]), position_in(runs[:, 0])
    return records, between(offsets, offsets + np.diff(runs).ravel())
