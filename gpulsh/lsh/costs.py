"""The cost model. Its constants are fixed, never calibrated in a run, so a plan is the same on every machine.

They are CPU seconds on a Xeon of the Skylake generation. Users are told what a recent CPU takes.
"""

import math
from typing import Any

from gpulsh.errors import UsageError
from gpulsh.runtime.resources import format_duration
from gpulsh.sequence.corpus import Sizes

START_UP = 0.8  # the interpreter, the imports and the plan
PREPARE_LETTER = 20e-9  # reading and masking
PARTITION_WINDOW = 25e-9  # the trip through memory, once for a group
BUCKET_WINDOW = 5e-9  # and then for each member
BUCKET = 60e-9  # one that has both targets and queries
TILE_ROW = 15e-9  # one query against 64 targets
PAIR = 0.4e-9  # with its share of the later tests
SORT_WINDOW = 15e-9  # a full sort by key
CLOSE_PAIR = 24e-9  # the wide test of a pair whose signatures are close
CONTEXT_PAIR = 70e-9  # the context's test, which reads from memory
CHECK_PAIR = 400e-9  # the scored extension
SEGMENT = 80e-6  # all that follows seeding in a gapped search, for each segment of its first projection
RUINOUS = 30 * 24 * 3600  # seconds; a request that would take longer is refused
_RECENT_SHARE = 0.5  # of the model's time; a Zen 3 takes 0.4 to 0.65 of it, for bacteria as for yeasts and proteins


def on_recent_cpu(seconds: float) -> float:
    """Convert a time of the model to one that a user can expect."""
    return seconds * _RECENT_SHARE


def trip_seconds(sizes: Sizes) -> float:
    return sizes.windows * PARTITION_WINDOW


def member_seconds(sizes: Sizes, collision: float, close: Any, wide: Any, checked: Any) -> Any:
    """Model the cost of one projection of a group.

    `collision` is the chance of equal keys. The others are the chances that such a pair has a close signature, passes
    the wide test too, and then the context's. They may be arrays.
    """
    bucket = sizes.targets * collision
    buckets = math.expm1(-bucket) * math.expm1(-sizes.queries * collision) / max(collision, 1e-30)
    rows = sizes.pairs * collision / 64 + min(sizes.targets, sizes.queries) * 0.6 * -math.expm1(
        -max(sizes.targets, sizes.queries) * collision
    )
    survivors = sizes.pairs * collision * (close * CLOSE_PAIR + wide * CONTEXT_PAIR + checked * CHECK_PAIR)
    return sizes.windows * BUCKET_WINDOW + buckets * BUCKET + rows * TILE_ROW + survivors


def iteration_seconds(sizes: Sizes, collision: float, close: Any, checked: Any) -> Any:
    """Model the time of a projection that is a group of its own."""
    return trip_seconds(sizes) + member_seconds(sizes, collision, close, close, checked)


def planned_seconds(sizes: Sizes, plan: dict[str, Any]) -> float:
    """Roughly, for any plan: `plan` is its part of the report."""
    trips = plan.get("groups", plan["iterations"]) * trip_seconds(sizes)
    return trips + plan["iterations"] * sizes.windows * BUCKET_WINDOW + plan["false_positive_rate"] * sizes.pairs * PAIR


def sorting_seconds(windows: float) -> float:
    """Model the time of a backend's `buckets`."""
    return windows * (PARTITION_WINDOW + SORT_WINDOW)


def ruinous(request: str, seconds: float, iterations: float, suggestion: str) -> UsageError:
    cost = f"about {iterations:,.0f} iterations and {format_duration(on_recent_cpu(seconds))} of CPU time"
    return UsageError(f"{request} would take {cost}; {suggestion}")
