"""Find the segments of one box: index words of its target, look up those of its query, and extend the hits.

A *box* is a stretch of the target against one of the query. It is small, so its words can be short and its segments
weak. A word with many copies in the box is passed over. That leaves the rare variants of a tandem array's units, which
are what tells one unit from another.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.jit import Array, helper, record
from gpulsh.runtime.jit.scalar import GOLDEN, either, larger, leading_zeros, offset, popcount, shift_right, smaller
from gpulsh.runtime.jit.simd import equal, load_bytes, splat_bytes, store
from gpulsh.sequence.alphabet import CODE_MASK, LOW_COMPLEXITY

LONGEST_SIDE = 1 << 19  # of a box that is searched
FILTER_COLUMNS = 32  # around a hit, which are compared before it is extended
# The bases that a word of each weight reads. The first has no gaps, for short matches between indels.
PATTERNS = {4: "1111", 5: "110111", 6: "11011011", 7: "1101100111", 8: "111001011011", 9: "11101001100111"}
_SHORT_REACH = 128  # columns; a hit in a tandem array then costs little
_DIAGONAL_SLOTS = 1024  # diagonals whose last extension is remembered; one that is forgotten only costs time
_MOST_COPIES = 255  # what a byte can count
_LOOKUPS = 256  # words of the query that are looked up before their hits are tried
_CODES = 128  # with their flags
_COLUMN = 2 * LONGEST_SIDE  # a unit of score in `Index.columns`; it is more than any segment's length
_HIT = record("q place")  # `q` is just after a word, and `place` where it ends in the box's target


class Box(Protocol):
    """A named tuple or a row that has a box's edges, in the codes."""

    @property
    def t_start(self) -> int: ...
    @property
    def t_end(self) -> int: ...
    @property
    def q_start(self) -> int: ...
    @property
    def q_end(self) -> int: ...


class Words(NamedTuple):
    """A kind of word, and what its hits must pass."""

    mask: int  # of the last bases, at two bits each
    span: int
    least_agreement: int  # among `FILTER_COLUMNS`, where a match counts 2 and a transition 1
    most_copies: int  # in the target of the box
    flags: int  # letters with them are in no word; with `LOW_COMPLEXITY`, those also gain no score
    reach: int  # columns that a hit is extended to either side


class Index(NamedTuple):
    """One thread's buffers."""

    latest: Array  # for each hash of a word, its last place in the box's target, from 1
    earlier: Array  # for each place, the one before with that hash
    copies: Array  # for each place, the number of those up to it
    reached: Array  # by diagonal, that diagonal and where its last extension ended
    first_hits: Array  # of each word that has any
    good_hits: Array  # those that pass the filter
    columns: Array  # see `_column_table`

    @classmethod
    def new(cls, scheme: Scheme, longest_side: int = LONGEST_SIDE) -> "Index":
        return cls(
            latest=np.empty(8 * longest_side, np.int32),
            earlier=np.empty(longest_side + 1, np.int32),
            copies=np.zeros(longest_side + 1, np.uint8),
            reached=np.empty(_DIAGONAL_SLOTS, np.int64),
            first_hits=np.zeros(_LOOKUPS + 1, _HIT),
            good_hits=np.empty(_LOOKUPS * _MOST_COPIES, _HIT),
            columns=np.stack([_column_table(scheme, flags) for flags in (0, LOW_COMPLEXITY)]),
        )


def _column_table(scheme: Scheme, flags: int) -> Array:
    """For any two codes, `_COLUMN` times their score less one. A sum of these holds both a score and a length."""
    codes = np.arange(_CODES)
    scores = scheme.scores[np.ix_(codes & CODE_MASK, codes & CODE_MASK)]
    is_flagged = (codes[:, None] | codes) & flags
    return np.where(is_flagged, np.minimum(scores, 0), scores).astype(np.int64) * _COLUMN - 1


def pattern_masks() -> Array:
    """The mask of each weight's pattern, by weight."""
    masks = np.zeros(max(PATTERNS) + 1, np.int64)
    for weight, pattern in PATTERNS.items():
        masks[weight] = int(pattern.replace("0", "00").replace("1", "11"), 2)
    return masks


@helper
def least_agreement(weight: int) -> int:
    """What chance gives on average around a word of this weight, and a margin that grows with the boxes that use it."""
    return 3 * FILTER_COLUMNS // 4 + 5 * weight // 4 + weight + 1


@helper
def spaced_words(masks: Array, weight: int, box: Box, flags: int) -> Words:
    span = (64 - leading_zeros(masks[weight])) >> 1
    by_chance = (box.t_end - box.t_start) >> 2 * weight
    most_copies = smaller(12 + 4 * by_chance, _MOST_COPIES - 1)
    return Words(masks[weight], span, least_agreement(weight), most_copies, flags, _SHORT_REACH)


@helper
def long_words(length: int) -> Words:
    """For close genomes. They may lie in low complexity, since they must be the only ones of their kind."""
    return Words((1 << 2 * length) - 1, length, 2 * length + 4, 1, 0, _SHORT_REACH)


@helper
def plain_words(length: int, agreement: int, most_copies: int, flags: int) -> Words:
    """As BLAST and LASTZ have them: each hit with so much `agreement` is extended as far as it goes."""
    return Words((1 << 2 * length) - 1, length, agreement, most_copies, flags, LONGEST_SIDE)


@helper
def _table_shift(box: Box) -> int:
    """What takes a hash to its slot, in a table with four to eight slots for each word."""
    return leading_zeros(box.t_end - box.t_start) - 2


@helper
def index_target(codes: Array, index: Index, words: Words, box: Box) -> None:
    shift = _table_shift(box)
    for slot in range(0, 1 << (64 - shift), 8):
        store(index.latest, slot, splat_bytes(0))
    letters = run = 0
    for t in range(box.t_start, box.t_end):
        code = codes[t] & (CODE_MASK | words.flags)
        letters = letters << 2 | code & 3
        run = run + 1 if code < 4 else 0
        if run >= words.span:
            slot = shift_right((letters & words.mask) * GOLDEN, shift)
            place = t + 1 - box.t_start
            index.earlier[place] = index.latest[slot]
            index.copies[place] = smaller(index.copies[index.latest[slot]] + 1, _MOST_COPIES)
            index.latest[slot] = place


@helper
def _agreement(codes: Array, t: int, q: int) -> int:
    difference = load_bytes(codes, t) ^ load_bytes(codes, q)
    matches = equal(difference & splat_bytes(CODE_MASK), splat_bytes(0))
    same_kind = equal(difference & splat_bytes(CODE_MASK - 1), splat_bytes(0))
    return popcount(matches | same_kind << 32)


@helper
def _extension(codes: Array, columns: Array, x_drop: int, t: int, q: int, step: int, most: int) -> tuple[int, int]:
    """Extend without gaps for at most so many columns. Return the best score and its length."""
    total = best = done = 0
    while done < most and total > best - (x_drop + 1) * _COLUMN:
        total += columns[codes[t + step * done] * _CODES + codes[q + step * done]]
        best = either(total > best, total, best)
        done += 1
    score = (best + _COLUMN - 1) // _COLUMN
    return score, score * _COLUMN - best


@helper
def _insert(segments: Array, count: int, t: int, q: int, length: int, score: int) -> None:
    """Keep the segments sorted along the query. They come nearly in that order."""
    n = count
    while n and segments[n - 1].query > q:
        segments[n].target = segments[n - 1].target
        segments[n].query = segments[n - 1].query
        segments[n].length = segments[n - 1].length
        segments[n].score = segments[n - 1].score
        n -= 1
    segments[n].target = t
    segments[n].query = q
    segments[n].length = length
    segments[n].score = score


@helper
def _look_up(codes: Array, index: Index, words: Words, box: Box, start: int, end: int) -> int:
    """Write the first hit of each word whose last letter is from `start` to `end` in the query, and count them."""
    shift = _table_shift(box)
    count = letters = 0
    first = larger(box.q_start, start - words.span + 1)
    whole_from = first + words.span - 1
    for q in range(first, end):
        code = codes[q] & (CODE_MASK | words.flags)
        letters = letters << 2 | code & 3
        whole_from = whole_from if code < 4 else q + words.span
        place = index.latest[shift_right((letters & words.mask) * GOLDEN, shift)]
        index.first_hits[count].q = q + 1
        index.first_hits[count].place = place
        count += (q >= whole_from) & (place > 0) & (index.copies[place] <= words.most_copies)
    return count


@helper
def _filter_hits(codes: Array, index: Index, words: Words, box: Box, count: int) -> int:
    """Write the hits of so many words that pass the filter, and count them. No branch hangs on the letters."""
    lead = (FILTER_COLUMNS + words.span) >> 1
    good = n = 0
    place = index.first_hits[0].place
    while n < count:
        q = index.first_hits[n].q
        index.good_hits[good].q = q
        index.good_hits[good].place = place
        good += _agreement(codes, box.t_start + place - lead, q - lead) >= words.least_agreement
        earlier = index.earlier[place]
        place = either(earlier, earlier, index.first_hits[n + 1].place)
        n += earlier == 0
    return good


@helper
def find_segments(
    codes: Array, index: Index, words: Words, box: Box, x_drop: int, least_score: int, segments: Array, room: int
) -> int:
    """Write the segments of a box whose target is indexed, and count them. It stops when they fill the `room`."""
    slots = smaller(_DIAGONAL_SLOTS, 1 << (64 - leading_zeros(box.t_end - box.t_start + box.q_end - box.q_start)))
    for slot in range(slots):
        index.reached[slot] = -1
    columns = offset(index.columns, (words.flags & LOW_COMPLEXITY != 0) * _CODES * _CODES)
    middle = words.span >> 1
    count = 0
    for start in range(box.q_start, box.q_end, _LOOKUPS):
        looked_up = _look_up(codes, index, words, box, start, smaller(start + _LOOKUPS, box.q_end))
        for n in range(_filter_hits(codes, index, words, box, looked_up)):
            hit = index.good_hits[n]
            diagonal = hit.q - box.q_start - hit.place + LONGEST_SIDE
            mark = diagonal << 32 | hit.place
            reached = index.reached[diagonal & (slots - 1)]
            if 0 <= reached - mark < 1 << 31:
                continue
            t, q = box.t_start + hit.place - middle, hit.q - middle
            room_before = smaller(words.reach, smaller(t - box.t_start, q - box.q_start))
            if reached >> 32 == diagonal:  # so that a diagonal's segments overlap by half a word at most
                room_before = smaller(room_before, larger(0, mark - middle - reached))
            room_after = smaller(words.reach, smaller(box.t_end - t, box.q_end - q))
            left, before = _extension(codes, columns, x_drop, t - 1, q - 1, -1, room_before)
            right, after = _extension(codes, columns, x_drop, t, q, 1, room_after)
            index.reached[diagonal & (slots - 1)] = mark - middle + after
            if left + right >= least_score:
                _insert(segments, count, t - before, q - before, before + after, left + right)
                count += 1
                if count == room:
                    return count
    return count
