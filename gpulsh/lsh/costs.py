"""The cost model. Its constants are fixed, never calibrated in a run, so a plan is the same on every machine.

They are CPU seconds on the machine of `docs/benchmarks.md`.
"""

import math
from typing import Any

from gpulsh.errors import UsageError
from gpulsh.sequence.corpus import Sizes

START_UP = 0.8
PREPARE_LETTER = 45e-9  # reading and masking
PARTITION_WINDOW = 40e-9
BUCKET = 150e-9  # one that has both targets and queries
TILE_ROW = 17e-9  # one query against 32 targets
CONTEXT_PAIR = 280e-9
CHECK_PAIR = 1300e-9
RUINOUS = 30 * 24 * 3600


def iteration_seconds(sizes: Sizes, collision: float, close: Any, checked: Any) -> Any:
    """`collision` is the chance of equal keys, `close` that of a close signature then, and `checked` that of a
    close context too. The last two may be arrays.
    """
    partition = sizes.windows * PARTITION_WINDOW
    bucket = sizes.targets * collision
    buckets = math.expm1(-bucket) * math.expm1(-sizes.queries * collision) / max(collision, 1e-30)
    rows = sizes.pairs * collision / 32 + sizes.queries * -math.expm1(-bucket) * 0.7  # the last tile is part empty
    return (
        partition
        + buckets * BUCKET
        + rows * TILE_ROW
        + sizes.pairs * collision * (close * CONTEXT_PAIR + checked * CHECK_PAIR)
    )


def format_duration(seconds: float) -> str:
    for unit, size in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def ruinous(request: str, seconds: float, iterations: float, suggestion: str) -> UsageError:
    cost = f"about {iterations:,.0f} iterations and {format_duration(seconds)} of CPU time"
    return UsageError(f"{request} would take {cost}; {suggestion}")
