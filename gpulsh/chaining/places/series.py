"""Choose the best series of a box's segments that lie in the same order in both genomes.

Trusted segments (`likeness`) are asked first. The others count only where those say nothing, and only near a pinned
corner: a copy of a repeat is a partner if it stands in the right place, and not because it is alike.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.collinear import LINK, LinkCosts, distance_cost, link_cost, link_segments, write_pin
from gpulsh.chaining.parameters import TUNED
from gpulsh.chaining.places.boxes import BOTH, END, START, Box
from gpulsh.chaining.places.likeness import Likeness, is_trusted
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.sequence.alphabet import column_score

MOST_SEGMENTS = 1 << 15  # of one box; only a tandem array has more


class Series(NamedTuple):
    """One thread's buffers."""

    found: Array  # all the box's segments
    candidates: Array
    links: Array
    pins: Array  # the chosen segments without their overlaps, from the last to the first

    @classmethod
    def new(cls) -> "Series":
        return cls(*(np.empty(MOST_SEGMENTS, kind) for kind in (SEGMENT, SEGMENT, LINK, SEGMENT)))


@helper
def take_candidates(codes: Array, likeness: Likeness, count: int, only_trusted: bool, series: Series) -> int:
    taken = 0
    for i in range(count):
        segment, candidate = series.found[i], series.candidates[taken]
        candidate.target = segment.target
        candidate.query = segment.query
        candidate.length = segment.length
        candidate.score = segment.score
        taken += not only_trusted or is_trusted(codes, likeness, segment.target, segment.query, segment.length)
    return taken


@helper
def _corner_cost(costs: LinkCosts, box: Box, corner: int, dt: int, dq: int) -> int:
    """The cost of the link to a corner. Between two pinned ones, `best_series` charges the distance to the nearer."""
    if box.pinned == BOTH:
        return link_cost(costs, dt, dq) - distance_cost(costs, dt, dq)
    return link_cost(costs, dt, dq) if box.pinned in (corner, 0) else 0


@helper
def _first_of(links: Array, last: int) -> int:
    while links[last].previous >= 0:
        last = links[last].previous
    return last


@helper
def best_series(costs: LinkCosts, box: Box, series: Series, count: int) -> tuple[int, int]:
    """Return what the best series of the candidates gains over leaving the box empty, and its last candidate."""
    candidates, links = series.candidates, series.links
    for i in range(count):
        dt, dq = candidates[i].target - box.t_start, candidates[i].query - box.q_start
        links[i].total = -_corner_cost(costs, box, START, dt, dq)
    link_segments(costs, candidates, 0, count, links)
    empty = _corner_cost(costs, box, START, box.t_end - box.t_start, box.q_end - box.q_start) * (box.pinned == BOTH)
    gain = after = 0
    last = -1
    for i in range(count):
        dt = box.t_end - candidates[i].target - candidates[i].length
        dq = box.q_end - candidates[i].query - candidates[i].length
        total = links[i].total - _corner_cost(costs, box, END, dt, dq) + empty
        if total > gain:
            gain = total
            last = i
            after = distance_cost(costs, dt, dq)
    if last >= 0 and box.pinned == BOTH:  # one flank is enough to give a repeat its place
        first = _first_of(links, last)
        before = distance_cost(costs, candidates[first].target - box.t_start, candidates[first].query - box.q_start)
        gain -= smaller(before, after)
    return gain, last


@helper
def write_pins(series: Series, last: int) -> int:
    """Write the pins of the series that ends in this candidate, and count them."""
    count = 0
    while last >= 0:
        write_pin(series.candidates, series.links[last].previous, last, series.pins, count)
        count += 1
        last = series.links[last].previous
    return count


@helper
def span_of(series: Series, last: int) -> int:
    """Count the bases of the target from the start to the end of the series that ends in this candidate, if any."""
    if last < 0:
        return 0
    end = series.candidates[last].target + series.candidates[last].length
    return end - series.candidates[_first_of(series.links, last)].target


@helper
def narrow_pin(scheme: Scheme, pins: Array, number: int) -> None:
    """Keep only a pin's best columns. Between distant genomes, a segment often passes two gaps that cancel out."""
    pin = pins[number]
    t, q = pin.target, pin.query
    score = best = best_start = 0
    for k in range(pin.length):
        score += column_score(scheme.scores, scheme.codes, t + k, q + k)
        if k >= TUNED.narrow_pin:
            score -= column_score(scheme.scores, scheme.codes, t + k - TUNED.narrow_pin, q + k - TUNED.narrow_pin)
        best_start = k + 1 - TUNED.narrow_pin if k >= TUNED.narrow_pin and score > best else best_start
        best = larger(best, score) if k >= TUNED.narrow_pin else score
    kept = smaller(pin.length, TUNED.narrow_pin)
    pin.target = t + best_start + kept // 4
    pin.query = q + best_start + kept // 4
    pin.length = kept - kept // 4 * 2


@kernel
def narrow_pins(scheme: Scheme, pins: Array, count: int) -> int:
    for number in range(count):
        narrow_pin(scheme, pins, number)
    return 0
