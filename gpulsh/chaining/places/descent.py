"""Align boxes by descent: a series of segments divides a box into smaller ones, where weaker segments are significant.

A box in which no series is found is bridged with gaps. Each box is first searched with long words if the genomes are
close, then with short ones, and then on the other strand for an inversion, until it has a series of trusted segments.
"""

from typing import NamedTuple

from gpulsh.chaining.collinear import LinkCosts
from gpulsh.chaining.parameters import LONG_WORD, TUNED
from gpulsh.chaining.places.boxes import BOTH, END, START, Box, Output, on_other_strand, write_block
from gpulsh.chaining.places.bridging import REACH, Bridge, bridge_box
from gpulsh.chaining.places.likeness import Likeness, is_as_alike_as_usual
from gpulsh.chaining.places.series import (
    MOST_SEGMENTS,
    Series,
    best_series,
    narrow_pin,
    span_of,
    take_candidates,
    write_pins,
)
from gpulsh.chaining.places.straight import is_straight, write_straight
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.words import (
    LONGEST_SIDE,
    Index,
    find_segments,
    index_target,
    long_words,
    spaced_words,
)
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, leading_zeros, smaller
from gpulsh.sequence.alphabet import LOW_COMPLEXITY

STACK_ROOM = 1 << 18  # boxes that wait
_LEAST_SIDE = 16  # of a box that is searched
_LIGHTEST_WORD = 5  # bases; a lighter word would hit nearly every diagonal of the smallest box that is searched


class Rules(NamedTuple):
    """What is the same for all boxes of a job."""

    scheme: Scheme
    likeness: Likeness
    trusted_links: LinkCosts
    doubtful_links: LinkCosts
    word_masks: Array
    heaviest_word: int  # that keeps the user's promise
    x_drop: int
    segment_floor: int
    long_gap: int  # the cost of leaving the middle of a box unaligned
    weak_middle: int
    inversion_cost: int
    flip: int  # 0 if only one strand is searched
    has_long_words: int
    searches: int  # 0 with `--no-fill`


class Workspace(NamedTuple):
    """One thread's buffers."""

    words: Index
    series: Series
    bridge: Bridge
    stack: Array


@helper
def _push(stack: Array, height: int, box: Box, lead: int, region: int, depth: int) -> int:
    row = stack[height]
    row.t_start = box.t_start
    row.t_end = box.t_end
    row.q_start = box.q_start
    row.q_end = box.q_end
    row.pinned = box.pinned
    row.lead = lead
    row.region = region
    row.depth = depth
    return height + 1


@helper
def _searched_part(box: Box) -> Box:
    """All of a box between two pinned corners, and otherwise what lies near the pinned one."""
    if box.pinned == START:
        t_end, q_end = (
            smaller(box.t_end, box.t_start + TUNED.beyond_end),
            smaller(box.q_end, box.q_start + TUNED.beyond_end),
        )
        return Box(box.t_start, t_end, box.q_start, q_end, START)
    if box.pinned == END:
        t_start, q_start = (
            larger(box.t_start, box.t_end - TUNED.beyond_end),
            larger(box.q_start, box.q_end - TUNED.beyond_end),
        )
        return Box(t_start, box.t_end, q_start, box.q_end, END)
    return box


@helper
def _least_segment_score(rules: Rules, box: Box) -> int:
    """Chance gives about one such segment in a few hundred bases of the longer side."""
    bits = 64 - leading_zeros(smaller(box.t_end - box.t_start, box.q_end - box.q_start))
    return rules.segment_floor + rules.trusted_links.nat * bits * 7 // 10


@helper
def _balanced_weight(letters: int) -> int:
    """A word of this weight occurs by chance about once in a small box's target, and less often in a large one's."""
    return ((64 - leading_zeros(letters)) >> 1) + (letters > TUNED.large_box)


@helper
def _search(rules: Rules, work: Workspace, box: Box, output: Output) -> tuple[int, bool, bool]:
    """Write the pins of the box's best series. Return their number, and whether it is trusted, and inverted.

    The turns are a loop, so that the search is compiled once: long words, short words, and those on the other strand.
    """
    codes = rules.scheme.codes
    dt, dq = box.t_end - box.t_start, box.q_end - box.q_start
    weight = smaller(larger(_balanced_weight(dt), _LIGHTEST_WORD), rules.heaviest_word)
    may_invert = rules.flip and box.pinned == BOTH
    is_wide = dt + dq > TUNED.near or box.pinned != BOTH
    least = _least_segment_score(rules, box)
    pins = best = best_rank = 0
    is_inverted = False
    for turn in range(0 if rules.has_long_words else 1, 3 if may_invert else 2):
        words = spaced_words(rules.word_masks, weight, box, LOW_COMPLEXITY) if turn else long_words(LONG_WORD)
        if turn < 2:
            index_target(codes, work.words, words, box)
        strand = on_other_strand(box, rules.flip) if turn == 2 else box
        found = find_segments(codes, work.words, words, strand, rules.x_drop, least, work.series.found, MOST_SEGMENTS)
        output.counts[0].gaps_given_up += found == MOST_SEGMENTS
        for rank in range(2, 0 if turn else 1, -1):  # trusted segments, and then all
            only_trusted = rank == 2 and (is_wide or turn != 1)
            count = take_candidates(codes, rules.likeness, found, only_trusted, work.series)
            costs = rules.trusted_links if rank == 2 else rules.doubtful_links
            gain, last = best_series(costs, strand, work.series, count)
            if turn == 2:
                is_placed = rank == 2 or 2 * span_of(work.series, last) >= larger(dt, dq)
                gain = gain - rules.inversion_cost if is_placed else 0
            if gain > 0 and (gain > best or rank > best_rank):
                best = gain
                best_rank = rank
                is_inverted = turn == 2
                pins = write_pins(work.series, last)
            if count == found or (gain > 0 and rank == 2):
                break
        if best_rank == 2:
            break
    return pins, best_rank == 2, is_inverted


@helper
def _divide(work: Workspace, height: int, box: Box, pin_count: int, region: int, depth: int, open_depth: int) -> int:
    """Put the boxes before, between and after the pins on the stack. One with an open end gets the `open_depth`."""
    pins = work.series.pins
    last = pins[0]
    after = Box(last.target + last.length, box.t_end, last.query + last.length, box.q_end, START | box.pinned & END)
    height = _push(work.stack, height, after, last.length, region, depth if after.pinned == BOTH else open_depth)
    first = pins[pin_count - 1]
    before = Box(box.t_start, first.target, box.q_start, first.query, END | box.pinned & START)
    height = _push(work.stack, height, before, 0, region, depth if before.pinned == BOTH else open_depth)
    for n in range(1, pin_count):
        left, right = pins[n], pins[n - 1]
        between = Box(left.target + left.length, right.target, left.query + left.length, right.query, BOTH)
        height = _push(work.stack, height, between, left.length, region, depth)
    return height


@helper
def _goes_on(rules: Rules, box: Box, inner: Box) -> bool:
    """True if an extension stopped only for its length, and was as alike as usual to the last."""
    codes, last = rules.scheme.codes, 2 * rules.likeness.least_length
    far = REACH - REACH // 8
    if larger(inner.t_start - box.t_start, inner.q_start - box.q_start) >= far:
        t, q = inner.t_start - last, inner.q_start - last
    elif larger(box.t_end - inner.t_end, box.q_end - inner.q_end) >= far:
        t, q = inner.t_end, inner.q_end
    else:
        return False
    return not rules.searches or is_as_alike_as_usual(codes, rules.likeness, t, q, last)


@helper
def _allowance(rules: Rules, box: Box) -> int:
    """What crossing a box may lose. Between distant genomes, a short middle that matches nothing has mostly just
    changed faster than its flanks. That is the less likely the more its length differs between the two.
    """
    dt, dq = box.t_end - box.t_start, box.q_end - box.q_start
    surplus = larger(0, abs(dt - dq) - smaller(dt, dq) // 2)
    return larger(rules.long_gap, rules.weak_middle - TUNED.surplus_cost * surplus * rules.scheme.gap_extend)


@helper
def _bridge_around(rules: Rules, work: Workspace, box: Box, inverted_pins: int, region: int, output: Output) -> Box:
    """Bridge a box, and return what is left of it. Each corner goes only up to the pins of an inversion, if any."""
    before = after = box
    if inverted_pins:
        last, first = work.series.pins[0], work.series.pins[inverted_pins - 1]
        before = Box(box.t_start, first.target, box.q_start, rules.flip - last.query - last.length, START)
        after = Box(last.target + last.length, box.t_end, rules.flip - first.query, box.q_end, END)
    for turn in range(2 if inverted_pins else 1):  # a loop, so that the band's code is compiled once
        left = bridge_box(rules.scheme, work.bridge, after if turn else before, _allowance(rules, box), region, output)
        before = before if turn else left
        after = left if turn or not inverted_pins else after
    return Box(before.t_start, after.t_end, before.q_start, after.q_end, box.pinned)


@helper
def _align_top(rules: Rules, work: Workspace, height: int, output: Output) -> int:
    """Take the top box off the stack, and align or divide it. Return the stack's new height."""
    height -= 1
    row, counts = work.stack[height], output.counts[0]
    box = Box(row.t_start, row.t_end, row.q_start, row.q_end, row.pinned)
    region, depth = row.region, row.depth
    write_block(output, box.t_start - row.lead, box.q_start - row.lead, row.lead, region)
    dt, dq = box.t_end - box.t_start, box.q_end - box.q_start
    if smaller(dt, dq) <= 0:
        return height
    if box.pinned == BOTH and dt == dq and is_straight(rules.scheme.codes, box.t_start, box.q_start, dt):
        write_straight(rules.scheme.codes, output, box.t_start, box.q_start, dt, region)
        return height

    is_inverted = False
    pin_count = 0
    if rules.searches and smaller(dt, dq) >= _LEAST_SIDE and (larger(dt, dq) > TUNED.small_box or not box.pinned):
        part = _searched_part(box)
        is_too_large = larger(part.t_end - part.t_start, part.q_end - part.q_start) > LONGEST_SIDE
        if depth > TUNED.deepest or is_too_large or height + MOST_SEGMENTS + 2 > STACK_ROOM:
            counts.gaps_given_up += 1
        else:
            counts.gaps_searched += 1
            pin_count, is_trusted, is_inverted = _search(rules, work, part, output)
            if pin_count and not is_inverted:
                counts.alignments_in_gaps += 1
                for number in range(0 if rules.has_long_words else pin_count):
                    narrow_pin(rules.scheme, work.series.pins, number)
                # An end goes on as far as it has trusted segments. On others, it would wander through a tandem array.
                return _divide(
                    work, height, box, pin_count, region, depth + 1, depth if is_trusted else TUNED.deepest + 1
                )

    inner = _bridge_around(rules, work, box, pin_count, region, output)
    if is_inverted and smaller(inner.t_end - inner.t_start, inner.q_end - inner.q_start) >= _LEAST_SIDE:
        counts.inversions += 1
        return _push(work.stack, height, on_other_strand(inner, rules.flip), 0, -counts.inversions, depth + 1)
    if _goes_on(rules, box, inner):
        return _push(work.stack, height, inner, 0, region, depth + (box.pinned == BOTH))
    return height


@kernel
def align_boxes(rules: Rules, work: Workspace, boxes: Array, count: int, output: Output) -> int:
    """Write the boxes' blocks in any order. Those of the nth inversion that is found have the region -n.

    Returns the number of blocks, which are all written only if there was room.
    """
    for i in range(count):
        row = boxes[i]
        box = Box(row.t_start, row.t_end, row.q_start, row.q_end, row.pinned)
        height = _push(work.stack, 0, box, row.lead, row.region, 0)
        while height:
            height = _align_top(rules, work, height, output)
    return output.counts[0].blocks
