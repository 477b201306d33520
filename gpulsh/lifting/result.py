"""The table that `lift` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpulsh.chaining.result import Chains
from gpulsh.lifting.features import MINUS, PLUS
from gpulsh.lifting.placing import Reason
from gpulsh.lifting.transcripts import Transcripts
from gpulsh.lifting.writing import Writer
from gpulsh.output.tables import Table
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike, write_text


@dataclass(frozen=True, eq=False, repr=False)
class Lifted(Table):
    """A row for each feature of the annotation, in its order, with its new place: 0-based and half-open.

    `line` is its line in the file. `reason` is "lifted", or says why not; then `record` is "" and the ends are -1.
    `transcripts` is None unless the genomes were given.
    """

    line: Array
    record: Array
    start: Array
    end: Array
    strand: Array
    reason: Array
    chains: Chains
    transcripts: Transcripts | None
    report: dict[str, Any]
    _writer: Writer = field(kw_only=True)

    def _write(self, path: PathLike | None, blocks: Iterator[bytes]) -> None:
        write_text(path, blocks)

    def write(self, path: PathLike | None = None) -> None:
        """Write the lifted rows in the annotation's format: to a file, whole or not at all, or to standard output."""
        self._write(path, self._writer.lifted_text(self.line))

    def write_unlifted(self, path: PathLike | None = None) -> None:
        """Write the other rows as they were, each after a comment with its reason."""
        self._write(path, self._writer.unlifted_text(self.line))


def table_of(writer: Writer, chains: Chains, transcripts: Transcripts | None, report: dict[str, Any]) -> Lifted:
    features, placement = writer.annotation.features, writer.placement
    rows = slice(len(features.lines))
    is_lifted = placement.is_lifted[rows]
    numbers = np.where(is_lifted, placement.chains[rows], -1)
    strands = np.where(is_lifted, features.strands[rows], -1)
    is_turned = np.append(chains.strand == "-", False)[numbers]
    start, end = np.where(is_lifted[:, None], placement.spans[rows], -1).T
    return Lifted(
        line=features.lines,
        record=np.append(chains.query, "")[numbers],
        start=start,
        end=end,
        strand=np.where(np.isin(strands, (PLUS, MINUS)), np.where((strands == MINUS) != is_turned, "-", "+"), "."),
        reason=np.array([reason.name.lower() for reason in Reason], object)[placement.reasons[rows]],
        chains=chains,
        transcripts=transcripts,
        report=report,
        _writer=writer,
    )
