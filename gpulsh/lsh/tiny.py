"""A fixed plan for inputs so small that planning would take longer than the search: short keys, and no filters."""

from gpulsh.backends.interface import Check, Group, Projection
from gpulsh.lsh.problem import SeedPlan
from gpulsh.lsh.projection import BASE, DnaShape, concatenate
from gpulsh.lsh.trials import Filters

MOST_PAIRS = 2e8  # of windows, as of two inputs of 10 kb; a thousandth of them collide in each projection
_SHAPE = DnaShape(bits=10, longest=9)
# Five of nine bases each. The first suits short exact matches, and the others avoid one position of each codon.
_SAMPLES = (2, 3, 4, 5, 6), (0, 1, 3, 6, 7), (0, 3, 4, 6, 7)


def tiny_plan(check: Check) -> SeedPlan:
    no_signature = concatenate([], [])
    keys = (concatenate([_SHAPE.sample.start + at for at in sample], [BASE] * len(sample)) for sample in _SAMPLES)
    groups = [Group(Projection(key, no_signature)) for key in keys]
    plan = {"k": len(_SAMPLES[0]), "iterations": len(groups), "false_positive_rate": len(groups) / (1 << _SHAPE.bits)}
    check = check._replace(anchor=_SHAPE.window // 2)
    return SeedPlan(_SHAPE, groups, Filters(signature=0), check, 0.0, {"promise": {}, "plan": plan})
