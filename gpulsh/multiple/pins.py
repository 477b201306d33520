"""Find the *pins* of two profiles: gapless stretches that stay as they are, while what lies between is aligned.

The chains to the reference suggest most. Where those leave a large box, as in what the reference lacks, words do.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.collinear import IMPOSSIBLE, LINK, LinkCosts, link_cost, link_segments, overlap_of
from gpulsh.multiple.profiles import Profile, odds_of
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import GOLDEN, larger, leading_zeros, shift_right, smaller

_TRUSTED_ODDS = 8000.0  # of a stretch from the chains: 9 nats. Weaker ones are often a few bases off.
_SURE_ODDS = 1e100
_TRIM = 12  # columns at each end of a stretch that are aligned anew
_LARGE_BOX = 40_000  # cells
_WORD = 10
_MATCH, _MISMATCH, _X_DROP = 5, -7, 30  # in quarters of a nat, as at 85% identity
_LEAST_SCORE = 80
_PLACED = 100  # what a stretch from the chains gets beyond its matches, which pays for any link
_MOST_SEGMENTS = 1 << 13
_LINKS = LinkCosts(nat=4, opening=20, each_base=0, each_shift=0, longest=IMPOSSIBLE, look_back=24)
_REPEATED = -2  # in the table of words


class _Scratch(NamedTuple):
    first: Array  # the likeliest base of each column
    second: Array
    words: Array  # by hash: the end of the first profile's one word that has it
    segments: Array
    links: Array


@helper
def _add_pin(pins: Array, count: int, i: int, j: int, length: int) -> int:
    """Add the middle of a stretch, if it lies beyond the last pin in both profiles. Return the number of pins."""
    trim = smaller(_TRIM, (length - 1) >> 1)
    last = pins[count - 1]
    if i + trim < last.target + last.length or j + trim < last.query + last.length:
        return count
    pins[count].target = i + trim
    pins[count].query = j + trim
    pins[count].length = length - 2 * trim
    return count + 1


@helper
def _spell(profile: Profile, start: int, end: int, bases: Array, unknown: int) -> None:
    for column in range(start, end):
        best = 0
        for base in range(1, 4):
            best = base if profile.chances[4 * column + base] > profile.chances[4 * column + best] else best
        bases[column] = best if profile.chances[4 * column + best] > 0.3 else unknown


@helper
def _extension(scratch: _Scratch, i: int, j: int, step: int, room: int) -> tuple[int, int]:
    """Extend without gaps. Return the best score and its length."""
    score = best = length = 0
    for k in range(room):
        score += _MATCH if scratch.first[i + step * k] == scratch.second[j + step * k] else _MISMATCH
        if score > best:
            best, length = score, k + 1
        if score < best - _X_DROP:
            break
    return best, length


@helper
def _find_segments(scratch: _Scratch, i_start: int, i_end: int, j_start: int, j_end: int) -> int:
    """Write the segments around the words that a box's first profile has once, along the second, and count them."""
    shift = leading_zeros(i_end - i_start) - 3
    for slot in range(1 << (64 - shift)):
        scratch.words[slot] = -1
    word = count = 0
    for i in range(i_start, i_end):
        word = (word << 3 | scratch.first[i]) & ((1 << 3 * _WORD) - 1)
        slot = shift_right(word * GOLDEN, shift)
        scratch.words[slot] = i if scratch.words[slot] == -1 else _REPEATED
    reached = j_start
    for j in range(j_start, j_end):
        word = (word << 3 | scratch.second[j]) & ((1 << 3 * _WORD) - 1)
        i = scratch.words[shift_right(word * GOLDEN, shift)]
        if i < 0 or j < reached or count == _MOST_SEGMENTS:
            continue
        left, before = _extension(scratch, i, j, -1, smaller(i - i_start, j - j_start) + 1)
        right, after = _extension(scratch, i + 1, j + 1, 1, smaller(i_end - i, j_end - j) - 1)
        if left + right >= _LEAST_SCORE:
            segment = scratch.segments[count]
            segment.target, segment.query = i + 1 - before, j + 1 - before
            segment.length, segment.score = before + after, left + right
            reached = j + after + 1
            count += 1
    return count


@helper
def _add_series(scratch: _Scratch, found: int, i_end: int, j_end: int, pins: Array, count: int) -> int:
    """Add the best series of the segments, if it pays for its links to the box's corners."""
    segments, links = scratch.segments, scratch.links
    i, j = pins[count - 1].target + pins[count - 1].length, pins[count - 1].query + pins[count - 1].length
    for n in range(found):
        links[n].total = -link_cost(_LINKS, segments[n].target - i, segments[n].query - j)
    link_segments(_LINKS, segments, 0, found, links)
    best, last = 0, -1
    for n in range(found):
        down, along = i_end - segments[n].target - segments[n].length, j_end - segments[n].query - segments[n].length
        if links[n].total - link_cost(_LINKS, down, along) > best:
            best, last = links[n].total - link_cost(_LINKS, down, along), n
    following = -1
    while last >= 0:  # the series is turned round in its own links
        links[last].total = following
        following, last = last, links[last].previous
    while following >= 0:
        segment, previous = segments[following], links[following].previous
        skipped = overlap_of(segments, previous, following) if previous >= 0 else 0
        count = _add_pin(pins, count, segment.target + skipped, segment.query + skipped, segment.length - skipped)
        following = links[following].total
    return count


@kernel
def _pins_of_chains(first: Profile, second: Profile, columns: Array, scratch: _Scratch, pins: Array) -> int:
    """Write the best series of the stretches in which both have the same bases of the reference, after an empty pin."""
    for j in range(second.width):
        if second.partners[j] >= 0:
            columns[second.partners[j]] = j
    found = i = 0
    while i < first.width and found < _MOST_SEGMENTS:
        j = columns[first.partners[i]] if first.partners[i] >= 0 else -1
        length, odds = 0, 1.0
        while j >= 0 and i + length < first.width and j + length < second.width:
            if first.partners[i + length] < 0 or first.partners[i + length] != second.partners[j + length]:
                break
            if odds < _SURE_ODDS:
                odds *= odds_of(first, i + length, second, j + length)
            length += 1
        segment = scratch.segments[found]
        segment.target, segment.query, segment.length, segment.score = i, j, length, _PLACED + _MATCH * length
        found += odds > _TRUSTED_ODDS
        i += larger(length, 1)
    return _add_series(scratch, found, first.width, second.width, pins, 1)


@kernel
def _with_words(first: Profile, second: Profile, given: Array, given_count: int, scratch: _Scratch, pins: Array) -> int:
    count = 1
    for n in range(1, given_count):
        before, pin = given[n - 1], given[n]
        i, j = before.target + before.length, before.query + before.length
        if (pin.target - i) * (pin.query - j) > _LARGE_BOX and smaller(pin.target - i, pin.query - j) > 4 * _WORD:
            _spell(first, i, pin.target, scratch.first, 4)
            _spell(second, j, pin.query, scratch.second, 5)
            count = _add_series(
                scratch, _find_segments(scratch, i, pin.target, j, pin.query), pin.target, pin.query, pins, count
            )
        pins[count].target, pins[count].query, pins[count].length = pin.target, pin.query, pin.length
        count += 1
    return count


def pins_of(first: Profile, second: Profile, reference_width: int) -> Array:
    """Return `SEGMENT`s in order. The first and the last are empty, and stand at the profiles' ends."""
    given = np.empty(min(first.width, second.width) + 2, SEGMENT)
    given[0] = 0, 0, 0, 0
    bases = np.empty(first.width, np.uint8), np.empty(second.width, np.uint8)
    words = np.empty(16 * first.width + 16, np.int32)
    scratch = _Scratch(*bases, words, np.empty(_MOST_SEGMENTS, SEGMENT), np.empty(_MOST_SEGMENTS, LINK))
    count = _pins_of_chains(first, second, np.full(reference_width, -1), scratch, given)
    given[count] = first.width, second.width, 0, 0
    pins = np.empty_like(given)
    pins[0] = given[0]
    return pins[: _with_words(first, second, given, count + 1, scratch, pins)]
