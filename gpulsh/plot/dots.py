"""Dot plots: the target along x, the query along y, and alignments coloured by identity."""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.plot.figure import new_figure, shortened
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike

CHAIN_STEP = 2000  # a chain is drawn in parts, cut at gaps that are longer
_GRID = 700  # alignments that share their ends on a grid this fine are drawn once
_MOST_SHAPES = 20_000  # more are drawn as an image, also in SVG and PDF
_MOST_BORDERS = 120
_NAMES_THAT_FIT = 60  # along an axis, at their size of type
_STRAND_COLOURS = {"other strand": "#D55E00", "same strand": "#0072B2"}


class Axis(NamedTuple):
    """Records, and for each alignment its record's number and its two ends."""

    names: list[str]
    lengths: Array
    records: Array
    ends: Array
    file: str = ""


class Dots(NamedTuple):
    target: Axis
    query: Axis
    identity: Array  # chains have none; theirs is 1 on the plus strand and 0 on the minus strand
    noun: str = "alignments"


def draw_dots(dots: Dots, path: PathLike) -> None:
    with new_figure(path, 8.2, 7) as figure:
        from matplotlib.collections import LineCollection
        from matplotlib.colors import ListedColormap
        from matplotlib.patches import Patch

        axes = figure.add_subplot()
        x = _lay_out(axes, dots.target, "x", "target")
        y = _lay_out(axes, dots.query, "y", "query")
        cells = np.empty((4, len(dots.identity)), np.float32)
        np.multiply(x, _GRID / axes.get_xlim()[1], out=cells[:2])
        np.multiply(y, _GRID / axes.get_ylim()[1], out=cells[2:])
        places = np.zeros(len(dots.identity), np.int64)
        for row in cells.clip(0, _GRID, out=cells):
            places <<= 10
            places |= row.astype(np.int16)
        order = np.argsort(places << 20 | (dots.identity.clip(0, 1) * ((1 << 20) - 1)).astype(np.int64))
        shown = order[np.diff(places[order], append=-1) != 0]
        extent = np.abs(cells[1::2, shown] - cells[::2, shown]).max(axis=0, initial=0)
        order = np.argsort(
            (dots.identity[shown] * 1000).astype(np.int16), kind="stable"
        )  # the best are drawn last, on top
        lines = shown[order][extent[order] > 1.5]
        points = shown[order][extent[order] <= 1.5]
        many = len(shown) > _MOST_SHAPES
        width = 1.0 if len(shown) > _MOST_SHAPES else 2.0
        floor = min(90, 10 * int(10 * np.quantile(dots.identity, 0.01))) if len(shown) else 50
        style: dict[str, Any] = {"cmap": "viridis_r", "clim": (floor, 100), "rasterized": many}
        if dots.noun != "alignments":
            style |= {"cmap": ListedColormap(list(_STRAND_COLOURS.values())), "clim": (0, 100)}
            handles = [Patch(color=colour, label=label) for label, colour in reversed(_STRAND_COLOURS.items())]
            figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
        if len(points) > _MOST_SHAPES:  # a cell of the grid each, where the best is written last
            image = np.full((_GRID + 1, _GRID + 1), np.nan, np.float32)
            (column, row) = cells[::2, points].astype(np.int64)
            image[row, column] = 100 * dots.identity[points]
            axes.imshow(
                image,
                origin="lower",
                aspect="auto",
                interpolation="none",
                extent=(*axes.get_xlim(), *axes.get_ylim()),
                **style,
            )
        else:
            axes.scatter(
                x[0, points], y[0, points], width**2, 100 * dots.identity[points], marker="s", linewidths=0, **style
            )
        drawn = LineCollection(
            np.stack([x.T, y.T], axis=2)[lines], array=100 * dots.identity[lines], linewidths=width, **style
        )
        drawn.set_capstyle("projecting")
        axes.add_collection(drawn, autolim=False)
        if dots.noun == "alignments":
            figure.colorbar(drawn, label="identity (%)", shrink=0.6)
        axes.set_title(f"{len(dots.identity):,} {dots.noun}")
        data = [*axes.collections, *axes.images]
        for artist in data:  # the layout is found without them, as they are slow to draw
            artist.set_visible(False)
        figure.draw_without_rendering()
        figure.set_layout_engine(None)
        for artist in data:
            artist.set_visible(True)


def _records_with_room(middles: Array, sizes: Array, room: float) -> list[int]:
    """Choose records to name, the longest first, so that no two names are closer than `room`."""
    named: list[int] = []
    for record in np.argsort(-sizes, kind="stable")[: 2 * _NAMES_THAT_FIT].tolist():
        if sizes[record] >= room / 10 and (abs(middles[named] - middles[record]) >= room).all():
            named.append(record)
    return sorted(named)


def _lay_out(axes: Any, axis: Axis, direction: str, role: str) -> Array:
    """Set the records end to end along one direction, and give the alignments' coordinates on it."""
    total = max(int(axis.lengths.sum()), 1)
    unit, scale = ("Mb", 1e6) if total >= 2e6 else ("kb", 1e3)
    starts = (np.cumsum(axis.lengths) - axis.lengths) / scale
    sizes = axis.lengths / scale
    title = shortened(axis.names[0], 60) if len(axis.names) == 1 else f"{len(axis.names):,} records"
    title = f"{shortened(axis.file, 40)}, {title}" if axis.file else title
    axes.set(**{f"{direction}lim": (0, total / scale), f"{direction}label": f"{role}: {title} ({unit})"})
    if len(axis.names) > 1:
        for start in starts[(axis.lengths * _MOST_BORDERS >= total) & (starts > 0)]:
            (axes.axvline if direction == "x" else axes.axhline)(start, color="0.8", linewidth=0.5, zorder=0)
        named = _records_with_room(starts + sizes / 2, sizes, total / scale / _NAMES_THAT_FIT)
        names = axes.secondary_xaxis("top") if direction == "x" else axes.secondary_yaxis("right")
        labels = [shortened(axis.names[i], 24) for i in named]
        names.set_ticks(
            (starts + sizes / 2)[named], labels, fontsize=6.5, rotation=90 * (direction == "x" and len(named) > 4)
        )
        names.tick_params(length=0)
    return starts[axis.records] + axis.ends / scale
