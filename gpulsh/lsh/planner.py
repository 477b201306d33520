"""Choose the cheapest projections that keep the promise."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gpulsh.backends.interface import Check, Group
from gpulsh.errors import UsageError
from gpulsh.lsh import costs, trials
from gpulsh.lsh.context import context_offsets, packed_context
from gpulsh.lsh.projection import Shape, collision_chance, distance_chances
from gpulsh.lsh.trials import Filters
from gpulsh.options.search import Promise
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Sizes

MAX_ITERATIONS = 2000
_SIGMAS = 3.0  # the confidence margin on a simulated miss rate
_TRIALS_A_SECOND = 2000
_SHAPES_TRIED = 3  # and the rest too for a long search, since the rough formula flatters long keys
_LONG_SEARCH = 5  # seconds
_OUTCLASSED = 1.6  # a shape whose rough cost is this many times the best is not simulated
_NOT_WORTH_A_TRIAL = 0.3  # seconds; simulating another shape would cost more than it could save
# Filters let at least this share of unrelated pairs through. The promise alone would allow tighter ones, but real
# genomes are full of long similarities below its identity, and those would be lost.
_SIGNATURE_CHANCE, _WIDE_CHANCE, _CONTEXT_CHANCE = 1.5e-3, 1e-3, 4e-4
_NEAR = 6
_SLACK = 0.1
_LIMITS = 170  # the greatest distance between signatures, and one
_UNNOTICED = 0.01  # seconds; a small search spends this much on looser filters than the promise needs
_SUGGESTION = "raise --length, --identity or --miss-rate"


@dataclass(frozen=True)
class Problem:
    promise: Promise
    sizes: Sizes
    model: trials.Model  # its check's anchor is set for each shape
    reported_score: int  # the least score that is significant
    seed: int

    @property
    def background(self) -> Array:
        return self.model.columns[0]

    @property
    def related(self) -> Array:
        share = self.model.mismatches(self.promise.length) / self.promise.length
        return (1 - share) * self.model.columns[1] + share * self.model.columns[2]


@dataclass(frozen=True)
class SeedPlan:
    shape: Shape
    groups: list[Group]
    filters: Filters
    check: Check
    seconds: float  # by the cost model
    facts: dict[str, Any]  # "promise" and "plan", for the report
    unknown: int = 0  # unknown letters allowed in a window


def upper_bound(misses: Array, count: int) -> Array:
    """Wilson's upper confidence bound on a proportion."""
    z2 = _SIGMAS**2
    return (misses + z2 / 2 + _SIGMAS * np.sqrt(misses * (1 - misses / count) + z2 / 4)) / (count + z2)


def trial_count(promise: Promise, seconds: float = 0) -> int:
    """More trials narrow the margin, which saves a long search some iterations."""
    return min(100_000, max(4000, round(150 / promise.miss_rate), min(40_000, int(seconds) * _TRIALS_A_SECOND)))


def seeded(plan: SeedPlan, planted: trials.Trials) -> Array:
    """Marks the trials for which the plan gives a seed."""
    closest = np.full(planted.count_, trials.NOT_FOUND, np.uint8)
    context = packed_context(planted.codes, plan.shape.labels, plan.filters.context or 0)
    for group in plan.groups:
        for member in range(len(group.masks)):
            trials.try_projection(planted, group, member, plan.shape, plan.filters, context, plan.check, closest)
    return closest <= plan.filters.signature


def plan_seeding(problem: Problem, shapes: Sequence[Shape]) -> SeedPlan:
    """Rank the shapes by a rough formula, then simulate the best few."""
    promise, letters = problem.promise, len(problem.background)
    shapes = [shape for shape in shapes if len(shape.sample) <= promise.length]
    if not shapes:
        raise UsageError(f"no projection fits in a similarity of {promise.length} letters; raise --length")
    if (problem.related * problem.model.check.scores[:letters, :letters]).sum() <= 0:
        raise UsageError(f"at {promise.identity:.0%} identity a similarity scores below zero, so no number of "
                         "iterations finds it; raise --identity")  # fmt: skip
    estimates = _estimates(problem, shapes)
    seconds, iterations, _ = estimates[0]
    if seconds > costs.RUINOUS or iterations > MAX_ITERATIONS:
        raise costs.ruinous(f"finding {promise}", seconds, iterations, _SUGGESTION)
    planted = trials.plant(problem.model, trial_count(promise, seconds), promise.length, problem.seed)
    best = None
    for tried, (estimate, _, shape) in enumerate(estimates):
        worthwhile = _NOT_WORTH_A_TRIAL if tried < _SHAPES_TRIED else _LONG_SEARCH
        if best and (estimate > _OUTCLASSED * seconds or best.seconds < worthwhile):
            break
        if not best and tried == _SHAPES_TRIED:
            break
        if not best and any(shape.bits > failed.bits for *_, failed in estimates[:tried]):
            continue  # a longer key finds less still
        for variant in (shape, *shape.regrouped()):
            best = _simulate(problem, variant, planted, best.seconds if best else costs.RUINOUS) or best
            if not best or best.seconds < _LONG_SEARCH:
                break
    if best is None:
        raise UsageError(f"finding {promise} would take more than {MAX_ITERATIONS:,} iterations or "
                         f"{costs.format_duration(costs.RUINOUS)} of CPU time; {_SUGGESTION}")  # fmt: skip
    return best


def _estimates(problem: Problem, shapes: Sequence[Shape]) -> list[tuple[float, float, Shape]]:
    """Seconds and iterations for the promising shapes, cheapest first. `shapes` have ever longer keys."""
    sizes = problem.sizes
    natural = math.log2((sizes.pairs + 1) / (sizes.windows + 1) / 12)  # comparing then costs as much as partitioning
    ordered = sorted(shapes, key=lambda shape: abs(shape.bits - natural))
    estimates = []
    for shape in ordered[:5]:
        group = next(shape.groups(problem.seed))
        projection = group.projection(0)
        offsets = problem.promise.length - len(shape.sample) + 1
        hits = 0.7 * offsets * collision_chance(projection, problem.related)  # collisions clump, and filters lose some
        iterations = max(1.0, -math.log(problem.promise.miss_rate) / max(hits, 1e-30) + 0.5)
        each = costs.member_seconds(sizes, collision_chance(projection, problem.background), 2e-3, 1e-3, 1e-4)
        trips = (1 + (iterations - 1) / shape.group_size) * costs.trip_seconds(sizes)
        estimates.append((_rounded(trips + iterations * each), iterations, shape))
    return sorted(estimates, key=lambda estimate: estimate[0])


def _rounded(seconds: float | Array) -> float:
    """Choices must not hang on a last bit, which CPUs may round differently."""
    return float(np.float32(seconds))


def _simulate(problem: Problem, shape: Shape, planted: trials.Trials, budget: float) -> SeedPlan | None:
    """The cheapest plan of this shape, if one takes less than `budget` seconds."""
    check = problem.model.check._replace(anchor=shape.window // 2)
    weak = planted.best["score"] < problem.reported_score
    # A few insignificant similarities count as missed. When there are many, the user is told so instead.
    lost = weak if weak.mean() <= problem.promise.miss_rate / 3 else np.zeros_like(weak)
    closest = np.full(planted.count_, trials.NOT_FOUND, np.uint8)
    first = next(shape.groups(problem.seed))
    (context_limit, context_chance), (wide, wide_chance) = (
        _context_filter(problem, shape, first),
        _wide_filter(problem, shape, first),
    )
    context, filters = (
        packed_context(planted.codes, shape.labels, context_limit),
        Filters(0, wide, context_limit, _NEAR),
    )
    best, groups, spent, collisions, doublings = None, list[Group](), np.zeros(_LIMITS), 0.0, list[float]()
    for count, (group, member, collision, close, seconds) in enumerate(
        _costed(problem, shape, wide_chance, context_chance), 1
    ):
        groups = [*groups[: -1 if member else None], group]
        spent, collisions = spent + seconds, collisions + collision
        if spent[0] >= budget or count > MAX_ITERATIONS:
            break
        nearly_free = int(np.searchsorted(spent, 1.02 * spent[0] + _UNNOTICED)) - 1
        least_limit = max(nearly_free, int(np.searchsorted(close, _SIGNATURE_CHANCE)))
        trials.try_projection(
            planted, group, member, shape, filters._replace(signature=least_limit), context, check, closest
        )
        found = np.cumsum(np.bincount(closest[~lost], minlength=_LIMITS)[:_LIMITS])
        rates = upper_bound(planted.count_ - found, planted.count_)
        if count >= 4 and count.bit_count() == 1:
            doublings.append(float(rates[-1]))
            if _stalls(doublings, count, problem.promise):
                break
        kept = np.flatnonzero(rates <= problem.promise.miss_rate)
        if kept.size and _rounded(spent[limit := max(int(kept[0]), least_limit)]) < budget:
            budget = _rounded(spent[limit])
            promise = asdict(problem.promise) | {"simulated_miss_rate": round(float(rates[limit]), 6)}
            promise["not_significant"] = round(float(weak.mean()), 4)
            plan = {"k": len(group.projection(member).key.offsets), "iterations": count, "groups": len(groups)}
            plan |= {"key_bits": shape.bits, "max_distance": limit}
            facts = {"promise": promise, "plan": plan | {"false_positive_rate": _rounded(collisions)}}
            best = SeedPlan(shape, groups, filters._replace(signature=limit), check, budget, facts)
    return best


def _stalls(rates: list[float], iterations: int, promise: Promise) -> bool:
    """These are the miss rates after each doubling of the iterations. Will they fall too slowly to keep the promise?

    If all similarities were equally easy, each doubling would gain twice the last. The hard ones that are left make
    that factor shrink, so the latest factor, with some slack, is an optimistic guess at those to come.
    """
    if len(rates) < 3 or rates[-1] <= promise.miss_rate:
        return False
    before, gain = (math.log(a / b) for a, b in itertools.pairwise(rates[-3:]))
    factor = min(2.0, gain / max(before, 1e-9) + _SLACK)
    to_come = sum(gain * factor**n for n in range(1, math.ceil(math.log2(MAX_ITERATIONS / iterations)) + 1))
    return _rounded(math.log(rates[-1] / promise.miss_rate) - to_come) > 0


def _context_filter(problem: Problem, shape: Shape, group: Group) -> tuple[int, float]:
    """The limit on the context's distance, and the chance that an unrelated pair of one bucket is within it.

    The limit is as high as costs little, and higher if the promised similarities need that.
    """
    projection, offsets = group.projection(0), context_offsets(shape.labels, shape.window // 2)
    unrelated = distance_chances(projection, offsets, shape, problem.background)
    inside = [abs(offset - shape.window // 2) <= problem.promise.length // 2 for offset in offsets]
    related = distance_chances(
        projection, offsets, shape, [problem.related if i else problem.background for i in inside]
    )
    compared = problem.sizes.pairs * collision_chance(projection, problem.background)
    affordable = max(_CONTEXT_CHANCE, _UNNOTICED / costs.CHECK_PAIR / (compared + 1))
    # A similarity longer than the context offers it many places, and needs to pass at only one of them.
    lost = problem.promise.miss_rate * (2 if problem.promise.length > len(offsets) + 16 else 1 / 8)
    limit = int(max(np.searchsorted(unrelated, affordable) - 1, np.searchsorted(related, 1 - min(lost, 0.1))))
    return limit, float(unrelated[limit])


def _wide_filter(problem: Problem, shape: Shape, group: Group) -> tuple[int, float]:
    """As `_context_filter`, for all that an item carries."""
    projection, offsets = group.projection(0), [*group.shared.signature.offsets.tolist(), *group.core.offsets.tolist()]
    unrelated = distance_chances(projection, offsets, shape, problem.background)
    inside = [abs(offset - shape.window // 2) <= problem.promise.length // 2 for offset in offsets]
    related = distance_chances(
        projection, offsets, shape, [problem.related if i else problem.background for i in inside]
    )
    compared = problem.sizes.pairs * collision_chance(projection, problem.background)
    lost = (
        (0.02 if shape.costs.used else 0.1)
        if problem.promise.length > len(offsets) + 16
        else problem.promise.miss_rate / 8
    )
    affordable = max(_WIDE_CHANCE, _UNNOTICED / costs.CONTEXT_PAIR / (compared + 1))
    limit = int(max(np.searchsorted(unrelated, affordable) - 1, np.searchsorted(related, 1 - lost)))
    return limit, float(unrelated[limit])


def _costed(
    problem: Problem, shape: Shape, wide_chance: float, context_chance: float
) -> Iterator[tuple[Group, int, float, Array, Array]]:
    """Each member with its chance of a collision, and by distance that of a close pair, and its seconds."""
    close = None
    for group in shape.groups(problem.seed):
        member = len(group.masks) - 1
        projection = group.projection(member)
        collision = collision_chance(projection, problem.background)
        if close is None:  # it hardly differs between projections
            close = distance_chances(
                projection, projection.signature.offsets.tolist(), shape, problem.background, shape.costs
            )[:_LIMITS]
        wide = np.minimum(close, wide_chance)
        seconds = costs.member_seconds(problem.sizes, collision, close, wide, np.minimum(wide / 2, context_chance))
        yield group, member, collision, close, seconds + costs.trip_seconds(problem.sizes) * (member == 0)
