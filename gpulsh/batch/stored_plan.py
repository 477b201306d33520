"""A plan as JSON. Jobs use the stored plan, so a batch outlives any change to the planner."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gpulsh.backends.interface import NO_COSTS, Check, Costs, Group, Metric, Projection, Tabulation
from gpulsh.lsh.problem import SeedPlan
from gpulsh.lsh.trials import Filters
from gpulsh.options.search import Promise
from gpulsh.runtime.jit import Array
from gpulsh.searching.setup import Plans, Setup
from gpulsh.searching.short import ShortClass


@dataclass(frozen=True)
class _StoredShape:
    bits: int
    window: int
    sample: range
    metric: Metric
    labels: Array
    drawn: list[Group]
    costs: Costs
    group_size: int = 1

    def regrouped(self) -> Sequence["_StoredShape"]:
        return ()

    def groups(self, seed: int) -> Iterator[Group]:
        return iter(self.drawn)


def plan_to_json(plan: SeedPlan) -> dict[str, Any]:
    shape = plan.shape
    letters = len(plan.shape.labels)
    filters = plan.filters

    def listed(group: Group) -> list[Any]:
        parts = group.shared.key, group.shared.signature, group.core
        return [*([part.offsets.tolist(), part.tables[:, :letters].tolist()] for part in parts), group.masks]

    return {
        "shape": [shape.bits, shape.window, shape.sample.start, shape.sample.stop, *shape.metric],
        "labels": shape.labels.tolist(),
        "projections": list(map(listed, plan.groups)),
        "limits": [filters.signature, filters.context, plan.unknown, filters.wide, filters.near],
        "costs": shape.costs.table.tolist() if shape.costs.used else None,
        "check": [plan.check.scores.tolist(), *plan.check[1:]],
        "facts": plan.facts,
    }


def _tabulation(offsets: list[int], rows: list[list[int]]) -> Tabulation:
    tables = np.array([row + [0] * (32 - len(row)) for row in rows], np.uint64).reshape(-1, 32)
    return Tabulation(np.array(offsets, np.int64), tables)


def _group(key: list[Any], signature: list[Any], core: Sequence[Any] = ([], []), masks: Sequence[int] = (0,)) -> Group:
    return Group(Projection(_tabulation(*key), _tabulation(*signature)), _tabulation(*core), tuple(masks))


def plan_from_json(content: dict[str, Any]) -> SeedPlan:
    """Version 1 has groups of one, and no costs, wide test or thinning."""
    groups = [_group(*listed) for listed in content["projections"]]
    (bits, window, first, end, *metric) = content["shape"]
    costs = Costs(1, np.array(content["costs"], np.uint8)) if content.get("costs") else NO_COSTS
    shape = _StoredShape(bits, window, range(first, end), Metric(*metric), np.array(content["labels"]), groups, costs)
    (scores, *check) = content["check"]
    (signature, context, unknown, *later) = content["limits"]
    filters = Filters(signature, context=context)._replace(**dict(zip(("wide", "near"), later)))
    return SeedPlan(shape, groups, filters, Check(np.array(scores, np.int32), *check), 0.0, content["facts"], unknown)


def plans_to_json(setup: Setup) -> dict[str, Any]:
    short = [
        [each.least, each.most, each.records, asdict(each.promise), each.plan and plan_to_json(each.plan)]
        for each in setup.short
    ]
    return plan_to_json(setup.plan) | {"short": short}


def plans_from_json(content: dict[str, Any]) -> Plans:
    short = [
        ShortClass(least, most, records, Promise(**promise), plan and plan_from_json(plan))
        for least, most, records, promise, plan in content.get("short", ())
    ]
    return Plans(plan_from_json(content), short)
