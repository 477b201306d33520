"""What `align` returns."""

import itertools
import operator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from gpulsh.distance.trees import Tree
from gpulsh.errors import GpulshError
from gpulsh.multiple import formats, guide
from gpulsh.multiple.kept import KeptWindow
from gpulsh.multiple.profiles import BASE_OF
from gpulsh.multiple.tracks import Track
from gpulsh.output.tables import Table
from gpulsh.plot.coverage import draw_coverage
from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_in_order
from gpulsh.runtime.writing import PathLike, write_text


class Content(NamedTuple):
    names: list[str]
    tracks: list[Track]
    windows: list[KeptWindow]
    coverage: Array  # by genome and stretch of the reference: the share that has a partner
    threads: int


def made_folder(path: PathLike) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GpulshError(f"{path}: cannot be made a folder: {error.strerror}") from None
    return Path(path)


@dataclass(frozen=True, eq=False, repr=False)
class MultipleAlignment(Table):
    """A multiple alignment, with a row for each genome. The first is the reference.

    `aligned` is the share of a genome's bases that have a partner in any other, `reference_covered` the share of the
    reference's that have one in it, and `identity` the share of those that are equal. `kept_from_core` counts the bases
    that it alone keeps out of the core. The methods write all genomes, to a file or else to standard output.
    """

    name: Array
    bases: Array
    aligned: Array
    reference_covered: Array
    identity: Array
    kept_from_core: Array
    report: dict[str, Any]
    _content: Content = field(kw_only=True)

    def _maf(self) -> Any:
        names, tracks, windows, _, threads = self._content
        return formats.MafWriter(names, tracks).texts(windows, threads)

    def write(self, path: PathLike | None = None) -> None:
        """Write MAF, whose rows are named GENOME.RECORD."""
        write_text(
            path, itertools.chain([formats.MAF_HEADER], (text for _, text in self._maf())), self._content.threads
        )

    def write_split(self, folder: PathLike) -> None:
        """Write a MAF file for each record of the reference, as RECORD.maf."""
        folder = made_folder(folder)
        for record, texts in itertools.groupby(self._maf(), operator.itemgetter(0)):
            name = quote(self._content.tracks[0].names[record], safe="|:+=,@", errors="replace")
            write_text(folder / f"{name}.maf", itertools.chain([formats.MAF_HEADER], (text for _, text in texts)))

    def write_fasta(self, path: PathLike | None = None) -> None:
        """Write each genome's letters at the reference's bases, whose records follow each other."""
        write_text(path, formats.fasta_lines(self._content.names, self._content.windows, False), self._content.threads)

    def write_core(self, path: PathLike | None = None) -> None:
        """Write the core's columns as FASTA."""
        write_text(path, formats.fasta_lines(self._content.names, self._content.windows, True), self._content.threads)

    def write_vcf(self, path: PathLike | None = None) -> None:
        """Write the core's variable columns, with a sample for each genome."""
        names, tracks, windows, _, threads = self._content
        write_text(path, formats.vcf_lines(names, tracks[0], windows, threads), threads)

    @cached_property
    def tree(self) -> Tree:
        """The neighbour-joining tree of the distances over all aligned columns."""
        names, _, windows, _, threads = self._content
        counts = run_in_order(lambda window: guide.pair_counts(BASE_OF[window.whole().letters]), windows, threads, 1)
        return guide.tree_of(names, guide.distances_from(sum(counts, np.zeros((2, len(names), len(names)), np.int64))))

    def plot(self, path: PathLike) -> None:
        """Draw where each genome aligns to the reference, as PNG, SVG or PDF."""
        draw_coverage(self._content.names, self._content.tracks[0].lengths, self._content.coverage, path)
