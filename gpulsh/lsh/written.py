"""The promise as the user meets it: a similarity must be found, and must also score enough to be written."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpulsh.lsh import trials
from gpulsh.lsh.planner import seeded, trial_count, upper_bound
from gpulsh.lsh.problem import Problem, SeedPlan
from gpulsh.runtime.jit import Array

INDEL_EVERY = 25  # bases; about as often as between human and mouse
_INDEL_TRIALS = 500  # enough for a figure that is no promise
_STEP = 1.04  # from one length that is tried to the next


def written_promise(problem: Problem, plan: SeedPlan, is_written: Callable[[trials.Trials], Array]) -> dict[str, Any]:
    """Facts for the report's "promise". `is_written` marks the trials whose best stretch would be reported."""

    length = _written_length(problem, plan, is_written)
    with_indels = []
    for size in (length, 3 * length):
        planted = problem.plant(_INDEL_TRIALS, size, INDEL_EVERY)
        if planted.length == size:
            missed = np.count_nonzero(~(is_written(planted) & seeded(plan, planted)))
            with_indels.append({"length": size, "simulated_miss_rate": int(missed) / _INDEL_TRIALS})
    return {"written_length": length, "indel_every": INDEL_EVERY, "with_indels": with_indels}


def _length_for(problem: Problem, sigmas: float) -> int:
    """The length at which the score lies so many standard deviations above what is reported."""
    letters = len(problem.background)
    scores = problem.model.check.scores[:letters, :letters]
    mean = float((problem.related * scores).sum())
    spread = sigmas * math.sqrt((problem.related * (scores - mean) ** 2).sum())
    return math.ceil(round(((spread + math.sqrt(spread**2 + 4 * mean * problem.reported_score)) / (2 * mean)) ** 2, 3))


def _written_length(problem: Problem, plan: SeedPlan, is_written: Callable[[trials.Trials], Array]) -> int:
    promise = problem.promise
    count = trial_count(problem.promise)
    length = max(promise.length, _length_for(problem, 0))
    if length == promise.length and plan.facts["promise"]["not_significant"] > promise.miss_rate / 3:
        length = math.ceil(length * _STEP)
    while True:
        planted = problem.plant(count, length)
        if planted.length < length:  # too long to simulate: the normal approximation, with a wide margin
            return max(length, _length_for(problem, 5) * 11 // 10)
        written = is_written(planted)
        weak = 1 - float(written.mean())
        if (
            weak <= promise.miss_rate
            and upper_bound((~(written & seeded(plan, planted))).sum(), count) <= promise.miss_rate
        ):
            return length
        length = math.ceil(length * _STEP ** (2 if weak > 3 * promise.miss_rate else 1))
