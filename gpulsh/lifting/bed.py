"""Rows of BED as features, and at their new places. A row's blocks are its exons, and their thick parts its CDS."""

from collections.abc import Mapping

import numpy as np

from gpulsh.lifting import bed_columns as at
from gpulsh.lifting.bed_columns import Blocks, Columns, Dialect
from gpulsh.lifting.choosing import Reason, hulls_of
from gpulsh.lifting.features import NO_PHASE, UNSTRANDED, Features, Kind, strands_of, turned_strands
from gpulsh.lifting.placing import Placement
from gpulsh.runtime.intervals import NOWHERE, between
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import decode
from gpulsh.runtime.text_rows import Field, row_texts, with_fields, with_numbers
from gpulsh.runtime.texts import Texts

_NO_ROWS = np.empty(0, np.int64)
_NOTHING = Blocks(_NO_ROWS, NOWHERE)
_COMMA = ord(",")
Changes = list[tuple[int, Field]]  # columns, each with its new texts


class BedRows:
    """The features are the rows, then their parts of each kind in turn, and then BEDPE's second ends."""

    def __init__(self, columns: Columns, dialect: Dialect, lengths: Mapping[str, int]) -> None:
        """`lengths` are those of the old genome's records."""
        self._columns = columns
        self._dialect = dialect
        self._lengths = lengths
        self._exons = columns.blocks if dialect.has_blocks else _NOTHING
        self._has_blocks = np.bincount(self._exons.rows, minlength=len(columns.lines)) > 0
        self._thick = _NOTHING
        self._cds = _NOTHING
        self._summits = _NOTHING
        self._seconds = _NOTHING
        if dialect.has_thick or dialect.has_blocks:
            rows = np.flatnonzero((columns.thick[:, 0] >= 0) & (self._has_blocks | dialect.has_thick))
            self._thick = Blocks(rows, columns.thick[rows])
            spans = self._exons.spans.clip(*columns.thick[self._exons.rows].T[:, :, None])
            self._cds = Blocks(*(each[spans[:, 0] < spans[:, 1]] for each in (self._exons.rows, spans)))
        if dialect.has_summit:
            rows = np.flatnonzero(columns.summits >= 0)  # a summit goes with the first base from it on that lifts
            self._summits = Blocks(
                rows, between(columns.spans[rows, 0] + columns.summits[rows], columns.spans[rows, 1])
            )
        if dialect.is_paired:
            self._seconds = Blocks(
                np.arange(len(columns.lines)), columns.numbers(at.SECOND_END + 1, at.SECOND_END + 2).clip(0)
            )
        self._groups = self._exons, self._cds, self._thick, self._summits, self._seconds
        self._firsts = len(columns.lines) + np.cumsum([0, *(len(group.rows) for group in self._groups)])

    def _features_of(self, group: Blocks) -> Array:
        number = next(number for number, each in enumerate(self._groups) if each is group)
        return self._firsts[number] + np.arange(len(group.rows))

    def features(self) -> Features:
        columns, count = self._columns, len(self._columns.lines)
        owners = np.concatenate([np.arange(count), *(group.rows for group in self._groups)])
        records = columns.records[owners]
        if self._dialect.is_paired:
            records[count:] = columns.records_in(at.SECOND_END)
        spans = np.concatenate([columns.spans, *(group.spans for group in self._groups)])
        # An empty interval is lifted with the base after it, or at its record's end with the one before.
        self._is_empty = spans[:, 0] == spans[:, 1]
        self._is_last = (
            spans[:, 0] == np.array([self._lengths.get(name, -1) for name in columns.names], np.int64)[records]
        )
        spans[self._is_empty] += np.where(self._is_last[self._is_empty, None], [-1, 0], [0, 1])
        part_kinds = Kind.EXON, Kind.CDS, Kind.INTERVAL, Kind.INTERVAL, Kind.INTERVAL
        kinds = np.append(
            np.where(self._has_blocks, Kind.GENE, Kind.INTERVAL), np.repeat(part_kinds, np.diff(self._firsts))
        )
        children = np.arange(count, self._firsts[2])  # only blocks decide a row's bounds
        guests = np.arange(self._firsts[2], self._firsts[4])
        firsts = np.arange(len(owners))
        firsts[guests] = owners[guests]
        strands = np.full(count, UNSTRANDED) if self._dialect.is_paired else strands_of(columns.fields[at.STRAND])
        return Features(
            names=columns.names,
            records=records,
            spans=spans,
            strands=strands[owners],
            kinds=kinds,
            phases=np.where(kinds == Kind.CDS, 0, NO_PHASE),
            lines=columns.lines,
            children=children,
            parents=owners[children],
            firsts=firsts,
            label_of=lambda row: decode(columns.fields[at.NAME].take(slice(row, row + 1)).to_list()[0]),
        )

    def settle(self, placement: Placement) -> None:
        """A pair lifts only with both of its known ends, and BED cannot hold a row across a circle's origin."""
        columns, count = self._columns, len(self._columns.lines)
        placement.reasons[placement.is_lifted & placement.crosses_origin] = Reason.SPLIT
        if self._dialect.is_paired:
            firsts, seconds = placement.reasons[:count], placement.reasons[count:]
            firsts[columns.is_unknown] = Reason.LIFTED
            is_lost = (firsts == Reason.LIFTED) & ~columns.is_second_unknown
            firsts[is_lost] = seconds[is_lost]

    def _new_spans(self, placement: Placement, features: Array) -> Array:
        spans = placement.written_spans[features]
        empty = np.flatnonzero(self._is_empty[features])
        at_end = placement.is_turned[features[empty]] != self._is_last[features[empty]]
        spans[empty] = spans[empty, at_end.astype(int)][:, None]
        return spans

    def _place_changes(
        self, placement: Placement, rows: Array, features: Array, first: int, is_known: Array
    ) -> Changes:
        """Return the changes of a record, a start and an end, from column `first` on."""
        names = Texts.of(placement.mapper.chains.queries.names).take(placement.new_records[features[is_known]])
        starts, ends = self._new_spans(placement, features[is_known]).T
        if is_known.all():
            return list(enumerate((names, starts, ends), first))
        record, start, end = (self._columns.fields[column].take(rows) for column in range(first, first + 3))
        new = record.replaced(is_known, names), with_numbers(start, is_known, starts), with_numbers(end, is_known, ends)
        return list(enumerate(new, first))

    def _numbered(self, column: int, rows: Array, changed_rows: Array, numbers: Array) -> tuple[int, Field]:
        """Change a column of the lifted `rows`, in those of `changed_rows` that are among them."""
        is_wanted = np.isin(changed_rows, rows)
        places = np.searchsorted(rows, changed_rows[is_wanted])
        return column, with_numbers(self._columns.fields[column].take(rows), places, numbers[is_wanted])

    def _new_thick(self, placement: Placement) -> Array:
        """A thick part ends with the CDS where it did before. An empty one keeps to the row's end at which it was."""
        rows, features = self._thick.rows, self._features_of(self._thick)
        old, new = placement.features, self._new_spans(placement, features)
        coding = old.kinds[old.children] == Kind.CDS
        lifted = coding & placement.is_lifted[old.children]
        old_hulls = hulls_of(old.parents[coding], old.spans[old.children[coding]], len(old.kinds))[rows]
        hulls = hulls_of(old.parents[lifted], placement.written_spans[old.children[lifted]], len(old.kinds))[rows]
        follows = old_hulls == self._thick.spans
        follows = np.where(placement.is_turned[rows, None], follows[:, ::-1], follows)
        has_cds = hulls[:, 0] < hulls[:, 1]
        own = placement.written_spans[rows]
        new = np.where(follows & has_cds[:, None], hulls, new).clip(own[:, :1], own[:, 1:])
        is_gone = ~has_cds & (~placement.is_lifted[features] | (old_hulls[:, 0] < old_hulls[:, 1]))
        new[is_gone] = own[is_gone, :1]
        for edge in (1, 0):
            stays = self._is_empty[features] & (self._thick.spans[:, 0] == self._columns.spans[rows, edge])
            new[stays] = self._new_spans(placement, rows[stays])[:, edge, None]
        return new

    def _block_changes(self, placement: Placement, rows: Array) -> Changes:
        features = placement.features
        links = np.flatnonzero(
            placement.is_lifted[features.children] & (features.kinds[features.children] == Kind.EXON)
        )
        links = links[placement.is_lifted[features.parents[links]]]
        links = links[np.lexsort((placement.spans[features.children[links], 0], features.parents[links]))]
        owners, spans = features.parents[links], placement.written_spans[features.children[links]]
        changed, heads, counts = np.unique(owners, return_index=True, return_counts=True)
        changes = [self._numbered(at.BLOCK_COUNT, rows, changed, counts)]
        offsets = spans[:, 0] - placement.written_spans[owners, 0]
        for column, numbers in ((at.BLOCK_SIZES, np.diff(spans).ravel()), (at.BLOCK_STARTS, offsets)):
            old = self._columns.fields[column].take(changed).stripped()
            items = row_texts(len(numbers), numbers, b",")
            lists = Texts(
                items.buffer, items.starts[heads], items.ends[heads + counts - 1] - (old.buffer[old.ends - 1] != _COMMA)
            )
            changes.append(
                (column, self._columns.fields[column].take(rows).replaced(np.searchsorted(rows, changed), lists))
            )
        return changes

    def _turned(self, column: int, placement: Placement, rows: Array, features: Array) -> tuple[int, Field]:
        return column, turned_strands(self._columns.fields[column].take(rows), placement.is_turned[features])

    def _summit_change(self, placement: Placement, rows: Array) -> tuple[int, Field]:
        features = self._features_of(self._summits)
        starts, ends = placement.written_spans[features].T
        offsets = (
            np.where(placement.is_turned[features], ends - 1, starts) - placement.written_spans[self._summits.rows, 0]
        )
        return self._numbered(at.SUMMIT, rows, self._summits.rows, np.where(placement.is_lifted[features], offsets, -1))

    def moved(self, placement: Placement) -> tuple[Array, Texts]:
        """Return the rows that are lifted, and their new texts."""
        columns = self._columns
        rows = np.flatnonzero(placement.is_lifted[: len(columns.lines)])
        changes = self._place_changes(placement, rows, rows, 0, ~columns.is_unknown[rows])
        if self._dialect.is_paired:
            seconds = len(columns.lines) + rows
            changes += self._place_changes(placement, rows, seconds, at.SECOND_END, ~columns.is_second_unknown[rows])
            changes += (
                self._turned(column, placement, rows, ends) for column, ends in zip(at.PAIRED_STRANDS, (rows, seconds))
            )
        else:
            changes.append(self._turned(at.STRAND, placement, rows, rows))
        if len(self._thick.rows):
            edges = zip((at.THICK_START, at.THICK_END), self._new_thick(placement).T)
            changes += (self._numbered(column, rows, self._thick.rows, numbers) for column, numbers in edges)
        if len(self._summits.rows):
            changes.append(self._summit_change(placement, rows))
        elif len(self._exons.rows):
            changes += self._block_changes(placement, rows)
        return rows, with_fields(
            columns.texts.take(rows), [(columns.fields[it].take(rows), new) for it, new in changes]
        )
