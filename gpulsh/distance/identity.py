"""Average nucleotide identity, as an alignment of two genomes would give it.

Windows match less often where genomes differ most, so their identity leans high. A sample of the shared regions is
aligned, and what the windows overstate there is taken off the whole.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.distance.orthologs import Orthologs
from gpulsh.distance.pieces import Pieces
from gpulsh.distance.rates import mean_identities
from gpulsh.distance.windows import WINDOW
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, kernel

_SAMPLED_PARTS = 300  # of whole regions, for each pair; their alignment then costs about as much as its windows
_OWN_SHARE = 0.5  # of a part that is aligned with all the others; one with less is a stray match's


class Parts(NamedTuple):
    """The first genome's regions, divided where a contig of either genome ends."""

    numbers: Array  # of each match's part
    examples: Array  # a match of each part
    lengths: Array
    shares: Array  # of its length that each part counts for


def _shares(spans: Array, weights: Array) -> Array:
    """The mean share that each span has of its bases, if those that overlap divide them by weight."""
    edges, ranks = np.unique(spans, return_inverse=True)
    firsts, ends = ranks.reshape(-1, 2).T
    depths = np.cumsum(np.bincount(firsts, weights, len(edges)) - np.bincount(ends, weights, len(edges)))
    per_weight = np.append(0, np.cumsum(np.diff(edges) / np.maximum(depths[:-1], 1)))
    return (weights * (per_weight[ends] - per_weight[firsts]) / (edges[ends] - edges[firsts])).round(6)


@kernel
def _find_runs(found: Orthologs, count: int, region: int, firsts: Array) -> int:
    """Write where each run of matches starts that have one region and the same contigs."""
    runs = region_end = 0
    for i in range(count):
        middle = found.first[i].place + WINDOW // 2
        is_new = middle >= region_end
        if is_new:
            region_end = (middle // region + 1) * region
        else:
            is_new = found.first[i].contig != found.first[i - 1].contig
            is_new |= found.second[i].contig != found.second[i - 1].contig
        firsts[runs] = i
        runs += is_new
    return runs


def parts_of(found: Orthologs, region: int) -> Parts:
    """Divide the matches into parts.

    A stray match makes a part of its own, which may overlap true ones. Those then count by their matches.
    """
    firsts = np.empty(len(found.matches), np.int64)
    firsts = firsts[: _find_runs(found, len(firsts), region, firsts)]
    sizes = np.diff(firsts, append=len(found.matches))
    sites, partners = found.first[firsts], found.second["contig"][firsts]
    regions = (sites["place"] + WINDOW // 2) // region
    pairs = found.matches["pair"][firsts]
    along = regions + sites["contig"] + pairs * sites["contig"].max()  # these rise together, so their sum tells each
    _, examples, numbers = np.unique(along * (partners.max() + 1) + partners, return_index=True, return_inverse=True)
    whole = between(regions[examples], regions[examples] + 1) * region
    spans = whole.clip(sites["start"][examples, None], sites["end"][examples, None])
    shares = _shares(spans, np.bincount(numbers, sizes))
    return Parts(np.repeat(numbers, sizes), firsts[examples], spans[:, 1] - spans[:, 0], shares)


def all_parts(found: Orthologs, parts: Parts, is_wanted: Array) -> Array:
    """Return a match of each part of the wanted pairs. The parts with the most matches come first."""
    numbers = np.flatnonzero(is_wanted[found.matches["pair"][parts.examples]] & (parts.shares >= _OWN_SHARE))
    return parts.examples[numbers[np.argsort(-np.bincount(parts.numbers)[numbers], kind="stable")]]


def sampled_parts(found: Orthologs, parts: Parts, region: int, is_wanted: Array) -> Array:
    """Return a match of some parts of the wanted pairs, spread evenly. Short contigs give more, as they are short."""
    pairs = found.matches["pair"][parts.examples]
    steps = np.bincount(pairs, parts.lengths * parts.shares)[pairs] / (_SAMPLED_PARTS * region)
    totals = np.cumsum(parts.shares / np.maximum(steps, parts.shares))
    return parts.examples[is_wanted[pairs] & (np.diff(totals.round(), prepend=0) > 0)]


def average_identities(found: Orthologs, parts: Parts, pieces: Pieces, k: int, pair_count: int) -> Array:
    matches, sizes = found.matches, parts.lengths * parts.shares
    partners = found.second["contig"] * pair_count * found.stride  # keeps apart the parts at one place
    starts, ends = np.sort(pieces.spans + partners[pieces.matches, None], axis=0).T
    middles = found.first["place"] + WINDOW // 2 + partners
    is_inside = np.searchsorted(starts, middles, "right") > np.searchsorted(ends, middles, "right")

    owners = matches["pair"][pieces.matches]
    equal, columns = (np.bincount(owners, counts, pair_count) for counts in (pieces.equal, pieces.columns))
    checked = matches.compress(is_inside)
    inside = mean_identities(checked, parts.numbers[is_inside], sizes, k, pair_count)
    is_checked = (columns > 0) & (np.bincount(checked["pair"], minlength=pair_count) > 0)
    overstated = np.where(is_checked, inside - equal / np.maximum(columns, 1), 0)
    return np.minimum(1, mean_identities(matches, parts.numbers, sizes, k, pair_count) - overstated)
