"""A genome's *track*: its letters in the order of the reference, as far as chains place them.

It is made of *runs*, within which the genome goes on as the reference does. A run has the genome's insertions too.
Positions count through all the reference's records in turn, and through all of a track's runs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.mapping import Mapper
from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.addresses import address_of, addressed
from gpulsh.runtime.intervals import between, counted_from, merged, overlaps, touches
from gpulsh.runtime.jit import Array, record, records_of
from gpulsh.runtime.spool import Part, Spool
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side

_LONGEST_GAP = 100_000  # bases of either genome within a run; few prophages or islands are longer
_LONGEST_TAIL = 3000  # unaligned bases beyond a run's end, which a close relative may have too
_LEAST_CHAIN = 1000  # pairs of bases
_NEAR = 300  # bases between an inversion and its flanks
_INDEX_STEP = 256  # blocks
_COMPLEMENT = np.frombuffer(bytes.maketrans(b"ACGTacgt", b"TGCAtgca"), np.uint8)
# `start` is in the track, and `offset` along the run's strand of its record. The last two are in the reference.
RUN = record("start record minus offset t_start t_end")


class Excerpt(NamedTuple):
    start: int  # in the track
    letters: Array
    partners: Array  # for each letter, its base of the reference counted from the window's start; or -1


@dataclass(frozen=True)
class Track:
    names: list[str]  # of the genome's records
    lengths: Array
    size: int  # its definite bases
    runs: Array
    letters: Part
    blocks: Part  # `BLOCK`, with `q` in the track
    index: Array  # the place in the reference of some blocks

    def blocks_around(self, start: int, end: int) -> Array:
        """Return the blocks that lie in this interval of the reference, with the one before and the one after."""
        first, last = np.searchsorted(self.index, [start, end], "right").tolist()
        return self.blocks[max(first - 1, 0) * _INDEX_STEP : last * _INDEX_STEP + 1]

    def excerpt(self, start: int, end: int) -> Excerpt:
        """Return the letters of a window of the reference. An insertion at a window's edge lies before that edge."""
        blocks = self.blocks_around(start, end)
        ends = blocks["t"] + blocks["length"]
        first, last = (
            int(blocks["q"][n] + max(edge - blocks["t"][n], 0)) if n < len(blocks) else len(self.letters)
            for edge, n in zip((start, end), np.searchsorted(ends, [start, end], "right").tolist())
        )
        first *= start > 0
        parts = overlaps(np.array([[start, end]]), between(blocks["t"], ends))
        places = counted_from(parts.starts, parts.ends - parts.starts)
        shifts = np.repeat((blocks["q"] - blocks["t"])[parts.intervals], parts.ends - parts.starts)
        partners = np.full(last - first, -1)
        partners[places + shifts - first] = places - start
        return Excerpt(first, self.letters[first:last], partners)


def record_starts(side: Side | Track) -> Array:
    return np.cumsum(side.lengths) - side.lengths


def _letters(corpus: Corpus, side: Side, runs: Array, sizes: Array) -> Array:
    letters = np.full(sizes.sum(), ord("N"), np.uint8)
    forward = np.where(runs["minus"], side.lengths[runs["record"]] - runs["offset"] - sizes, runs["offset"])
    firsts = address_of(runs["record"], forward)
    parts = overlaps(between(firsts, firsts + sizes), side.stored)
    sources = side.piece_starts[parts.intervals] + parts.starts - side.stored[parts.intervals, 0]
    places = runs["start"][parts.items] + parts.starts - firsts[parts.items]
    for place, source, size in zip(places.tolist(), sources.tolist(), (parts.ends - parts.starts).tolist()):
        letters[place : place + size] = side.alphabet.decoding[corpus.codes[source : source + size]]
    for start, size in zip(runs["start"][runs["minus"] == 1].tolist(), sizes[runs["minus"] == 1].tolist()):
        letters[start : start + size] = _COMPLEMENT[letters[start : start + size][::-1]]
    return letters


def _track(corpus: Corpus, side: Side, runs: Array, sizes: Array, blocks: Array, spool: Spool) -> Track:
    letters, index = spool.keep(_letters(corpus, side, runs, sizes)), blocks["t"][::_INDEX_STEP].copy()
    return Track(side.names, side.lengths, side.size, runs, letters, spool.keep(blocks), index)


def reference_track(corpus: Corpus, spool: Spool) -> Track:
    side = corpus.target
    records = np.flatnonzero(side.lengths)
    starts, sizes = record_starts(side)[records], side.lengths[records]
    runs = records_of(RUN, starts, records, 0, 0, starts, starts + sizes)
    return _track(corpus, side, runs, sizes, records_of(BLOCK, starts, starts, sizes), spool)


def _without_crumbs(chains: ChainSet) -> ChainSet:
    """Drop the short chains that would interrupt a long one. Most are copies of repeats, and would hide the true place.

    One stays if it is half of its contig, or lies turned in its own place.
    """
    rows, (t_start, t_end, q_start, q_end) = chains.rows, chains.spans
    lengths = chains.queries.lengths[rows["query"]]
    is_long = chains.aligned >= np.minimum(_LEAST_CHAIN, lengths // 2)
    forward = np.where(rows["minus"][:, None], lengths[:, None] - between(q_end, q_start), between(q_start, q_end))
    targets, queries = addressed(rows["target"], between(t_start, t_end)), addressed(rows["query"], forward)
    interrupts = ~is_long & (touches(targets, merged(targets[is_long])) | touches(queries, merged(queries[is_long])))
    if interrupts.any():
        long = Mapper(chains.take(np.flatnonzero(is_long)))
        around = between(t_start - _NEAR, t_end + _NEAR).clip(0)[interrupts]
        hosts = long.choose(rows["target"][interrupts], np.arange(len(around)), around, np.ones(len(around))).chains
        own, places = long.chains.rows[hosts], long.map(hosts.clip(0), around).new
        is_between = (places[:, 0] <= forward[interrupts, 0]) & (forward[interrupts, 1] <= places[:, 1])
        is_turned = (own["query"] == rows["query"][interrupts]) & (own["minus"] != rows["minus"][interrupts])
        interrupts[interrupts] = ~((hosts >= 0) & is_between & is_turned)
    return chains.take(np.flatnonzero(~interrupts))


def _tails(side: Side, runs: Array, sizes: Array) -> tuple[Array, Array]:
    """Count the unaligned bases that each run takes before its start and after its end. Neighbours share them."""
    lengths = side.lengths[runs["record"]]
    starts = np.where(runs["minus"], lengths - runs["offset"] - sizes, runs["offset"])
    order = np.lexsort((starts, runs["record"]))
    left, right = starts.copy(), lengths - starts - sizes
    is_pair = np.diff(runs["record"][order]) == 0
    earlier, later = order[:-1][is_pair], order[1:][is_pair]
    left[later] = right[earlier] = (starts[later] - starts[earlier] - sizes[earlier]) // 2
    left, right = np.minimum(left, _LONGEST_TAIL), np.minimum(right, _LONGEST_TAIL)
    return np.where(runs["minus"], right, left), np.where(runs["minus"], left, right)


def track_of(corpus: Corpus, chains: ChainSet, spool: Spool) -> Track:
    """Lay a genome along the reference.

    The chains must be one to one. A run ends where another chain has some bases of its gap, in either genome.
    """
    chains = _without_crumbs(chains)
    blocks, owners = chains.blocks, chains.owners
    t = record_starts(corpus.target)[chains.rows["target"]][owners] + blocks["t"]
    order = np.argsort(t)
    t, q, lengths, owners = t[order], blocks["q"][order], blocks["length"][order], owners[order]
    records, minus = chains.rows["query"][owners], chains.rows["minus"][owners]
    ranks = np.empty(len(t), np.int64)
    ranks[np.lexsort((np.where(minus, corpus.query.lengths[records] - q - lengths, q), records))] = np.arange(len(t))
    is_first = np.ones(len(t), bool)
    is_first[1:] = (np.diff(owners) != 0) | (np.abs(np.diff(ranks)) != 1)
    is_first[1:] |= np.maximum(np.diff(t), np.diff(q)) - lengths[:-1] > _LONGEST_GAP
    is_last, numbers = np.roll(is_first, -1), np.cumsum(is_first) - 1
    spans = t[is_first], (t + lengths)[is_last]
    runs = records_of(RUN, np.zeros(is_first.sum()), records[is_first], minus[is_first], q[is_first], *spans)
    sizes = (q + lengths)[is_last] - q[is_first]
    before, after = _tails(corpus.query, runs, sizes)
    runs["offset"] -= before
    sizes += before + after
    runs["start"] = np.cumsum(sizes) - sizes
    in_track = records_of(BLOCK, t, q + (runs["start"] - runs["offset"])[numbers], lengths)
    return _track(corpus, corpus.query, runs, sizes, in_track, spool)
