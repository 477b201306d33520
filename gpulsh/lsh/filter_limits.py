"""How far apart a pair of windows may be in the two filters that follow the signature's.

Each limit is as high as costs little, and higher if the promised similarities need that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import Group
from gpulsh.lsh import costs
from gpulsh.lsh.context import context_offsets
from gpulsh.lsh.problem import Problem
from gpulsh.lsh.projection import Shape, collision_chance, distance_chances

# The filters let at least this share of unrelated pairs through. The promise alone would allow tighter ones, but real
# genomes are full of long similarities below its identity, and those would be lost.
SIGNATURE_CHANCE = 1.5e-3
_WIDE_CHANCE = 1e-3
_CONTEXT_CHANCE = 4e-4
# Where a projection compares fewer pairs than this, the rest of the search outweighs them, and the shares grow by up to
# that factor.
_FEW_PAIRS = 5e8  # compared by one projection
_MOST_LENIENCY = 3.0  # times those chances, for a search that is small enough to afford it
UNNOTICED = 0.01  # seconds; a small search spends this much on looser filters than the promise needs
_MANY_PLACES = 16  # a similarity that is so much longer than a filter's reach needs to pass it at only one place
_MOST_LOST = 0.1  # of the related pairs, by one filter
_MOST_LOST_BY_BITS = 0.02  # where the signature has costs, the wide filter has only bits, and tells less


class Limit(NamedTuple):
    distance: int
    chance: float  # that an unrelated pair of one bucket is within it


class _Filter(NamedTuple):
    offsets: Sequence[int]
    least_chance: float
    later_seconds: float  # for each pair that passes
    lost_at_one_place: float


def leniency(compared: float) -> float:
    """The factor on the least shares, for a projection that compares so many pairs."""
    return min(max(1.0, _FEW_PAIRS / (compared + 1)), _MOST_LENIENCY)


def _limit(problem: Problem, shape: Shape, group: Group, this: _Filter, slack: int = 0) -> Limit:
    promise = problem.promise
    projection = group.projection(0)
    is_inside = [abs(offset - shape.window // 2) <= promise.length // 2 for offset in this.offsets]
    columns = problem.related, problem.background
    related = distance_chances(projection, this.offsets, shape, [columns[not inside] for inside in is_inside])
    unrelated = distance_chances(projection, this.offsets, shape, problem.background)
    compared = problem.sizes.pairs * collision_chance(projection, problem.background)
    affordable = max(this.least_chance * leniency(compared), UNNOTICED / this.later_seconds / (compared + 1))
    lost = this.lost_at_one_place if promise.length > len(this.offsets) + _MANY_PLACES else promise.miss_rate / 8
    cheap = int(np.searchsorted(unrelated, affordable)) - 1
    needed = int(np.searchsorted(related, 1 - min(lost, _MOST_LOST)))
    distance = min(max(cheap, needed) + slack, len(unrelated) - 1)
    return Limit(distance, float(unrelated[distance]))


def context_limit(problem: Problem, shape: Shape, group: Group) -> Limit:
    offsets = context_offsets(shape.labels, shape.window // 2)
    this = _Filter(offsets, _CONTEXT_CHANCE, costs.CHECK_PAIR, 2 * problem.promise.miss_rate)
    return _limit(problem, shape, group, this)


def wide_limit(problem: Problem, shape: Shape, group: Group, slack: int) -> Limit:
    """Choose the limit on the mismatches in all that a window carries with it."""
    offsets = [*group.shared.signature.offsets.tolist(), *group.core.offsets.tolist()]
    this = _Filter(offsets, _WIDE_CHANCE, costs.CONTEXT_PAIR, _MOST_LOST_BY_BITS if shape.costs.used else _MOST_LOST)
    return _limit(problem, shape, group, this, slack)
