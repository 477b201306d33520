"""Start families from a self-comparison: the deepest place first, with all that aligns to it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpulsh.extend.blocks import blocks_in
from gpulsh.extend.hits import Hits
from gpulsh.family.consensus import MarkedGenome, grown
from gpulsh.family.copies import Draft, anchors_within, evenly, forward_spans
from gpulsh.family.searches import LONGEST
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import DNA, LOW_COMPLEXITY

MOST_COPIES = 60  # that vote on a consensus; more would change few of its bases
_TRIED = 2  # the mark of a base that starts no other family
_LONGEST_DRAFT = 2000  # at first, so that a satellite shows its period before much is aligned


class _Pairs(NamedTuple):
    """Each alignment as seen from either of its sides, in the order of `t`, which is on the forward strand."""

    rows: Array
    blocks: Array  # sorted by row
    bounds: Array  # of each row's blocks
    starts: Array
    reaches: Array  # the highest end of the rows up to each

    @classmethod
    def of(cls, hits: Hits, flip: int) -> "_Pairs":
        rows = hits.rows
        blocks = blocks_in(hits)
        images = rows.copy()
        is_minus = 2 * rows["q_start"] > flip
        for this, other in ("tq", "qt"):
            start, end = rows[f"{other}_start"], rows[f"{other}_end"]
            images[f"{this}_start"] = np.where(is_minus, flip - end, start)
            images[f"{this}_end"] = np.where(is_minus, flip - start, end)
        block_images = blocks.copy()
        block_images["owner"] += len(rows)
        for this, other in ("tq", "qt"):
            mirrored = flip - blocks[other] - blocks["length"]
            block_images[this] = np.where(is_minus[blocks["owner"]], mirrored, blocks[other])
        rows, blocks = np.append(rows, images), np.append(blocks, block_images)
        order = np.argsort(rows["t_start"], kind="stable")
        blocks["owner"] = np.argsort(order)[blocks["owner"]]
        rows = rows[order]
        blocks = blocks[np.argsort(blocks["owner"], kind="stable")]
        bounds = np.searchsorted(blocks["owner"], np.arange(len(rows) + 1))
        return cls(rows, blocks, bounds, rows["t_start"].copy(), np.maximum.accumulate(rows["t_end"]))

    def over(self, start: int, end: int) -> Array:
        near = np.arange(np.searchsorted(self.reaches, start, "right"), np.searchsorted(self.starts, end))
        return near[self.rows["t_end"][near] > start]

    def blocks_of(self, numbers: Array) -> Array:
        return self.blocks[counted_from(self.bounds[numbers], self.bounds[numbers + 1] - self.bounds[numbers])]

    def deepest_places(self, least: int) -> Array:
        """Along each alignment, those with at least so many alignments over them."""
        counts = 1 + (self.rows["t_end"] - self.starts) // LONGEST
        owners = np.repeat(np.arange(len(counts)), counts)
        shares = (2 * counted_from(np.zeros_like(counts), counts) + 1) / (2 * counts[owners])
        places = self.starts[owners] + (shares * (self.rows["t_end"] - self.starts)[owners]).astype(np.int64)
        ends = np.sort(self.rows["t_end"])
        depths = np.searchsorted(self.starts, places, "right") - np.searchsorted(ends, places, "right")
        order = np.lexsort((-self.rows["score"][owners], -depths))
        return places[order[depths[order] >= least]]


def _draft(marked: MarkedGenome, pairs: _Pairs, place: int) -> tuple[Draft, int]:
    """The stretch around a place that half of its alignments cover, and where it starts."""
    numbers = pairs.over(place, place + 1)
    numbers = evenly(numbers, MOST_COPIES)
    rows = pairs.rows[numbers]
    start = max(int(np.median(rows["t_start"])), place - _LONGEST_DRAFT // 2)
    end = min(int(np.median(rows["t_end"])), place + _LONGEST_DRAFT // 2)
    t, q = anchors_within(pairs.blocks_of(numbers), start, end)
    is_free = marked.marks_at(q) == 0
    t, q = np.append(place, t[is_free]), np.append(place, q[is_free])
    return Draft(marked.corpus.codes[start:end] & (DNA.known - 1), t - start, q), start


def _mark_relatives(marked: MarkedGenome, pairs: _Pairs, copies: Hits) -> None:
    """What aligns to a copy is of the same family, though it may not align to the place that started it."""
    for start, end in forward_spans(copies.rows["q_start"], copies.rows["q_end"], marked.corpus.flip).tolist():
        rows = pairs.rows[pairs.over(start, end)]
        starts = rows["q_start"] + np.maximum(start - rows["t_start"], 0)
        ends = rows["q_end"] - np.maximum(rows["t_end"] - end, 0)
        marked.claim(starts[starts < ends], ends[starts < ends], _TRIED)


def new_families(
    marked: MarkedGenome, hits: Hits, least_copies: int, least_length: int, advance: Callable[[int], None]
) -> list[Array]:
    """Start families from a self-comparison, claim their copies, and return their consensuses."""
    pairs = _Pairs.of(hits, marked.corpus.flip)
    library = []
    for place in pairs.deepest_places(least_copies - 1).tolist():
        if marked.marks[place] or marked.corpus.codes[place] & LOW_COMPLEXITY:
            continue
        advance(1)
        draft, start = _draft(marked, pairs, place)
        family = grown(marked, draft) if len(draft.t) >= least_copies else None
        marked.marks[start : start + len(draft.consensus)] |= _TRIED
        if family and len(family.consensus) >= least_length and len(family.copies.rows) >= least_copies:
            library.append(family.consensus)
            marked.claim(family.copies.rows["q_start"], family.copies.rows["q_end"])
            _mark_relatives(marked, pairs, family.copies)
    return library
