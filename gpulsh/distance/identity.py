"""Average nucleotide identity, as an alignment of two genomes would give it.

Windows match less often where genomes differ most, so their identity leans high. A sample of the shared regions is
aligned, and what the windows overstate there is taken off the whole.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulsh.distance import windows as w
from gpulsh.distance.orthologs import Orthologs
from gpulsh.distance.rates import mean_identity
from gpulsh.extend import gapped, groups, measure
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.runtime.intervals import between, total_length
from gpulsh.runtime.jit import Array, records_of
from gpulsh.scoring.dna import DEFAULT_GAPS, default_scores
from gpulsh.sequence.alphabet import SEPARATOR
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import PADDING

_FLANK = 1500  # bases on either side of a piece's middle; with `_GRID`, within `PADDING`
_GRID = 1024  # a piece's middle is a multiple of this. Around a match itself, it would favour the conserved
_ALL_PIECES, _FEWEST_PIECES, _MOST_PIECES = 11_000, 20, 1000  # in a run, and for a pair
_LIMITS = Limits(drop=6000, narrow_drop=6000, least_score=1, trial_drop=1, trial_score=0)  # gaps of up to 190
# An alignment would leave out the mismatches just before a contig's end, where in a whole genome it goes on through
# them. So a *lure* of equal bases follows that end in both rows, and is not counted. It pays for a few mismatches.
_LURE = 12


class _Aligned(NamedTuple):
    columns: int
    matches: int
    spans: Array  # on the first genome's forward strand
    pieces: Array  # the number of each span's


class _Parts(NamedTuple):
    """The first genome's regions, divided where a contig of either genome ends."""

    numbers: Array  # of each match's part
    examples: Array  # a match of each part
    lengths: Array
    shares: Array  # of its length that each part counts for


def _pieces(corpus: Corpus, starts: Array, stretches: Array) -> Array:
    """A row of codes from each of the `starts`. It keeps its stretch, with a lure on either side."""
    places = np.arange(2 * _FLANK + 1)
    pieces = np.lib.stride_tricks.sliding_window_view(corpus.codes, len(places))[starts]
    pieces[:, :, 0] = SEPARATOR
    steps = np.arange(_LURE + 1)
    lure = np.append(steps[:-1] % 4, SEPARATOR)
    rows = np.arange(len(stretches))[:, None]
    for beyond in (stretches[:, :1] - 1 - steps, stretches[:, 1:] + steps):
        fits = (beyond > 0) & (beyond < len(places))
        pieces[:, rows, beyond * fits] = np.where(fits, lure, SEPARATOR)
    return pieces


def _aligned(corpus: Corpus, centres: Array, reaches: Array) -> _Aligned:
    """A piece around each of these matches, which have these `reaches` in the first genome."""
    size = 2 * _FLANK + 1
    count = len(centres)
    origins = (centres["first"] + _GRID // 2) // _GRID * _GRID - _FLANK
    leads = centres["first"] - origins
    is_minus = centres["first"][:, None] >= corpus.reverse_start
    stretches = np.where(is_minus, corpus.flip - reaches[:, ::-1], reaches) - origins[:, None]
    pieces = _pieces(corpus, np.stack([centres["first"], centres["second"]]) - leads, stretches)
    codes = np.pad(pieces.ravel(), PADDING, constant_values=SEPARATOR)
    at = PADDING + size * np.arange(count) + leads + w.WINDOW // 2
    anchors = records_of(groups.ANCHOR, at, at + count * size, 1, np.arange(count), at, at + 1, at, at + 1)
    hits = Hits.join(gapped.extend(Scheme(codes, default_scores(corpus), 4, *DEFAULT_GAPS, 0, 4), _LIMITS, anchors))

    counts = measure.count_columns(replace(corpus, codes=codes), hits)
    columns = int((counts["matches"] + counts["mismatches"] - counts["unknown"]).sum())
    numbers = (hits.rows["t_start"] - PADDING) // size
    spans = between(hits.rows["t_start"], hits.rows["t_end"]) - (PADDING + size * numbers)[:, None]
    real = spans.clip(stretches[numbers, :1], stretches[numbers, 1:])
    lured = total_length(spans) - total_length(real)
    forward = between(*corpus.forward(*(real + origins[numbers, None]).T))
    return _Aligned(columns - lured, int(counts["matches"].sum()) - lured, forward, numbers)


def _shares(spans: Array, weights: Array) -> Array:
    """The mean share that each span has of its bases, if those that overlap divide them by weight."""
    edges, ranks = np.unique(spans, return_inverse=True)
    firsts, ends = ranks.reshape(-1, 2).T
    depths = np.cumsum(np.bincount(firsts, weights, len(edges)) - np.bincount(ends, weights, len(edges)))
    per_weight = np.append(0, np.cumsum(np.diff(edges) / np.maximum(depths[:-1], 1)))
    return (weights * (per_weight[ends] - per_weight[firsts]) / (edges[ends] - edges[firsts])).round(6)


def _parts(found: Orthologs, region: int) -> _Parts:
    """A stray match makes a part of its own, which may overlap true ones. Those then count by their matches."""
    regions = (found.places[0] + w.WINDOW // 2) // region
    first, second = found.contigs
    keys = (regions + first) * (second.max() + 1) + second  # regions and contigs rise together, so their sum tells both
    _, examples, numbers, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    whole = between(regions[examples], regions[examples] + 1) * region
    reaches = found.reaches[0, examples]
    spans = whole.clip(reaches[:, :1], reaches[:, 1:])
    return _Parts(numbers, examples, spans[:, 1] - spans[:, 0], _shares(spans, counts))


def _sample_of(parts: _Parts, region: int, pairs: int) -> Array:
    """The matches around which pieces are aligned, spread evenly."""
    bases = int(parts.lengths @ parts.shares)
    covering = bases // _FLANK + 1  # so many align each base of a small genome twice
    fewest = min(_FEWEST_PIECES, covering // 4 + 1)
    count = min(covering, max(fewest, min(_MOST_PIECES, _ALL_PIECES // pairs)))
    totals = np.cumsum(parts.shares)
    count = int(count * region * totals[-1] / max(bases, 1)) + 1  # short contigs give short pieces
    return parts.examples[np.unique(np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1]))]


def average_identity(corpus: Corpus, found: Orthologs, region: int, k: int, pairs: int) -> float:
    """Of one of so many `pairs` of genomes."""
    matches = found.matches
    if not len(matches):
        return np.nan
    parts = _parts(found, region)
    sizes = parts.lengths * parts.shares
    estimate = mean_identity(matches, parts.numbers, sizes, k)
    chosen = _sample_of(parts, region, pairs)
    aligned = _aligned(corpus, matches[chosen], found.reaches[0, chosen])

    partners = found.contigs[1] * corpus.flip  # keeps apart the parts that lie at one place of the first genome
    starts, ends = np.sort(aligned.spans + partners[chosen[aligned.pieces], None], axis=0).T
    middles = found.places[0] + w.WINDOW // 2 + partners
    inside = np.searchsorted(starts, middles) > np.searchsorted(ends, middles)
    if not aligned.columns or not inside.any():
        return estimate
    overstated = mean_identity(matches[inside], parts.numbers[inside], sizes, k) - aligned.matches / aligned.columns
    return min(1.0, estimate - overstated)
