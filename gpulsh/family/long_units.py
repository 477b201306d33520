"""Find the tandem arrays whose unit is too long for the mask of low complexity, and may give no family.

A family needs a unit of `--min-length`. And an array of hundreds of units is too deep to be searched, but for a sample.
"""

import numpy as np

from gpulsh.mask.tandem import PERIODS
from gpulsh.runtime.intervals import NOWHERE, between, merged
from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_in_steps
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.corpus import Corpus

_STEP = 128  # bases between two samples
_SAMPLE = 64
_LEAST_MATCHES = 42  # of a sample with the bases one unit on; chance gives 16, and in the most biased genomes 24
_SPARE = 20  # bases beyond the least length of a consensus, since a unit's ends are often lost from that
_DEEP_UNIT = 250  # bases; with longer ones, an array needs 25 kb to be too deep
_LONGEST_UNIT = 1000  # as far as the codes may be read beyond their end
_GAP = 3 * _STEP  # an indel or a worn unit spoils a sample or two
_LEAST_ARRAY, _LEAST_UNITS = 3000, 30  # the repeats within genes nearly all have fewer bases, or fewer units


def arrays_of_long_units(corpus: Corpus, least_consensus: int, threads: int) -> Array:
    """Return their sorted intervals of the codes."""
    side, longest = corpus.target, min(max(least_consensus + _SPARE, _DEEP_UNIT), _LONGEST_UNIT)

    def spans_within(start: int, end: int) -> Array:
        count = -(-(end - start) // _STEP)
        letters = corpus.codes[start : start + count * _STEP + longest] & CODE_MASK
        own = letters[: count * _STEP].reshape(count, _STEP)[:, :_SAMPLE]
        own = np.where(own < 4, own, CODE_MASK + 1)
        units = np.zeros(count, np.int64)
        for unit in range(longest, PERIODS, -1):
            later = letters[unit : unit + count * _STEP].reshape(count, _STEP)[:, :_SAMPLE]
            units[np.count_nonzero(own == later, axis=1) >= _LEAST_MATCHES] = unit
        firsts = start + _STEP * np.flatnonzero(units)
        return between(firsts, firsts + _SAMPLE + units[units > 0])

    spans = np.concatenate([NOWHERE, *run_in_steps(spans_within, side.start, side.end, threads)])
    arrays = merged(spans, _GAP)
    owners = np.searchsorted(arrays[:, 0], spans[:, 0], "right") - 1
    units = np.bincount(owners, spans[:, 1] - spans[:, 0] - _SAMPLE) / np.bincount(owners)
    return arrays[arrays[:, 1] - arrays[:, 0] >= np.maximum(_LEAST_ARRAY, _LEAST_UNITS * units)]
