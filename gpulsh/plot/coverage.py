"""Where each genome of a multiple alignment has a partner for the reference's bases."""

from collections.abc import Sequence

import numpy as np

from gpulsh.plot.figure import new_figure, shortened
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike

_MOST_BORDERS = 60  # between records; more would hide the picture


def draw_coverage(names: Sequence[str], record_lengths: Array, shares: Array, path: PathLike) -> None:
    """`shares` has a row for each genome, and a column for each of equally long stretches of the reference."""
    total = int(record_lengths.sum())
    unit, scale = ("Mb", 1e6) if total >= 2e6 else ("kb", 1e3)
    height = min(1.6 + 0.25 * len(names), 60)
    with new_figure(path, 10, height) as figure:
        axes = figure.add_subplot(xlabel=f"{shortened(names[0])}, {unit}")
        extent = 0, total / scale, len(names) - 0.5, -0.5
        image = axes.imshow(shares, "Blues", aspect="auto", interpolation="nearest", vmin=0, vmax=1, extent=extent)
        axes.set_yticks(range(len(names)), list(map(shortened, names)), fontsize=min(8, 55 * height / len(names)))
        for border in np.cumsum(record_lengths)[:-1] if len(record_lengths) <= _MOST_BORDERS else ():
            axes.axvline(border / scale, color="orange", linewidth=0.5)
        figure.colorbar(image, label="share aligned", fraction=0.03)
