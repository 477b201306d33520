"""False-positive rate against iterations, as in the first figure of Buhler (2001)."""

import math

import numpy as np

from gpulsh.forecast.plan import Plan
from gpulsh.lsh import dmers
from gpulsh.options.inputs import DEFAULT_MISS_RATE
from gpulsh.plot.figure import new_figure
from gpulsh.runtime.writing import PathLike


def _curve(plan: Plan) -> tuple[list[int], list[float]]:
    """For each number of iterations, the rate with the longest key that keeps the miss rate."""
    promise = plan.report["promise"]
    counts = sorted(set(np.geomspace(1, max(100, 4 * plan.iterations), 600).astype(int).tolist()))
    if "r" in promise:
        d = promise["d"]
        r = promise["r"]
        unrelated = dmers.binomial(promise["d"], 0.75)
        keys = {count: dmers.largest_k(d, r, count, plan.miss_rate or DEFAULT_MISS_RATE) for count in counts}
        rates = {count: count * dmers.false_collision(d, r, k, unrelated) for count, k in keys.items() if k}
        return list(rates), list(rates.values())
    # From the chosen plan outward: one more sampled letter divides related and unrelated collisions by fixed factors.
    unrelated_step = (plan.false_positive_rate / plan.iterations) ** (1 / max(plan.k, 1))
    related_step = min(promise.get("identity", 0.87), 0.99)
    steps = [math.floor(math.log(plan.iterations / count) / math.log(related_step) + 1e-9) for count in counts]
    each = plan.false_positive_rate / plan.iterations
    return counts, [count * min(1, each * unrelated_step**step) for count, step in zip(counts, steps)]


def draw_tradeoff(plan: Plan, path: PathLike) -> None:
    with new_figure(path, 6.5, 4.2) as figure:
        axes = figure.add_subplot(xscale="log", yscale="log", xlabel="iterations", ylabel="false-positive rate")
        axes.plot(*_curve(plan), label="the longest key that keeps the miss rate (a model)")
        axes.plot(
            plan.iterations,
            plan.false_positive_rate,
            "o",
            label=f"this plan: k = {plan.k}, {plan.iterations:,} iterations",
        )
        for axis in (axes.xaxis, axes.yaxis):  # the usual labels are formulas, which our figures do not parse
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.grid(alpha=0.3)
        axes.legend()
