"""Grow a draft into a consensus.

Each turn aligns the copies to the draft, takes the majority in each column, and trims the draft to where the copies
agree. At an end that was not trimmed, the flank of one copy is added, to be judged by the next turn. An element ends
where most alignments end together; where they thin out one by one, as truncated copies do, it goes on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.extend import gapped, groups
from gpulsh.extend.blocks import blocks_in, steps_in
from gpulsh.extend.excerpts import Excerpts
from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, TARGET_ONLY, Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.family.copies import Draft, anchors_within, forward_spans
from gpulsh.family.satellites import period_of
from gpulsh.family.searches import LONGEST
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.sequence.alphabet import CODE_MASK, DNA, SEPARATOR
from gpulsh.sequence.corpus import Corpus

CLAIMED = 1  # the mark of a base that an earlier family has

_LIMITS = Limits.without_trials(drop=4000, least_score=1500)  # gaps of up to 120
_MOST_TURNS = 14  # enough to grow to `LONGEST`
_FIRST_FLANK = 150
_NEAR = 25  # alignments that end within twice this end together
_CLIFF = 3  # the depth falls to one in so many at an element's end
_PROBE = 48  # the first bases of each flank, by whose words the flanks are compared
_PROBE_WORD = 5  # bases; short enough that flanks which differ by a quarter share some


class MarkedGenome(NamedTuple):
    """The genome's codes, the marks on its forward strand, and its scores. No alignment enters what is claimed."""

    corpus: Corpus
    marks: Array
    scores: Array

    def claim(self, starts: Array, ends: Array, mark: int = CLAIMED) -> None:
        for start, end in forward_spans(starts, ends, self.corpus.flip).tolist():
            self.marks[start:end] |= mark

    def marks_at(self, places: Array) -> Array:
        return self.marks[np.minimum(places, self.corpus.flip - 1 - places)]

    def excerpts(self, sources: Array, lengths: Array) -> Excerpts:
        """Copy out these stretches, with separators for what is claimed."""
        excerpts = Excerpts.of(self.corpus.codes, sources, lengths)
        _hide_claimed(self.marks, self.corpus.flip, excerpts, lengths, len(lengths))
        return excerpts

    def letters_from(self, places: Array, length: int) -> Array:
        """Return a row of so many letters from each place on."""
        excerpts = self.excerpts(places, np.full(len(places), length))
        return excerpts.codes[excerpts.starts[:, None] + np.arange(length)]


class Grown(NamedTuple):
    consensus: Array
    copies: Hits  # as they aligned to the last draft


@kernel
def _hide_claimed(marks: Array, flip: int, excerpts: Excerpts, lengths: Array, count: int) -> int:
    for i in range(count):
        for at in range(excerpts.starts[i], excerpts.starts[i] + lengths[i]):
            code = excerpts.codes[at] & CODE_MASK
            source = at + excerpts.shifts[i]
            is_open = code != SEPARATOR and not marks[smaller(source, flip - 1 - source)] & CLAIMED
            excerpts.codes[at] = code if is_open else SEPARATOR
    return 0


def _aligned(marked: MarkedGenome, draft: Draft) -> Hits:
    """Each copy, extended from its anchor. Of those that overlap in the genome, the best stays."""
    size = len(draft.consensus)
    before = draft.t * 5 // 4 + _FIRST_FLANK - 1
    after = (size - draft.t) * 5 // 4 + _FIRST_FLANK
    excerpts = marked.excerpts(np.append(0, draft.q - before), np.append(size, before + after))
    codes, origin = excerpts.codes, excerpts.starts[0]
    codes[origin : origin + size] = draft.consensus  # the first stretch only made room for it
    t, q = draft.t + origin, excerpts.starts[1:] + before
    anchors = groups.lone_anchors(t, q)[codes[q] != SEPARATOR]
    scheme = Scheme.with_default_gaps(codes, marked.scores)
    hits = Hits.join(gapped.extend(scheme, _LIMITS, anchors))
    excerpts.shift_back(hits)
    hits = hits.take(np.argsort(-hits.rows["score"], kind="stable"))
    lows, highs = forward_spans(hits.rows["q_start"], hits.rows["q_end"], marked.corpus.flip).T
    shared = np.minimum(highs, highs[:, None]) - np.maximum(lows, lows[:, None])
    is_same = np.triu(shared > (highs - lows) * 0.9, 1).any(axis=0)
    return hits.take(~is_same)


def _depths(hits: Hits, size: int) -> Array:
    changes = np.bincount(hits.rows["t_start"], minlength=size + 1) - np.bincount(
        hits.rows["t_end"], minlength=size + 1
    )
    return np.cumsum(changes)[:size]


def _reach(depths: Array) -> int:
    """How far the element goes, along depths that start within it."""
    padded = np.pad(depths, (_NEAR, 2 * _NEAR), "edge")
    inner, outer = padded[: len(depths)], padded[2 * _NEAR :][: len(depths)]
    is_cliff = (outer < 2) | (outer * _CLIFF <= inner)
    is_beyond = (depths < 2) | (is_cliff & (2 * depths <= inner))
    return int(np.argmax(np.append(is_beyond, True)))


def _extent(depths: Array) -> tuple[int, int]:
    deepest = np.flatnonzero(depths == depths.max())
    middle = int(deepest[len(deepest) // 2])
    return middle - _reach(depths[:middle][::-1]) if middle else 0, middle + _reach(depths[middle:])


def agreed_ranges(copies: Hits, size: int, least_copies: int) -> Iterator[tuple[int, int]]:
    """Yield the part of a consensus of this size that its copies show to be one element.

    Where that leaves out a longer part with enough copies, as the ends of an LTR element do, go on with that.
    """
    depths = _depths(copies, size)
    low, high = 0, size
    while True:
        start, end = (low + edge for edge in _extent(depths[low:high]))
        yield start, end
        low, high = (low, start) if start - low > high - end else (end, high)
        if not 0 < end - start < high - low or np.median(depths[low:high]) < least_copies:
            return


def _voted(codes: Array, consensus: Array, hits: Hits, depths: Array) -> tuple[Array, Array]:
    """The majority's consensus, and where each column of the old one is in it. A tie changes nothing."""
    size = len(consensus)
    steps, kinds = steps_in(hits)
    paired, deleted, inserted = (steps[kinds == kind] for kind in (COLUMNS, TARGET_ONLY, QUERY_ONLY))
    columns = counted_from(paired["t"], paired["length"])
    letters = codes[counted_from(paired["q"], paired["length"])] & CODE_MASK
    votes = np.bincount((4 * columns + letters)[letters < DNA.known], minlength=4 * size).reshape(size, 4)
    bases = np.argmax(2 * votes + (consensus[:, None] == np.arange(4)), axis=1).astype(np.uint8)
    is_kept = 2 * np.bincount(counted_from(deleted["t"], deleted["length"]), minlength=size) <= depths
    inserted = inserted[np.lexsort((inserted["length"], inserted["t"]))]
    places, firsts, counts = np.unique(inserted["t"], return_index=True, return_counts=True)
    medians = inserted[(firsts + counts // 2)[2 * counts > depths[np.minimum(places, size - 1)]]]
    at = np.repeat(medians["t"], medians["length"])
    added = codes[counted_from(medians["q"], medians["length"])] & 3
    moved = np.append(0, np.cumsum(is_kept)) + np.cumsum(np.bincount(at, minlength=size + 1))
    return np.insert(bases, at, added)[np.insert(is_kept, at, True)], moved


def _flank(marked: MarkedGenome, places: Array, length: int) -> Array:
    """Of the sequences from these places on, the one that the others resemble most. Empty if no two go on."""
    probes = marked.letters_from(places, _PROBE)
    is_open = (probes < DNA.known).all(axis=1)
    if is_open.sum() < 2:
        return np.empty(0, np.uint8)
    words = np.lib.stride_tricks.sliding_window_view(probes[is_open], _PROBE_WORD, 1) @ 4 ** np.arange(_PROBE_WORD)
    has_word = np.zeros((len(words), 4**_PROBE_WORD), np.int64)
    np.put_along_axis(has_word, words, 1, axis=1)
    chosen = places[is_open][np.argmax(has_word @ (has_word.sum(axis=0) - 1))]
    (flank,) = marked.letters_from(np.array([chosen]), length)
    return flank[: np.argmax(np.append(flank >= DNA.known, True))]


def _flanks(marked: MarkedGenome, hits: Hits, extent: tuple[int, int], lengths: list[int]) -> list[Array]:
    """Before and after the extent, from the copies that reach its ends."""
    blocks = blocks_in(hits)
    flanks = []
    for side, (edge, length) in enumerate(zip(extent, lengths)):
        t, q = anchors_within(blocks, edge - _NEAR * side, edge + _NEAR * (1 - side))
        places = q + edge - t
        flank = _flank(marked, places if side else marked.corpus.flip - places, length) if length else np.empty(0, "u1")
        flanks.append(flank if side else flank[::-1] ^ 3)
    return flanks


def grown(marked: MarkedGenome, draft: Draft) -> Grown | None:
    """Grow a consensus from a draft. None if no two copies agree, or if it is only a short tandem repeat."""
    lengths = [_FIRST_FLANK, _FIRST_FLANK]  # of the flanks to try next; 0 at an end that is found
    added = [0, 0]
    for turn in range(_MOST_TURNS):
        size = len(draft.consensus)
        hits = _aligned(marked, draft)
        depths = _depths(hits, size)
        if depths.max(initial=0) < 2:
            return None
        start, end = _extent(depths)
        consensus, moved = _voted(marked.corpus.codes, draft.consensus, hits, depths)
        if period := period_of(consensus[moved[start] : moved[end]]):
            end = int(np.searchsorted(moved, moved[start] + period))
            lengths = [0, 0]
        for side, trimmed in enumerate((start, size - end)):
            if turn and added[side] - trimmed < _NEAR:
                lengths[side] = 0
            elif turn and trimmed < _NEAR:
                lengths[side] *= 3
            lengths[side] = min(lengths[side], max(LONGEST - end + start, 0) // 2)
        consensus = consensus[moved[start] : moved[end]]
        if turn == _MOST_TURNS - 1 or (turn and not any(lengths) and not any(added)):
            break
        before, after = _flanks(marked, hits, (start, end), lengths)
        added = [len(before), len(after)]
        t, q = anchors_within(blocks_in(hits), start, end)
        t = np.minimum(moved[t] - moved[start], len(consensus) - 1)
        draft = Draft(np.concatenate([before, consensus, after]), t + len(before), q)
    return Grown(consensus, hits)
