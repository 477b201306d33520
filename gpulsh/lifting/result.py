"""The table that `lift` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpulsh.chaining.result import Chains
from gpulsh.lifting.choosing import Reason
from gpulsh.lifting.transcripts import Transcripts
from gpulsh.lifting.writing import Writer
from gpulsh.output.tables import Table
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike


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

    def write(self, path: PathLike | None = None) -> None:
        """Write the lifted rows in the annotation's format: to a file, whole or not at all, or to standard output.

        The file's extension may turn GFF3, GenBank and EMBL into each other.
        """
        self._writer.write(path, self.line)

    def write_unlifted(self, path: PathLike | None = None) -> None:
        """Write the other rows as they were, each after a comment with its reason."""
        self._writer.write(path, self.line, is_lifted=False)

    def write_proteins(self, path: PathLike | None = None) -> None:
        """Write the protein of every lifted CDS as FASTA."""
        self._writer.write_sequences(path, "proteins")

    def write_cds(self, path: PathLike | None = None) -> None:
        """Write the bases of every lifted CDS as FASTA."""
        self._writer.write_sequences(path, "cds")


class Outcome(NamedTuple):
    """All that a lift gives. It takes little memory, unlike its table."""

    writer: Writer
    chains: Chains
    transcripts: Transcripts | None
    report: dict[str, Any]

    def table(self) -> Lifted:
        rows = self.writer.rows()
        return Lifted(
            line=rows["line"].copy(),
            record=np.array([*self.writer.new_names, ""], object)[rows["record"]],
            start=rows["start"].copy(),
            end=rows["end"].copy(),
            strand=np.array(list("+-."))[rows["strand"]],
            reason=np.array([reason.name.lower() for reason in Reason], object)[rows["reason"]],
            chains=self.chains,
            transcripts=self.transcripts,
            report=self.report,
            _writer=self.writer,
        )
