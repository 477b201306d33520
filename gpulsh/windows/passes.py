"""What `pairs` runs: one pass for DNA, and for proteins one for each pair of self-score bins."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from gpulsh.backends.interface import Check, Group, Task


class Pass(NamedTuple):
    task: Task
    groups: Iterable[Group]


class PairsPlan(NamedTuple):
    passes: Callable[[], Iterator[Pass]]
    check: Check  # the exact test of a pair
    seconds: float  # by the cost model
    facts: dict[str, Any]  # "promise" and "plan", for the report
    exhaustive: bool = False  # then there are no passes, and every pair is scored
