"""Measure pairs of genomes from their sampled windows, a batch of pairs at a time.

The work for a pair does not depend on the number of genomes. A small genome has too few sampled windows for a good
estimate, so those only say where to align it, and the windows that count are laid along the alignments.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.distance import identity
from gpulsh.distance import windows as w
from gpulsh.distance.joined import Joined
from gpulsh.distance.orthologs import Orthologs, orthologous, shared_bases, stride_for
from gpulsh.distance.pieces import Pieces, aligned_pieces
from gpulsh.distance.rates import sums_of
from gpulsh.runtime.jit import Array, records_of
from gpulsh.scoring.dna import default_scores

BLOCKS = 128  # of the first genome, which a bootstrap resamples
_SMALL = 300_000  # bases; aligning so many costs no more than matching the windows of a larger genome
_ENOUGH_WINDOWS = 100_000  # matched, of a larger one; at 1% apart they give the distance to within 0.6%
_MOST_WINDOWS = 600_000  # all that are sampled; for reads, of which many cover the same bases, and for huge genomes
_BASES_PER_ANCHOR = 160  # of a small one; under one region in 500 then has no match
_ANCHORS_A_CONTIG = 16  # more, so that the short overlaps of two drafts' contigs have some
_BATCH_WINDOWS = 1 << 14  # matched; the batch's arrays then stay in the cache
_DISTANT = 0.15  # mismatches a base; between closer genomes, an equal piece is no surprise
_YOUNG = 0.4  # of the median's mismatches; the most conserved genes of a mitochondrion have a little more
_MOST_PLACES = 1 << 36  # of a batch's pairs together, so that a place and a row or a diagonal make one number


class Measures(NamedTuple):
    """A row for each pair."""

    sums: Array  # a column for each block, if they are wanted, and else one
    is_aligned: Array  # its sums are of windows along alignments
    matched: Array  # sampled windows
    compared: Array
    ani: Array
    shared: Array  # the bases of either genome


class BlockMap(NamedTuple):
    """Sorted places of the genomes, and the block of the first genome that lies before each."""

    places: Array
    blocks: Array


def _sums(matches: Array, block_map: BlockMap | None, pair_count: int) -> Array:
    blocks = BLOCKS if block_map else 1
    columns = block_map.blocks[np.searchsorted(block_map.places, matches["first"])] if block_map else 0
    return sums_of(matches, matches["pair"] * blocks + columns, pair_count * blocks).reshape(pair_count, blocks)


def _are_young_repeats(pieces: Pieces, pairs: Array) -> Array:
    """Mark the pieces of distant genomes that are far more alike than their pair's median column."""
    shares = 1 - pieces.equal / np.maximum(pieces.columns, 1)
    order = np.lexsort((shares, pairs))
    totals = np.bincount(pairs, pieces.columns)
    middles = np.searchsorted(np.cumsum(pieces.columns[order]), np.cumsum(totals) - totals / 2).clip(max=len(order) - 1)
    medians = shares[order[middles]][pairs]
    return (medians > _DISTANT) & (shares < _YOUNG * medians)


class Comparer:
    def __init__(self, genomes: Joined, pool: w.Pool, k: int, region: int, with_ani: bool) -> None:
        self._genomes = genomes
        self._pool = pool
        self._k = k
        self._region = region
        self._with_ani = with_ani
        self._scores = default_scores(genomes.corpus)
        firsts = np.searchsorted(genomes.contigs[:, 0], genomes.starts)
        self._contig_counts = np.diff(firsts, append=len(genomes.contigs))

    def _has_reads(self, first: Array, second: Array) -> Array:
        return self._genomes.are_reads[first] | self._genomes.are_reads[second]

    def _is_small(self, first: Array, second: Array) -> Array:
        sizes = self._genomes.sizes
        return (np.minimum(sizes[first], sizes[second]) <= _SMALL) & ~self._has_reads(first, second)

    def pairs_of(self, first: Array, second: Array) -> Array:
        sizes, contigs = self._genomes.sizes, self._contig_counts
        anchors = np.maximum(sizes[first], sizes[second]) // _BASES_PER_ANCHOR
        anchors += _ANCHORS_A_CONTIG * (contigs[first] + contigs[second])
        sampled = np.where(self._has_reads(first, second), _MOST_WINDOWS, anchors.clip(_ENOUGH_WINDOWS, _MOST_WINDOWS))
        return records_of(w.PAIR, first, second, np.where(self._is_small(first, second), anchors, sampled), 0)

    def batches(self, pairs: Array) -> list[Array]:
        least = _BATCH_WINDOWS * stride_for(self._genomes.corpus.flip, self._region) // _MOST_PLACES + 1
        numbers = np.cumsum(np.maximum(pairs["enough"], least)) // _BATCH_WINDOWS
        return np.split(pairs, np.flatnonzero(np.diff(numbers)) + 1)

    def _orthologs(self, pairs: Array) -> Orthologs:
        genomes, has_reads = self._genomes, self._has_reads(pairs["first"], pairs["second"])
        matches = w.matches_of(self._pool, pairs)
        return orthologous(matches, genomes.corpus.flip, genomes.contigs, self._region, has_reads)

    def block_map(self, genome: int) -> BlockMap:
        """Map one genome to the first one's blocks. The map ends at the genome's end, so that all can be joined."""
        starts, sizes = self._genomes.starts, self._genomes.sizes
        reference = places = np.empty(0, np.int64)
        if genome:
            found = self._orthologs(self.pairs_of(np.array([0]), np.array([genome])))
            reference, places = found.first["place"], found.second["place"]
        if not len(places):
            places = reference = np.linspace(0, sizes[genome], 4 * BLOCKS, dtype=np.int64) + starts[genome]
        order = np.argsort(places, kind="stable")
        blocks = (reference[order] - starts[0]) * BLOCKS // max(sizes[0], 1) % BLOCKS
        return BlockMap(np.append(places[order][:-1], starts[genome] + sizes[genome]), blocks)

    def _align(self, found: Orthologs, is_small: Array, is_sampled: Array) -> tuple[Array, Array]:
        """Return the windows along the small pairs' alignments, and each pair's identity."""
        parts = identity.parts_of(found, self._region)
        every = identity.all_parts(found, parts, is_small)
        chosen = np.append(every, identity.sampled_parts(found, parts, self._region, is_sampled))
        pieces = aligned_pieces(self._genomes.corpus, self._scores, found, chosen)
        owners = found.matches["pair"][pieces.matches]
        is_laid = is_small[owners] & ~_are_young_repeats(pieces, owners)
        laid = w.matches_along(self._pool, pieces.hits.take(is_laid), owners[is_laid])
        return laid, identity.average_identities(found, parts, pieces, self._k, len(is_small))

    def measure(self, block_map: BlockMap | None, pairs: Array) -> Measures:
        """Measure a batch of pairs. With a map, the sums are kept by block."""
        count, found = len(pairs), self._orthologs(pairs)
        has_reads = self._has_reads(pairs["first"], pairs["second"])
        is_small = self._is_small(pairs["first"], pairs["second"])
        is_sampled = ~is_small & ~has_reads & self._with_ani
        laid, ani = found.matches[:0], np.full(count, np.nan)
        if len(found.matches) and (is_small | is_sampled).any():
            laid, ani = self._align(found, is_small, is_sampled)
        is_aligned = np.bincount(laid["pair"], minlength=count) > 0
        sums = np.where(is_aligned[:, None], _sums(laid, block_map, count), _sums(found.matches, block_map, count))
        contigs = self._genomes.contigs
        shared = [
            shared_bases(sites, found.stride, contigs, self._region, count) for sites in (found.first, found.second)
        ]
        matched = np.bincount(found.matches["pair"], minlength=count)
        return Measures(sums, is_aligned, matched, pairs["compared"], ani, np.stack(shared, axis=1))
