"""The repeat landscape: how many bases lie how far from their family's consensus. Young copies are on the left."""

from collections.abc import Iterable

import numpy as np

from gpulsh.plot.figure import new_figure
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike

_NAMED = 9  # families; the palette has one more colour, its grey, for the others
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")
_EDGES = np.arange(46)  # in percent; no alignment is found much further off


def draw_landscape(
    divergences: Array, lengths: Array, groups: Iterable[tuple[Array, str]], total: int, path: PathLike
) -> None:
    """Draw some copies. `groups` gives the marks and the label of each of so many in `total`, the largest first."""
    percent = np.minimum(100 * divergences, _EDGES[-1])
    kilobases = lengths / 1000
    layers = [(chosen, label, colour) for (chosen, label), colour in zip(groups, _COLOURS)]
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
