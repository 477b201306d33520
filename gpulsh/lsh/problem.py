"""What the planner is asked, and what it answers."""

from dataclasses import dataclass
from typing import Any

from gpulsh.backends.interface import Check, Group
from gpulsh.lsh.projection import Shape
from gpulsh.lsh.trials import Filters, Model, Trials, plant
from gpulsh.options.search import Promise
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Sizes


@dataclass(frozen=True)
class Problem:
    promise: Promise
    sizes: Sizes
    model: Model  # its check's anchor is set for each shape
    reported_score: int  # the least score that is significant
    seed: int
    threads: int = 1  # for the simulations

    def plant(self, count: int, length: int, indel_every: int = 0, draw: int = 0) -> Trials:
        """Plant similarities of this model. Each `draw` gives other ones."""
        return plant(self.model, count, length, self.seed + draw, indel_every, self.threads)

    @property
    def background(self) -> Array:
        """The chance of each pair of letters in a column of unrelated sequence."""
        return self.model.columns[0]

    @property
    def related(self) -> Array:
        """The same in a promised similarity."""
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
