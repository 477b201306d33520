"""The repeat landscape: how many bases lie how far from their family's consensus. Young copies are on the left."""

from collections.abc import Iterator

import numpy as np

from gpulsh.family.result import Families
from gpulsh.plot.figure import new_figure
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike

_NAMED = 9  # families; the palette has one more colour, its grey, for the others
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")
_EDGES = np.arange(46)  # in percent; no alignment is found much further off


def _by_family(families: Families) -> Iterator[tuple[Array, str]]:
    """Yield a mark for the copies of each family, and its label."""
    for name, length, copies in zip(families.name, families.length, families.copies):
        yield families.members.family == name, f"{name}: {copies:,} copies, consensus of {length:,} bp"


def _by_class(families: Families) -> Iterator[tuple[Array, str]]:
    classes = np.array([name.partition("/")[0] for name in families.members.repeat_class], object)
    for name in families.report["classes"]:
        yield classes == name, f"{name}: {(classes == name).sum():,} copies"


def draw_landscape(families: Families, path: PathLike) -> None:
    members = families.members
    percent = np.minimum(100 * members.divergence, _EDGES[-1])
    kilobases = (members.end - members.start) / 1000
    groups = _by_class(families) if "classes" in families.report else _by_family(families)
    layers = [(chosen, label, colour) for (chosen, label), colour in zip(groups, _COLOURS)]
    total = len(families.report.get("classes", families))
    if total > _NAMED:
        is_other = ~np.any([chosen for chosen, _, _ in layers], axis=0)
        layers.append((is_other, f"{total - _NAMED:,} others", "0.75"))
    with new_figure(path, 7.5, 4) as figure:
        axes = figure.subplots()
        below = np.zeros(len(_EDGES) - 1)
        for chosen, label, colour in layers:
            heights = np.histogram(percent[chosen], _EDGES, weights=kilobases[chosen])[0]
            axes.bar(_EDGES[:-1], heights, width=1, bottom=below, align="edge", label=label, color=colour)
            below = below + heights
        axes.set(xlabel="Divergence from the consensus (%)", ylabel="Bases in copies (kb)", xlim=(0, _EDGES[-1]))
        axes.set_ylim(0, 1.05 * max(below.max(), 1))
        axes.spines[["top", "right"]].set_visible(False)
        if layers:
            figure.legend(loc="outside right upper", frameon=False)
