"""Keep the matches between orthologs: those on the diagonal that their region prefers, in both genomes.

The choice is made for a region, never for a window, so it does not favour the conserved windows of that region. A
diagonal ends where a contig of either genome does. What lies beyond its reach chooses again.
"""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.distance.windows import MATCH, WINDOW
from gpulsh.runtime.intervals import merged
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.scalar import larger, leading_zeros, smaller

# A match in one genome: its place on the forward strand, the number of its contig, and its *reach*, the interval in
# which its diagonal stays within both contigs.
SITE = record("place contig start end")

_BAND_BITS = 6  # diagonals so close together count as one
_ROW_BITS = 26  # for the matches of a batch; its places take the other 37 bits of a number
_ROW = (1 << _ROW_BITS) - 1
_BEST_WEIGHT = WINDOW - 12  # of a match, less its mismatches; so each that passed weighs at least 1
_UNSEEN = 3 * WINDOW  # two contigs that overlap by less may well have no match
_VOTE = record("band weight example")  # `example` is the first match on the band, and -1 in a slot that is free


class Orthologs(NamedTuple):
    """The matches of some pairs of genomes, along the first genome of each.

    The nth pair's places and reaches are raised by n times the `stride`, so that those of two pairs never meet.
    """

    matches: Array  # the first window of each is on the forward strand
    first: Array  # a `SITE` for each match
    second: Array
    stride: int


class _Contigs(NamedTuple):
    edges: Array  # the start and the end of each
    count_: int
    flip: int


class _Ballot(NamedTuple):
    bands: Array  # of each match
    losses: Array  # in how many genomes its region has chosen another band
    votes: Array  # a hash table


@kernel
def _turn_forward(matches: Array, count: int, flip: int, stride: int, keys: Array) -> int:
    """Turn each match so that its first window is on the forward strand. Write its place there, with its row."""
    for i in range(count):
        match = matches[i]
        is_minus = 2 * match.first > flip
        match.first = flip - WINDOW - match.first if is_minus else match.first
        match.second = flip - WINDOW - match.second if is_minus else match.second
        keys[i] = (match.pair * stride + match.first) << _ROW_BITS | i
    return 0


@helper
def _copy_match(source: Any, match: Any) -> None:
    match.first = source.first
    match.second = source.second
    match.core = source.core
    match.guards = source.guards
    match.pair = source.pair


@helper
def _write_site(site: Any, place: int, contig: int, start: int, end: int) -> None:
    site.place = place
    site.contig = contig
    site.start = start
    site.end = end


@helper
def _contig_at(contigs: _Contigs, place: int, guess: int) -> int:
    if contigs.edges[2 * guess] <= place < contigs.edges[2 * guess + 1]:
        return guess
    low, high = 0, contigs.count_
    while high - low > 1:
        middle = (low + high) >> 1
        is_before = contigs.edges[2 * middle] <= place
        low = middle if is_before else low
        high = high if is_before else middle
    return low


@kernel
def _locate(unsorted: Array, keys: Array, count: int, contigs: _Contigs, found: Orthologs, bands: Array) -> int:
    """Write the matches in the order of their keys, with their sites and their bands of diagonals."""
    edges = contigs.edges
    one = other = 0
    for i in range(count):
        match = found.matches[i]
        _copy_match(unsorted[keys[i] & _ROW], match)
        first, second = match.first, smaller(match.second, contigs.flip - WINDOW - match.second)
        is_parallel = second == match.second
        bands[i] = (second - first if is_parallel else contigs.flip + first + second) >> _BAND_BITS
        one, other = _contig_at(contigs, first, one), _contig_at(contigs, second, other)
        before, after = second - edges[2 * other], edges[2 * other + 1] - second - WINDOW
        left = smaller(first - edges[2 * one], before if is_parallel else after)
        right = smaller(edges[2 * one + 1] - first - WINDOW, after if is_parallel else before)
        first += match.pair * found.stride
        second += match.pair * found.stride
        _write_site(found.first[i], first, one, first - left, first + WINDOW + right)
        before, after = (left, right) if is_parallel else (right, left)
        _write_site(found.second[i], second, other, second - before, second + WINDOW + after)
    return 0


@helper
def _winner(matches: Array, ballot: _Ballot, keys: Array, first: int, end: int) -> int:
    """Return a match on the band with the most weight among those of `keys[first:end]`."""
    size = 2 << (64 - leading_zeros(end - first))
    for slot in range(size):
        ballot.votes[slot].example = -1
    best = ballot.bands[keys[first] & _ROW] & (size - 1)
    for n in range(first, end):
        row = keys[n] & _ROW
        band = ballot.bands[row]
        slot = band & (size - 1)
        while ballot.votes[slot].example >= 0 and ballot.votes[slot].band != band:
            slot = (slot + 1) & (size - 1)
        vote = ballot.votes[slot]
        if vote.example < 0:
            vote.band = band
            vote.weight = 0
            vote.example = row
        vote.weight += _BEST_WEIGHT - matches[row].core - matches[row].guards
        leader = ballot.votes[best]
        if vote.weight > leader.weight or (vote.weight == leader.weight and band > leader.band):
            best = slot
    return ballot.votes[best].example


@kernel
def _choose_bands(matches: Array, sites: Array, keys: Array, count: int, ballot: _Ballot) -> int:
    """Let each region choose its diagonal. `keys` has each match's region and row, in order, and is used up."""
    first = 0
    while first < count:
        end = first + 1
        while end < count and keys[end] >> _ROW_BITS == keys[first] >> _ROW_BITS:
            end += 1
        undecided = end
        while undecided > first:
            winner = _winner(matches, ballot, keys, first, undecided)
            kept = first
            for n in range(first, undecided):
                row = keys[n] & _ROW
                is_aside = abs(ballot.bands[row] - ballot.bands[winner]) > 1
                is_reached = sites[winner].start <= sites[row].place + WINDOW // 2 < sites[winner].end
                ballot.losses[row] += is_aside and is_reached
                keys[kept] = keys[n]
                kept += is_aside and not is_reached
            undecided = kept
        first = end
    return 0


@kernel
def _keep_winners(found: Orthologs, count: int, losses: Array, has_reads: Array) -> int:
    kept = 0
    for i in range(count):
        first, second = found.first[i], found.second[i]
        _copy_match(found.matches[i], found.matches[kept])
        _write_site(found.first[kept], first.place, first.contig, first.start, first.end)
        _write_site(found.second[kept], second.place, second.contig, second.start, second.end)
        kept += (losses[i] == 0) | (has_reads[found.matches[i].pair] != 0)
    return kept


def stride_for(flip: int, region: int) -> int:
    """Return a multiple of the region beyond all places of the forward strand."""
    return (flip // 2 // region + 2) * region


def orthologous(matches: Array, flip: int, contigs: Array, region: int, has_reads: Array) -> Orthologs:
    """Reads have no regions, so all the matches stay of a pair that `has_reads`."""
    count = len(matches)
    found = Orthologs(np.empty(count, MATCH), np.empty(count, SITE), np.empty(count, SITE), stride_for(flip, region))
    keys, bands = np.empty((2, count), np.int64)
    _turn_forward(matches, count, flip, found.stride, keys)
    keys.sort()  # several times as fast as a stable argsort
    _locate(matches, keys, count, _Contigs(contigs, len(contigs), flip), found, bands)

    ballot = _Ballot(bands, np.zeros(count, np.uint8), np.empty(2 << count.bit_length(), _VOTE))
    for sites in (found.first, found.second):
        keys = sites["place"] // region << _ROW_BITS | np.arange(count)
        if sites is found.second:
            keys.sort()
        _choose_bands(found.matches, sites, keys, count, ballot)
    kept = _keep_winners(found, count, ballot.losses, has_reads.view(np.uint8))
    return Orthologs(found.matches[:kept], found.first[:kept], found.second[:kept], found.stride)


@kernel
def _spans_around(sites: Array, count: int, region: int, spans: Array) -> int:
    """Write the region around each match, as far as it reaches. One that touches the span before is joined to it."""
    found = 0
    for i in range(count):
        middle = sites[i].place + WINDOW // 2
        start, end = larger(middle - region // 2, sites[i].start), smaller(middle + region // 2, sites[i].end)
        if found and start <= spans[2 * found - 1] and end >= spans[2 * found - 2]:
            found -= 1
            start, end = smaller(start, spans[2 * found]), larger(end, spans[2 * found + 1])
        spans[2 * found] = start
        spans[2 * found + 1] = end
        found += 1
    return found


def shared_bases(sites: Array, stride: int, contigs: Array, region: int, pair_count: int) -> Array:
    """Count them in one genome of each pair. A match stands for the region around it, as far as it reaches.

    What is left of a contig beside that counts too, if it is too short for a match to be expected.
    """
    spans = np.empty((len(sites), 2), np.int64)
    spans = merged(spans[: _spans_around(sites, len(sites), region, spans)])
    pairs, places = np.divmod(spans[:, 0], stride)
    limits = contigs[np.searchsorted(contigs[:, 0], places, "right") - 1] + (pairs * stride)[:, None]
    spans = np.where(np.abs(spans - limits) <= _UNSEEN, limits, spans)
    gaps = np.roll(spans[:, 0], -1) - spans[:, 1]
    is_bridged = (gaps <= _UNSEEN) & (np.diff(limits[:, 0], append=-1) == 0)
    return np.bincount(pairs, spans[:, 1] - spans[:, 0] + gaps * is_bridged, pair_count)
