"""A plan as JSON. Jobs use the stored plan, so a batch outlives any change to the planner."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpulsh.backends.interface import Check, Metric, Projection, Tabulation
from gpulsh.lsh.planner import SeedPlan
from gpulsh.runtime.jit import Array


@dataclass(frozen=True)
class _StoredShape:
    bits: int
    window: int
    sample: range
    metric: Metric
    labels: Array
    drawn: list[Projection]

    def projections(self, seed: int) -> Iterator[Projection]:
        return iter(self.drawn)


def plan_to_json(plan: SeedPlan) -> dict[str, Any]:
    shape, letters = plan.shape, len(plan.shape.labels)
    return {
        "shape": [shape.bits, shape.window, shape.sample.start, shape.sample.stop, *shape.metric],
        "labels": shape.labels.tolist(),
        "projections": [
            [
                [part.offsets.tolist(), part.tables[:, :letters].tolist()]
                for part in (projection.key, projection.signature)
            ]
            for projection in plan.projections
        ],
        "limits": [plan.max_distance, plan.max_context_distance, plan.unknown],
        "check": [plan.check.scores.tolist(), *plan.check[1:]],
        "facts": plan.facts,
    }


def plan_from_json(content: dict[str, Any]) -> SeedPlan:
    def tabulation(offsets: list[int], rows: list[list[int]]) -> Tabulation:
        return Tabulation(
            np.array(offsets, np.int64),
            np.array([row + [0] * (32 - len(row)) for row in rows], np.uint64).reshape(-1, 32),
        )

    projections = [Projection(tabulation(*key), tabulation(*signature)) for key, signature in content["projections"]]
    bits, window, first, end, *metric = content["shape"]
    shape = _StoredShape(bits, window, range(first, end), Metric(*metric), np.array(content["labels"]), projections)
    (scores, *check), (max_distance, max_context_distance, unknown) = content["check"], content["limits"]
    stored_check = Check(np.array(scores, np.int32), *check)
    return SeedPlan(
        shape, projections, max_distance, max_context_distance, stored_check, 0.0, content["facts"], unknown
    )
