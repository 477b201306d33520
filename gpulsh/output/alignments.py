"""The table that a search returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from gpulsh.extend import measure
from gpulsh.output.details import Details
from gpulsh.output.formats import Style, write_alignments
from gpulsh.output.tables import Table
from gpulsh.plot.dots import Axis, Dots, draw_dots
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike


@dataclass(frozen=True, repr=False, eq=False)
class Alignments(Table):
    """Alignments as numpy columns of one length. Coordinates are 0-based, half-open and on the forward strand.

    `target` and `query` hold record names, and `strand` holds "+" or "-". `length` counts columns, gaps included.
    `report` has the promise, what was masked, and counts and times by stage.
    """

    target: Array
    target_length: Array
    target_start: Array
    target_end: Array
    query: Array
    query_length: Array
    query_start: Array
    query_end: Array
    strand: Array
    score: Array
    evalue: Array
    matches: Array
    mismatches: Array
    length: Array
    primary: Array
    mapq: Array
    report: dict[str, Any]
    _details: Details = field(kw_only=True)

    def _take(self, rows: Array) -> Self:
        return replace(super()._take(rows), _details=self._details.take(rows))

    def cigar(self, row: int) -> str:
        """Return a row's CIGAR, with = and X, along the target."""
        return measure.cigars(self._details.corpus, self._details.hits.take(np.array([row])))[0]

    def plot(self, path: PathLike) -> None:
        """Draw the dot plot that `--plot` does, as PNG, SVG or PDF."""
        corpus = self._details.corpus
        query_ends = np.stack([self.query_start, self.query_end])
        axes = []
        for side, names, ends in (
            (corpus.target, self.target, np.stack([self.target_start, self.target_end])),
            (corpus.query, self.query, np.where(self.strand == "-", query_ends[::-1], query_ends)),
        ):
            numbers = {name: number for number, name in enumerate(side.names)}
            axes.append(Axis(side.names, side.lengths, np.array([numbers[name] for name in names], np.int64), ends))
        draw_dots(Dots(axes[0], axes[1], self.matches / self.length), path)

    def write(
        self,
        path: PathLike | None = None,
        format: str | None = None,
        *,
        cs: bool = False,
        columns: str | Iterable[str] | None = None,
        whole_queries: bool = False,
        eqx: bool = False,
    ) -> None:
        """Write a file, whole or not at all, or else standard output. The format defaults to the extension's."""
        write_alignments(self._details, path, Style(format, cs, columns, whole_queries, eqx), self.report["gapped"])


def details_of(alignments: Alignments) -> Details:
    """What the public table keeps to itself, for the other layers."""
    return alignments._details
