"""Align pieces of two genomes, each from one of its matches.

A piece is a *tile* of the first genome, as far as the contigs of both go. Tiles lie on a fixed grid, since a piece
around the match itself would favour what is conserved.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulsh.distance.orthologs import Orthologs
from gpulsh.distance.windows import WINDOW
from gpulsh.extend import gapped, groups, measure
from gpulsh.extend.excerpts import Excerpts
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus

TILE = 3072  # bases
_LIMITS = Limits.without_trials(drop=6000, least_score=1)  # gaps of up to 190
_MOST_SHIFT = 100  # diagonals between two matches of a piece; one further aside is more likely of a tandem copy
_CALM_MISMATCHES = 9  # in 32 columns that are taken without a band; beyond an indel there are 24
# An alignment would leave out the mismatches just before a contig's end, where in a whole genome it goes on through
# them. So a *pad* of equal bases follows each end in both genomes, and is not counted. It pays for a few mismatches.
_MATCHING_PAD = np.arange(12) % 4


class Pieces(NamedTuple):
    """A row for each alignment."""

    hits: Hits  # with their pads
    matches: Array  # the number of the match that it came from
    spans: Array  # as the places of the first genome in `Orthologs`, without pads
    columns: Array
    equal: Array  # columns


def _by_piece(found: Orthologs, chosen: Array) -> tuple[Array, Array]:
    """Sort the `chosen` matches by their pieces, and mark the first of each."""
    tiles = (found.matches["first"][chosen] + WINDOW // 2) // TILE
    keys = found.matches["pair"][chosen], tiles, found.first["contig"][chosen], found.second["contig"][chosen]
    order = np.lexsort(keys[::-1])
    return chosen[order], np.asarray(np.diff(np.stack(keys)[:, order], prepend=-1).any(axis=0))


def _padded(codes: Array, sources: Array, lengths: Array) -> Excerpts:
    pad = len(_MATCHING_PAD)
    excerpts = Excerpts.of(codes, sources - pad, lengths + 2 * pad)
    for starts in (excerpts.starts, excerpts.starts + pad + lengths):
        excerpts.codes[starts[:, None] + np.arange(pad)] = _MATCHING_PAD
    return excerpts


def aligned_pieces(corpus: Corpus, scores: Array, found: Orthologs, chosen: Array) -> Pieces:
    """Align the pieces of the `chosen` matches, each from its first, and from those that this alignment misses."""
    chosen, is_first = _by_piece(found, chosen)
    anchoring, pieces = found.matches[chosen], np.cumsum(is_first) - 1
    chosen = chosen[is_first]
    matches, sites, pad = found.matches[chosen], found.first[chosen], len(_MATCHING_PAD)
    raised = (matches["pair"] * found.stride)[:, None]
    tiles = (matches["first"][:, None] + WINDOW // 2) // TILE * TILE + [0, TILE]
    stretches = (between(sites["start"], sites["end"]) - raised).clip(tiles[:, :1], tiles[:, 1:])
    starts, lengths = stretches[:, 0], stretches[:, 1] - stretches[:, 0]
    sources = np.stack([starts, starts + matches["second"] - matches["first"]])
    excerpts = _padded(corpus.codes, sources.ravel(), np.tile(lengths, 2))

    offsets = np.stack([anchoring["first"], anchoring["second"]]) + WINDOW // 2 - sources[:, pieces]
    is_inside = ((offsets >= 0) & (offsets < lengths[pieces])).all(axis=0)
    is_inside &= np.abs(offsets[0] - offsets[1]) <= _MOST_SHIFT
    anchors = groups.lone_anchors(*(excerpts.starts.reshape(2, -1)[:, pieces] + pad + offsets)[:, is_inside])
    anchors["group"] = pieces[is_inside]
    scheme = Scheme.with_default_gaps(excerpts.codes, scores)._replace(calm_mismatches=_CALM_MISMATCHES)
    hits = Hits.join(gapped.extend(scheme, _LIMITS, anchors))
    counts = measure.count_columns(replace(corpus, codes=excerpts.codes), hits)
    numbers = excerpts.shift_back(hits)

    with_pads = between(hits.rows["t_start"], hits.rows["t_end"])
    spans = with_pads.clip(stretches[numbers, :1], stretches[numbers, 1:])
    padding = np.abs(with_pads - spans).sum(axis=1)
    columns = counts["matches"] + counts["mismatches"] - counts["unknown"] - padding
    return Pieces(hits, chosen[numbers], spans + raised[numbers], columns, counts["matches"] - padding)
