"""A genome's *track*: its letters in the order of the reference, as far as chains place them.

It is made of *runs*, within which the genome goes on as the reference does. A run has the genome's insertions too.
Positions count through all the reference's records in turn, and through all of a track's runs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.intervals import between, counted_from, overlaps
from gpulsh.runtime.jit import Array, record, records_of
from gpulsh.runtime.spool import Part, Spool
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side

_LONGEST_GAP = 100_000  # bases of either genome within a run; few prophages or islands are longer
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
    firsts = side.addresses(runs["record"], forward)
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


def track_of(corpus: Corpus, chains: ChainSet, spool: Spool) -> Track:
    """The chains must be one to one. A run ends where another chain has some bases of its gap, in either genome."""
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
    sizes = (q + lengths)[is_last] - q[is_first]
    starts = np.cumsum(sizes) - sizes
    runs = records_of(RUN, starts, records[is_first], minus[is_first], q[is_first], t[is_first], (t + lengths)[is_last])
    return _track(
        corpus, corpus.query, runs, sizes, records_of(BLOCK, t, q + (starts - q[is_first])[numbers], lengths), spool
    )
