"""Link segments that lie in the same order in both genomes.

A link costs the logarithm of the number of places where the next segment could as well have been. So a weak segment
pays its way only close to its neighbour's diagonal, and a strong one also beyond a long insertion.
"""

from typing import NamedTuple

from gpulsh.chaining.parameters import TUNED
from gpulsh.runtime.jit import Array, helper, record
from gpulsh.runtime.jit.scalar import larger, leading_zeros, smaller

LINK = record("total previous")  # the score of the best series that ends in a segment, and the segment before it
IMPOSSIBLE = 1 << 50  # a cost
_SIXTEENTHS_A_NAT = 23  # of a bit


class LinkCosts(NamedTuple):
    nat: int  # the score that stands for odds of e to 1
    opening: int  # of each link
    each_base: int  # for 1,024 bases that a link passes over in both genomes
    each_shift: int  # for 1,024 more that it passes over in only one
    longest: int  # bases of either genome that it may pass over
    look_back: int  # so many segments are tried before each, besides the best so far


@helper
def _logarithm(number: int) -> int:
    """To base 2, in sixteenths, and linear between the powers of 2."""
    bits = 63 - leading_zeros(number)
    return 16 * bits + ((number << 4) >> bits & 15)


@helper
def distance_cost(costs: LinkCosts, dt: int, dq: int) -> int:
    """The part of a link's cost that grows in step with its length."""
    return (costs.each_base * smaller(dt, dq) + costs.each_shift * abs(dt - dq)) >> 10


@helper
def link_cost(costs: LinkCosts, dt: int, dq: int) -> int:
    """The cost of passing over `dt` bases of the target and `dq` of the query."""
    distance = smaller(dt, dq)
    shift = larger(dt, dq) - distance
    along = _logarithm(distance + TUNED.usual_spacing) - _logarithm(TUNED.usual_spacing)
    across = _logarithm(1 + shift)
    sixteenths = along + across * TUNED.shift_weight // 10
    linear = distance_cost(costs, dt, dq)
    return costs.opening + costs.nat * sixteenths // _SIXTEENTHS_A_NAT + linear


@helper
def overlap_of(segments: Array, a: int, b: int) -> int:
    """Count the first columns of segment b that do not lie beyond segment a in both genomes."""
    ahead = smaller(segments[b].target - segments[a].target, segments[b].query - segments[a].query)
    return larger(0, segments[a].length - ahead)


@helper
def _cost_between(costs: LinkCosts, segments: Array, a: int, b: int) -> int:
    left, right = segments[a], segments[b]
    overlap = overlap_of(segments, a, b)
    dt = right.target + overlap - left.target - left.length
    dq = right.query + overlap - left.query - left.length
    if overlap >= smaller(left.length, right.length) or larger(dt, dq) > costs.longest:
        return IMPOSSIBLE
    lost = right.score * overlap // right.length if overlap else 0
    return lost + (link_cost(costs, dt, dq) if dt + dq else 0)


@helper
def link_segments(costs: LinkCosts, segments: Array, first: int, end: int, links: Array) -> None:
    """Fill the links of the segments from `first` to `end`, which are sorted along one genome.

    On entry, each link's total is what a series gets for starting with that segment.
    """
    leader = first
    for b in range(first, end):
        best = links[b].total
        previous = -1
        nearest = larger(first, b - costs.look_back)
        for n in range(b - 1, nearest - 1 - (leader < nearest), -1):
            a = n if n >= nearest else leader
            if links[a].total > best:
                total = links[a].total - _cost_between(costs, segments, a, b)
                previous = a if total > best else previous
                best = larger(best, total)
        links[b].total = best + segments[b].score
        links[b].previous = previous
        is_out_of_reach = segments[b].target - segments[leader].target > costs.longest
        leader = b if is_out_of_reach or links[b].total >= links[leader].total else leader


@helper
def write_pin(segments: Array, previous: int, this: int, pins: Array, number: int) -> None:
    """Write the part of a segment that lies beyond the `previous` one, if there is one, in both genomes."""
    segment, pin = segments[this], pins[number]
    overlap = overlap_of(segments, previous, this) if previous >= 0 else 0
    pin.target = segment.target + overlap
    pin.query = segment.query + overlap
    pin.length = segment.length - overlap
    pin.score = segment.score
