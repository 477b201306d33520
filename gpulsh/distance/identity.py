"""Average nucleotide identity, as an alignment of two genomes would give it.

Windows match less often where genomes differ most, so their identity leans high. A sample of the shared regions is
aligned, and what the windows overstate there is taken off the whole.
"""

from dataclasses import replace

import numpy as np

from gpulsh.distance import windows as w
from gpulsh.distance.orthologs import Orthologs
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
    size = 2 * _FLANK + 1
    count = len(centres)
    pieces = np.full((2, count, size), SEPARATOR, np.uint8)
    middle = w.WINDOW // 2
    for side, name in zip(pieces, ("first", "second")):
        side[:, 1:] = np.lib.stride_tricks.sliding_window_view(corpus.codes, size - 1)[centres[name] + middle - _FLANK]
    codes = np.pad(pieces.ravel(), PADDING, constant_values=SEPARATOR)
    at = PADDING + 1 + _FLANK + size * np.arange(count)
    anchors = records_of(groups.ANCHOR, at, at + count * size, 1, np.arange(count), at, at + 1, at, at + 1)
    hits = Hits.join(gapped.extend(Scheme(codes, _SCORES, 4, *DEFAULT_GAPS, 0, 4), _LIMITS, anchors))
    number = (hits.rows["t_start"] - PADDING) // size
    shift = centres["first"][number] + middle - at[number]
    ends = np.stack([hits.rows["t_start"], hits.rows["t_end"]]) + shift
    return measure.count_columns(replace(corpus, codes=codes), hits), ends


def _regions(found: Orthologs, region: int) -> tuple[Array, Array, Array]:
    """The first genome's regions, divided where a contig of either genome ends.

    Returns the number of each match's part, a match of each part, and each part's size.
    """
    starts = (found.places[0] + w.WINDOW // 2) // region * region
    ends = np.minimum(starts + region, found.reaches[0, :, 1])
    starts = np.maximum(starts, found.reaches[0, :, 0])
    _, examples, numbers = np.unique(starts, return_index=True, return_inverse=True)
    return numbers, examples, (ends - starts)[examples]


def average_identity(corpus: Corpus, found: Orthologs, region: int, k: int, pairs: int) -> float:
    """Of one of so many `pairs` of genomes."""
    matches = found.matches
    if not len(matches):
        return np.nan
    regions, examples, sizes = _regions(found, region)
    estimate = mean_identity(matches, regions, sizes, k)
    covering = int(sizes.sum()) // _FLANK + 1  # so many align each base of a small genome twice
    fewest = min(_FEWEST_PIECES, covering // 4 + 1)
    count = min(covering, max(fewest, min(_MOST_PIECES, _ALL_PIECES // pairs)))
    count = min(len(examples), int(count * region / sizes.mean()))  # short contigs give short pieces
    counts, ends = _aligned(corpus, matches[examples[(2 * np.arange(count) + 1) * len(examples) // (2 * count)]])
    columns = int((counts["matches"] + counts["mismatches"] - counts["unknown"]).sum())
    starts, ends = np.sort(np.minimum(ends, corpus.flip - ends), axis=0)
    middles = found.places[0] + w.WINDOW // 2
    inside = np.searchsorted(np.sort(starts), middles) > np.searchsorted(np.sort(ends), middles)
    if not columns or not inside.any():
        return estimate
    overstated = mean_identity(matches[inside], regions[inside], sizes, k) - int(counts["matches"].sum()) / columns
    return min(1.0, estimate - overstated)
