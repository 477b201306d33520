"""Lift one batch of an annotation's lines, from its text to the texts of its rows at their new places."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulsh.lifting import gff, gff_writing
from gpulsh.lifting.annotation import Annotation
from gpulsh.lifting.bed import BedRows
from gpulsh.lifting.bed_columns import Columns, Dialect
from gpulsh.lifting.coding import codings_of, set_phases
from gpulsh.lifting.features import MINUS, UNSTRANDED, Kind
from gpulsh.lifting.letters import Genomes
from gpulsh.lifting.old_codings import CodingReader
from gpulsh.lifting.placing import Placement, Reason, Route, place_features
from gpulsh.lifting.transcripts import Comparison, Judged
from gpulsh.options.lift import LiftOptions
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.text_rows import row_texts
from gpulsh.runtime.texts import Texts

# A row's new place. Its record is one of the chains', or -1.
ROW = np.dtype([("line", "i8"), ("record", "i4"), ("start", "i8"), ("end", "i8"), ("strand", "i1"), ("reason", "i1")])
EXPLANATIONS = {
    Reason.UNKNOWN_RECORD: "no chain has its record",
    Reason.DELETED: "none of it aligns",
    Reason.PARTLY_DELETED: "too little of it aligns",
    Reason.SPLIT: "its parts align to different places",
    Reason.DELETED_FROM_GENE: "its gene was lifted, but none of this part aligns",
    Reason.WHOLE_RECORD: "it describes a whole record of the old genome",
    Reason.TAKEN_BY_REPAIR: "the repaired CDS has taken its bases",
}


class Entries(NamedTuple):
    """Texts that lie end to end, each with its line end."""

    texts: Texts
    lines: Array  # the line of the row that each comes from, or 0 for a line that is no row


class LiftedBatch(NamedTuple):
    rows: Array  # of `ROW`
    lifted: Entries
    unlifted: Entries
    judged: Judged | None


class Batch:
    def __init__(self, annotation: Annotation, lines: range, lengths: Mapping[str, int]) -> None:
        """`lengths` are those of the old genome's records."""
        self.lines = annotation.text.lines(lines)
        self.rows = annotation.rows_of(self.lines)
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
        others = np.setdiff1d(np.arange(len(self.lines.texts)), self.rows.lines - self.lines.first, assume_unique=True)
        if len(others):
            places = np.searchsorted(lines, others + self.lines.first)
            moved = Texts(moved.buffer, np.insert(moved.starts, places, 0), np.insert(moved.ends, places, 0))
            moved = moved.replaced(
                places + np.arange(len(places)), row_texts(len(others), self.lines.texts.take(others))
            )
            lines = np.insert(lines, places, 0)
        return Entries(row_texts(len(lines), moved, b"\n"), lines)

    def unlifted_entries(self, placement: Placement) -> Entries:
        """Return the other rows as they were, each after a comment with its reason."""
        rows = np.flatnonzero(~placement.is_lifted[: len(self.rows.lines)])
        comments = Texts.of([f"# {reason.name.lower()}: {EXPLANATIONS.get(reason)}\n" for reason in Reason])
        texts = row_texts(len(rows), comments.take(placement.reasons[rows]), self.rows.texts.take(rows), b"\n")
        return Entries(texts, self.rows.lines[rows])


def _new_places(placement: Placement) -> Array:
    features, rows = placement.features, slice(len(placement.features.lines))
    is_placed = placement.is_lifted[rows] & (placement.chains[rows] >= 0)
    strands = np.where(
        features.strands[rows] == UNSTRANDED, UNSTRANDED, (features.strands == MINUS)[rows] != placement.is_turned[rows]
    )
    places = np.where(is_placed, [placement.new_records[rows], *placement.written_spans[rows].T], -1)
    return records_of(ROW, features.lines, *places, np.where(is_placed, strands, UNSTRANDED), placement.reasons[rows])


@dataclass(frozen=True)
class Lifter:
    annotation: Annotation
    route: Route
    lengths: Mapping[str, int]  # of the old genome's records
    genomes: Genomes | None
    options: LiftOptions

    def lift(self, lines: range) -> LiftedBatch:
        batch = Batch(self.annotation, lines, self.lengths)
        placement = place_features(batch.features, self.route, self.options.min_match)
        features, is_loose = placement.features, placement.families.is_loose
        judged = None
        if self.genomes:
            reader = CodingReader(features, is_loose, self.genomes.old, self.options.genetic_code)
            set_phases(placement, reader.codings)
            judged = Comparison(placement, reader, self.genomes, self.options.repair).judged()
            placement = judged.placement
        elif (features.kinds == Kind.CDS).any():
            set_phases(placement, codings_of(features, is_loose))
        if isinstance(batch.table, BedRows):
            batch.table.settle(placement)
        return LiftedBatch(
            _new_places(placement), batch.lifted_entries(placement), batch.unlifted_entries(placement), judged
        )
