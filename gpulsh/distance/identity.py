"""Average nucleotide identity, as an alignment of two genomes would give it.

Windows match less often where genomes differ most, so their identity leans high. A sample of the shared regions is
aligned, and what the windows overstate there is taken off the whole.
"""

from dataclasses import replace

import numpy as np

from gpulsh.distance import windows as w
from gpulsh.distance.rates import mean_identity
from gpulsh.extend import gapped, groups, measure
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.runtime.jit import Array, records_of
from gpulsh.scoring.dna import DEFAULT_GAPS, HOXD70
from gpulsh.scoring.scheme import score_table
from gpulsh.sequence.alphabet import SEPARATOR
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import PADDING

_FLANK = 2000  # bases that are aligned on either side of a window; within `PADDING`
_ALL_PIECES, _FEWEST_PIECES, _MOST_PIECES = 8192, 16, 256  # in a run, and for a pair
_SCORES, _LIMITS = score_table(HOXD70, -100), Limits(6000, 6000, 1, 1, 0)


def _aligned(corpus: Corpus, centres: Array) -> tuple[Array, Array]:
    """The counts of the alignment through each of these matches, and the two ends of its piece that it reaches."""
    size, count = 2 * _FLANK + 1, len(centres)
    pieces, middle = np.full((2, count, size), SEPARATOR, np.uint8), w.WINDOW // 2
    for side, name in zip(pieces, ("first", "second")):
        side[:, 1:] = np.lib.stride_tricks.sliding_window_view(corpus.codes, size - 1)[centres[name] + middle - _FLANK]
    codes, at = (
        np.pad(pieces.ravel(), PADDING, constant_values=SEPARATOR),
        PADDING + 1 + _FLANK + size * np.arange(count),
    )
    anchors = records_of(groups.ANCHOR, at, at + count * size, 1, np.arange(count), at, at + 1, at, at + 1)
    hits = Hits.join(gapped.extend(Scheme(codes, _SCORES, 4, *DEFAULT_GAPS, 0, 4), _LIMITS, anchors))
    number = (hits.rows["t_start"] - PADDING) // size
    shift = centres["first"][number] + middle - at[number]
    ends = np.stack([hits.rows["t_start"], hits.rows["t_end"]]) + shift
    return measure.count_columns(replace(corpus, codes=codes), hits), ends


def average_identity(corpus: Corpus, matches: Array, regions: Array, k: int, pairs: int) -> float:
    """Of the orthologous `matches` of one of so many `pairs` of genomes. `regions` are the first genome's."""
    estimate, firsts = mean_identity(matches, regions, k), np.unique(regions, return_index=True)[1]
    count = min(len(firsts), max(_FEWEST_PIECES, min(_MOST_PIECES, _ALL_PIECES // pairs)))
    if not count:
        return estimate
    counts, ends = _aligned(corpus, matches[firsts[(2 * np.arange(count) + 1) * len(firsts) // (2 * count)]])
    columns = int((counts["matches"] + counts["mismatches"] - counts["unknown"]).sum())
    starts, ends = np.sort(np.minimum(ends, corpus.flip - ends), axis=0)
    places = np.minimum(matches["first"] + w.WINDOW // 2, corpus.flip - matches["first"] - w.WINDOW // 2)
    inside = np.searchsorted(np.sort(starts), places) > np.searchsorted(np.sort(ends), places)
    if not columns or not inside.any():
        return estimate
    return min(
        1.0, estimate + int(counts["matches"].sum()) / columns - mean_identity(matches[inside], regions[inside], k)
    )
