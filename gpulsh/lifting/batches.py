"""One batch of an annotation's lines: its features, and the texts of its rows at their new places."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpulsh.lifting import gff, gff_writing
from gpulsh.lifting.annotation import Annotation, Rows
from gpulsh.lifting.bed import BedRows
from gpulsh.lifting.bed_columns import Columns, Dialect
from gpulsh.lifting.choosing import Reason
from gpulsh.lifting.features import MINUS, UNSTRANDED
from gpulsh.lifting.kept_text import Lines
from gpulsh.lifting.placing import Placement
from gpulsh.lifting.transcripts import Judged
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.text_rows import row_texts
from gpulsh.runtime.texts import Texts

# A row's new place. Its record is one of the chains', or -1.
ROW = np.dtype([("line", "i8"), ("record", "i4"), ("start", "i8"), ("end", "i8"), ("strand", "i1"), ("reason", "i1")])
EXPLANATIONS = {
    Reason.UNKNOWN_RECORD: "no chain has its record",
    Reason.DELETED: "its flanks meet in the new genome",
    Reason.PARTLY_DELETED: "too little of it aligns",
    Reason.SPLIT: "its parts align to different places",
    Reason.DELETED_FROM_GENE: "its gene was lifted, but none of this part aligns",
    Reason.WHOLE_RECORD: "it describes a whole record of the old genome",
    Reason.TAKEN_BY_REPAIR: "the repaired CDS has taken its bases",
    Reason.COLLAPSED: "its place is that of",
    Reason.COPY: "it aligns only to a copy in another place",
    Reason.MISSING: "it may lie in N, or beyond the end of a contig",
    Reason.UNALIGNED: "none of it aligns",
}


class Entries(NamedTuple):
    """Texts that lie end to end, each with its line end."""

    texts: Texts
    lines: Array  # the line of the row that each comes from, or 0 for a line that is no row


class LiftedBatch(NamedTuple):
    rows: Array  # of `ROW`
    lifted: Entries
    unlifted: Entries
    judged: list[Judged]  # of its rows, and of the further ones that they give
    further_records: Array  # in which those lie


class Batch:
    def __init__(self, annotation: Annotation, lines: range | Rows, lengths: Mapping[str, int]) -> None:
        """Take these lines of the annotation, or rows in its format. `lengths` are those of the old records."""
        self.lines: Lines | None = None
        if isinstance(lines, range):
            self.lines = annotation.text.lines(lines)
            lines = annotation.rows_of(self.lines)
        self.rows = lines
        self.table: BedRows | gff.Table
        with annotation.explained():
            if annotation.format == "bed":
                self.table = BedRows(
                    Columns(*self.rows), Dialect.of(annotation.columns, annotation.label, lengths), lengths
                )
            else:
                self.table = gff.Table(*self.rows, annotation.is_gtf, annotation.is_scoped)
            self.features = self.table.features()

    def lifted_entries(self, placement: Placement) -> Entries:
        """Return the lifted rows, between the lines that are no rows."""
        table = self.table
        rows, moved = table.moved(placement) if isinstance(table, BedRows) else gff_writing.moved_rows(table, placement)
        lines = self.rows.lines[rows]
        if self.lines is None:
            return Entries(row_texts(len(lines), moved, b"\n"), lines)
        others = np.setdiff1d(np.arange(len(self.lines.texts)), self.rows.lines - self.lines.first, assume_unique=True)
        if len(others):
            places = np.searchsorted(lines, others + self.lines.first)
            moved = Texts(moved.buffer, np.insert(moved.starts, places, 0), np.insert(moved.ends, places, 0))
            moved = moved.replaced(
                places + np.arange(len(places)), row_texts(len(others), self.lines.texts.take(others))
            )
            lines = np.insert(lines, places, 0)
        return Entries(row_texts(len(lines), moved, b"\n"), lines)

    def unlifted_entries(self, reasons: Array, keepers: dict[int, str]) -> Entries:
        """Return the other rows as they were, each after a comment with its reason, and its place's keeper if any."""
        rows = np.flatnonzero(reasons != Reason.LIFTED)
        comments = Texts.of([f"# {reason.name.lower()}: {EXPLANATIONS.get(reason)}" for reason in Reason])
        endings = [f" {keepers[row]}\n" if row in keepers else "\n" for row in rows.tolist()] if keepers else None
        fields = comments.take(reasons[rows]), Texts.of(endings) if endings else b"\n", self.rows.texts.take(rows)
        return Entries(row_texts(len(rows), *fields, b"\n"), self.rows.lines[rows])


def new_places(placement: Placement) -> Array:
    features, rows = placement.features, slice(len(placement.features.lines))
    is_placed = placement.is_lifted[rows] & (placement.chains[rows] >= 0)
    strands = np.where(
        features.strands[rows] == UNSTRANDED, UNSTRANDED, (features.strands == MINUS)[rows] != placement.is_turned[rows]
    )
    places = np.where(is_placed, [placement.new_records[rows], *placement.written_spans[rows].T], -1)
    return records_of(ROW, features.lines, *places, np.where(is_placed, strands, UNSTRANDED), placement.reasons[rows])
