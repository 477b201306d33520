"""Choose the cheapest projections that keep the promise.

A rough formula ranks the lengths of key. For the best, projections are drawn one by one and tried on planted
similarities, until few enough are missed. Before a long search, other lengths, sizes of group and filters are scouted
on a few trials. The winner is then simulated on many new ones, so that its luck in the scouting does not count.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import Group
from gpulsh.errors import UsageError
from gpulsh.lsh import costs, trials
from gpulsh.lsh.filter_limits import SIGNATURE_CHANCE, UNNOTICED, Limit, context_limit, leniency, wide_limit
from gpulsh.lsh.problem import Problem, SeedPlan
from gpulsh.lsh.projection import Shape, collision_chance, distance_chances
from gpulsh.lsh.trials import Filters, Trials
from gpulsh.options.search import Promise
from gpulsh.runtime.jit import Array
from gpulsh.runtime.resources import format_duration

MAX_ITERATIONS = 2000  # a promise that needs more is refused
_SIGMAS = 3.0  # the confidence margin on a simulated miss rate
_LEAST_TRIALS = 4000  # so that even a miss rate of 0.1 has a narrow margin
_MOST_TRIALS = 100_000  # more would take longer than they could save
_EXPECTED_MISSES = 150  # among the trials, so that the margin is about a quarter of the miss rate
_TRIALS_A_SECOND = 2000  # of the search; more trials narrow the margin, which saves iterations
_SHAPES_RANKED = 5  # those whose keys are nearest the natural length for the input's size
_SHAPES_TRIED = 3  # and the rest too for a long search, since the rough formula flatters long keys
_OUTCLASSED = 1.6  # a shape whose rough cost is this many times the best is not simulated
_SHORT_SEARCH = 1.5  # seconds; below it, trying another shape costs more than it could save
_LONG_SEARCH = 5  # seconds; from it on, groups and filters are scouted too
_NATURAL_BUCKET = 12  # pairs for each window; comparing then costs as much as partitioning
_USEFUL_COLLISIONS = 0.7  # collisions clump, and the filters lose some
_USUAL_CHANCES = 2e-3, 1e-3, 1e-4  # of passing the three filters
_SLACKS = 0, 1, 2  # added to the wide filter's limit; with long keys a few more close pairs are cheaper than iterations
_NEAR = 6  # see `Task.near_distance`
_LIMITS = 170  # the greatest distance between signatures, and one
_NEARLY_FREE = 1.02  # a looser signature is taken if it costs no more than this many times the tightest
_OPTIMISM = 0.1  # see `_stalls`
_SUGGESTION = "raise --length, --identity or --miss-rate"


class _Estimate(NamedTuple):
    seconds: float
    iterations: float
    shape: Shape


class _Design(NamedTuple):
    """All of a plan but the number of its projections and the signature's limit."""

    shape: Shape
    slack: int = 0


class _Member(NamedTuple):
    group: Group  # with its members up to this one
    collision: float  # the chance that unrelated windows have equal keys
    close: Array  # for each limit, the chance that such a pair's signatures are within it
    seconds: Array  # for each limit


def upper_bound(misses: Array, count: int) -> Array:
    """Wilson's upper confidence bound on a proportion."""
    z2 = _SIGMAS**2
    return (misses + z2 / 2 + _SIGMAS * np.sqrt(misses * (1 - misses / count) + z2 / 4)) / (count + z2)


def trial_count(promise: Promise, seconds: float = 0) -> int:
    """A search of many `seconds` gets more trials, as long as each can still be a whole similarity."""
    affordable = min(int(seconds) * _TRIALS_A_SECOND, trials.PLANTED_LETTERS // promise.length)
    return min(max(_LEAST_TRIALS, round(_EXPECTED_MISSES / promise.miss_rate), affordable), _MOST_TRIALS)


def rough_seconds(problem: Problem, shapes: Sequence[Shape]) -> float:
    """Estimate the cost of the cheapest plan by formula, with no simulation."""
    return _estimates(problem, _usable(problem, shapes))[0].seconds


def seeded(plan: SeedPlan, planted: Trials) -> Array:
    """Marks the trials for which the plan gives a seed."""
    attempt = trials.Attempt(planted, plan.shape, plan.filters, plan.check)
    for group in plan.groups:
        for member in range(len(group.masks)):
            attempt.add(group, member, plan.filters.signature)
    return attempt.closest <= plan.filters.signature


def plan_seeding(problem: Problem, shapes: Sequence[Shape]) -> SeedPlan:
    """Choose the cheapest projections that keep the promise. `shapes` have ever longer keys."""
    promise = problem.promise
    estimates = _estimates(problem, _usable(problem, shapes))
    if estimates[0].seconds > costs.RUINOUS or estimates[0].iterations > MAX_ITERATIONS:
        raise costs.ruinous(f"finding {promise}", estimates[0].seconds, estimates[0].iterations, _SUGGESTION)
    scout = _Scout(problem)
    scout.try_shapes(estimates)
    if scout.plan is None:
        limits = f"{MAX_ITERATIONS:,} iterations or {format_duration(costs.RUINOUS)} of CPU time"
        raise UsageError(f"finding {promise} would take more than {limits}; {_SUGGESTION}")
    if scout.plan.seconds < _LONG_SEARCH:
        return scout.plan
    scout.try_variants()
    planted = problem.plant(trial_count(promise, scout.plan.seconds), promise.length, draw=1)
    return _simulate(problem, scout.design, planted, costs.RUINOUS) or scout.plan


def _usable(problem: Problem, shapes: Sequence[Shape]) -> list[Shape]:
    promise = problem.promise
    letters = len(problem.background)
    shapes = [shape for shape in shapes if len(shape.sample) <= promise.length]
    if not shapes:
        raise UsageError(f"no projection fits in a similarity of {promise.length} letters; raise --length")
    if (problem.related * problem.model.check.scores[:letters, :letters]).sum() <= 0:
        cause = f"at {promise.identity:.0%} identity a similarity scores below zero"
        raise UsageError(f"{cause}, so no number of iterations finds it; raise --identity")
    return shapes


def _estimates(problem: Problem, shapes: Sequence[Shape]) -> list[_Estimate]:
    """Estimate the cost of the promising shapes by formula, and list the cheapest first."""
    sizes, estimates = problem.sizes, []
    natural_bits = math.log2((sizes.pairs + 1) / (sizes.windows + 1) / _NATURAL_BUCKET)
    for shape in sorted(shapes, key=lambda shape: abs(shape.bits - natural_bits))[:_SHAPES_RANKED]:
        projection = next(shape.groups(problem.seed)).projection(0)
        offsets = problem.promise.length - len(shape.sample) + 1
        hits = _USEFUL_COLLISIONS * offsets * collision_chance(projection, problem.related)
        iterations = max(1.0, -math.log(problem.promise.miss_rate) / max(hits, 1e-30) + 0.5)
        each = costs.member_seconds(sizes, collision_chance(projection, problem.background), *_USUAL_CHANCES)
        trips = (1 + (iterations - 1) / shape.group_size) * costs.trip_seconds(sizes)
        estimates.append(_Estimate(_rounded(trips + iterations * each), iterations, shape))
    return sorted(estimates, key=lambda estimate: estimate.seconds)


def _rounded(seconds: float | Array) -> float:
    """Choices must not hang on a last bit, which CPUs may round differently."""
    return float(np.float32(seconds))


class _Scout:
    """Tries designs on one set of trials, and keeps the cheapest."""

    design: _Design

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._planted = problem.plant(trial_count(problem.promise), problem.promise.length)
        self.plan: SeedPlan | None = None

    def _try(self, design: _Design) -> None:
        if plan := _simulate(self._problem, design, self._planted, self.plan.seconds if self.plan else costs.RUINOUS):
            self.plan = plan
            self.design = design

    def try_shapes(self, estimates: list[_Estimate]) -> None:
        for tried, estimate in enumerate(estimates):
            if self.plan:
                worthwhile = _SHORT_SEARCH if tried < _SHAPES_TRIED else _LONG_SEARCH
                if self.plan.seconds < worthwhile or estimate.seconds > _OUTCLASSED * estimates[0].seconds:
                    return
            elif tried == _SHAPES_TRIED:
                return
            elif any(estimate.shape.bits > failed.shape.bits for failed in estimates[:tried]):
                continue  # a longer key finds less still
            self._try(_Design(estimate.shape))

    def try_variants(self) -> None:
        for slack in _SLACKS[1:]:
            self._try(self.design._replace(slack=slack))
        for shape in self.design.shape.regrouped():
            self._try(self.design._replace(shape=shape))


def _simulate(problem: Problem, design: _Design, planted: Trials, budget: float) -> SeedPlan | None:
    """The cheapest plan of this design, if one takes less than `budget` seconds."""
    shape, promise = design.shape, problem.promise
    first = next(shape.groups(problem.seed))
    context = context_limit(problem, shape, first)
    wide = wide_limit(problem, shape, first, design.slack)
    filters = Filters(0, wide.distance, context.distance, _NEAR)
    check = problem.model.check._replace(anchor=shape.window // 2)
    attempt = trials.Attempt(planted, shape, filters, check)
    parts = promise.length // planted.length  # a long similarity is missed only if each of its parts is
    is_weak = (planted.best["score"] < problem.reported_score) & (parts == 1)
    # A few insignificant similarities count as missed. When there are many, the user is told so instead.
    is_counted = ~is_weak if is_weak.mean() <= promise.miss_rate / 3 else np.ones_like(is_weak)

    best = None
    groups = list[Group]()
    doublings = list[float]()
    spent = np.zeros(_LIMITS)
    collisions = 0.0
    for count, member in enumerate(_members(problem, shape, wide, context), 1):
        place = len(member.group.masks) - 1
        groups = [*(groups[:-1] if place else groups), member.group]
        spent = spent + member.seconds
        collisions += member.collision
        nearly_free = int(np.searchsorted(spent, _NEARLY_FREE * spent[0] + UNNOTICED)) - 1
        least_chance = SIGNATURE_CHANCE * leniency(problem.sizes.pairs * member.collision)
        least_limit = max(nearly_free, int(np.searchsorted(member.close, least_chance)))
        if _rounded(spent[min(least_limit, _LIMITS - 1)]) >= budget or count > MAX_ITERATIONS:
            break
        attempt.add(member.group, place, least_limit)
        found = np.cumsum(np.bincount(attempt.closest[is_counted], minlength=_LIMITS)[:_LIMITS])
        rates = (upper_bound(planted.count_ - found, planted.count_) ** parts).round(12)
        if count >= 4 and count.bit_count() == 1:
            doublings.append(float(rates[-1]))
            if _stalls(doublings, count, promise):
                break
        if rates[-1] > promise.miss_rate:
            continue
        limit = max(int(np.argmax(rates <= promise.miss_rate)), least_limit)
        if _rounded(spent[limit]) < budget:
            budget = _rounded(spent[limit])
            outcome = {
                "simulated_miss_rate": round(float(rates[limit]), 6),
                "not_significant": round(is_weak.mean(), 4),
            }
            plan = {
                "k": len(member.group.projection(place).key.offsets),
                "iterations": count,
                "groups": len(groups),
                "key_bits": shape.bits,
                "max_distance": limit,
                "false_positive_rate": _rounded(collisions),
            }
            facts = {"promise": asdict(promise) | {name: float(rate) for name, rate in outcome.items()}, "plan": plan}
            best = SeedPlan(shape, groups, filters._replace(signature=limit), check, budget, facts)
    return best


def _stalls(rates: list[float], iterations: int, promise: Promise) -> bool:
    """These are the miss rates after each doubling of the iterations. Will they fall too slowly to keep the promise?

    If all similarities were equally easy, each doubling would gain twice the last. The hard ones that are left make
    that factor shrink, so the latest factor, with a little added, is an optimistic guess at those to come.
    """
    if len(rates) < 3 or rates[-1] <= promise.miss_rate:
        return False
    before, gain = (math.log(a / b) for a, b in itertools.pairwise(rates[-3:]))
    factor = min(2.0, gain / max(before, 1e-9) + _OPTIMISM)
    to_come = sum(gain * factor**n for n in range(1, math.ceil(math.log2(MAX_ITERATIONS / iterations)) + 1))
    return _rounded(math.log(rates[-1] / promise.miss_rate) - to_come) > 0


def _members(problem: Problem, shape: Shape, wide: Limit, context: Limit) -> Iterator[_Member]:
    """The shape's projections without end, each with its costs."""
    close = None
    for group in shape.groups(problem.seed):
        projection = group.projection(len(group.masks) - 1)
        collision = collision_chance(projection, problem.background)
        if close is None:  # it hardly differs between projections
            offsets = projection.signature.offsets.tolist()
            close = distance_chances(projection, offsets, shape, problem.background, shape.costs)[:_LIMITS]
        passing = np.minimum(close, wide.chance)
        seconds = costs.member_seconds(
            problem.sizes, collision, close, passing, np.minimum(passing / 2, context.chance)
        )
        trip = costs.trip_seconds(problem.sizes) if len(group.masks) == 1 else 0
        yield _Member(group, collision, close, seconds + trip)
