"""Apply the depth limit to all the segments of a search.

In a self-comparison, a stretch that the limit would leave with no segment keeps one as an *example*, so that the output
still shows it to be repeated. Between two genomes an example could be taken for the ortholog, so there is none.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.backends.cpu.depth import SpooledSegments, count_depth, sides_within
from gpulsh.backends.interface import Segments
from gpulsh.mask import depth
from gpulsh.mask.depth import DepthLimit
from gpulsh.mask.masking import Masks
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import Spool
from gpulsh.runtime.workers import run_all, run_in_order
from gpulsh.sequence.bins import Bins
from gpulsh.sequence.corpus import Corpus

_DEAD_ENDS = 300  # columns that extending a segment costs beyond its own


class Uncrowded(NamedTuple):
    tables: Iterator[Array]  # the segments that the depth limit keeps
    count_: int
    crowded: Array  # intervals, of which a survey may have found some


def uncrowded(
    corpus: Corpus, spool: Spool, limit: DepthLimit | None, masks: Masks, report: Report, threads: int = 1
) -> Uncrowded:
    bins = Bins.of(corpus)
    segments = SpooledSegments(spool, threads)
    crowded = masks.too_deep
    kept = [np.ones(len(part), bool) for part in spool.parts]
    examples = []
    if limit and (marked := _crowded_bins(corpus, bins, segments, limit, crowded, threads)).any():

        def sort_out(table: Array) -> tuple[Array, int]:
            """Mark the segments outside crowded bins, and count the columns that the others would cost."""
            is_outside = sides_within(bins, marked, table) == 0
            return is_outside, int((table["length"][~is_outside] + _DEAD_ENDS).sum())

        sorted_out = segments.for_each_table(sort_out)
        if sum(columns for _, columns in sorted_out) > depth.HARMLESS or len(crowded):
            kept = [is_outside for is_outside, _ in sorted_out]
            crowded = bins.intervals(marked)
            examples = _examples(bins, spool, kept, masks.examples, threads) if corpus.is_self else []
    count = sum(map(np.count_nonzero, kept))
    report.count("segments_left_out", sum(map(len, kept)) - count)  # a few may come back as examples
    report.count("segments_as_examples", sum(map(len, examples)))
    tables = run_in_order(lambda part: part[0].compress(part[1]), zip(spool.drain(), kept), threads, ahead=1)
    return Uncrowded(itertools.chain(tables, examples), count, crowded)


def _crowded_bins(
    corpus: Corpus, bins: Bins, segments: Segments, limit: DepthLimit, surveyed: Array, threads: int
) -> Array:
    """Mark the bins that these segments show to be crowded, and those of the `surveyed` intervals."""
    known = bins.marked(surveyed)
    depth_within = depth.depth_on_both_sides(bins, segments)
    return known | depth.crowded_bins(bins, depth_within, limit, known, threads, corpus.is_self)


def _examples(bins: Bins, spool: Spool, kept: list[Array], surveyed: Array, threads: int) -> list[Array]:
    def left_out() -> Iterator[Array]:
        yield from (table[~flags] for table, flags in zip(spool.arrays(), kept))
        if len(surveyed):
            yield surveyed

    depths = np.zeros(bins.size, np.uint32)
    run_all(lambda part: count_depth(part[0][:].compress(part[1]), bins, depths), zip(spool.parts, kept), threads)
    bare = depths == 0
    return depth.examples_for(bins, bare, left_out)
