"""Move a transcript's rows to a repaired CDS. A row is added only for a piece that none can be found for."""

from typing import NamedTuple

import numpy as np

from gpulsh.lifting.choosing import Reason
from gpulsh.lifting.coding import SHORTEST_INTRON
from gpulsh.lifting.features import NO_PHASE, Kind
from gpulsh.lifting.placing import Placement, fit_parents
from gpulsh.lifting.proteins import Cds, Piece, cut, without_seams


class _Added(NamedTuple):
    original: int
    span: tuple[int, int]
    phase: int
    has_own_id: bool


def _overlap(first: Piece, second: Piece) -> int:
    return min(first.end, second.end) - max(first.start, second.start)


def _around(exons: list[Piece], old: Cds, new: Cds) -> list[Piece]:
    """Return the exons that hold the new CDS. An outer one ends with it if it ended with the old."""
    first, last = new.pieces[0], new.pieces[-1]
    start = first.start if exons[0].start == old.pieces[0].start else min(exons[0].start, first.start)
    end = last.end if exons[-1].end == old.pieces[-1].end else max(exons[-1].end, last.end)
    exons = [exon for exon in exons if exon.end > start and exon.start < end] or [first]
    exons[0] = exons[0]._replace(start=start)
    exons[-1] = exons[-1]._replace(end=end)
    return exons


def _mirrored(pieces: list[Piece]) -> list[Piece]:
    return [piece._replace(start=-piece.end, end=-piece.start) for piece in reversed(pieces)]


def _with_leader(exons: list[Piece], old: list[Piece], new: list[Piece]) -> list[Piece]:
    """Put what the lifted `exons` had before the lifted CDS `old` before the pieces `new`, as far as it still fits."""
    leader = [exon._replace(end=min(exon.end, old[0].start)) for exon in exons if exon.start < old[0].start]
    if leader and leader[-1].end == old[0].start and _overlap(old[0], new[0]) > 0:
        new = [new[0]._replace(start=min(leader.pop().start, new[0].start)), *new[1:]]
    return [*(exon for exon in leader if exon.end + SHORTEST_INTRON <= new[0].start), *new]


def exons_around(exons: list[Piece], old: Cds, new: Cds) -> list[Piece]:
    """Return the exons of a transcript whose CDS has new pieces, with its lifted UTRs."""
    lifted = without_seams(old.pieces)
    with_leader = _with_leader(exons, lifted, new.pieces)
    return _mirrored(_with_leader(_mirrored(exons), _mirrored(lifted), _mirrored(with_leader)))


class Remodeller:
    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        self._added: list[_Added] = []

    def _is_lifted(self, row: int) -> bool:
        return bool(self._placement.reasons[row] == Reason.LIFTED)

    def _piece_of(self, row: int, like: Piece) -> Piece:
        return Piece(like.strand, *like.strand.along(*self._placement.spans[row].tolist()))

    def exons_of(self, rows: list[int], cds: Cds) -> list[Piece]:
        """Return a transcript's lifted exons, or what its other rows show of them."""
        kinds = self._placement.features.kinds
        rows = [row for row in rows if self._is_lifted(row)]
        exons: list[Piece] = []
        chosen = [row for row in rows if kinds[row] == Kind.EXON] or rows
        for piece in sorted((self._piece_of(row, cds.pieces[0]) for row in chosen), key=lambda piece: piece.start):
            if exons and piece.start <= exons[-1].end and kinds[chosen[0]] != Kind.EXON:
                exons[-1] = exons[-1]._replace(end=max(piece.end, exons[-1].end))
            else:
                exons.append(piece)
        return exons

    def _assign(self, rows: list[int], pieces: list[Piece]) -> None:
        """Give each piece the row that overlaps it most, or else a spare one. The rows are in the order of reading."""
        placement = self._placement
        if not rows:
            return
        owners: list[int | None] = []
        for piece in pieces:
            free = [row for row in rows if row not in owners and self._is_lifted(row)]
            best = max(free, key=lambda row: _overlap(self._piece_of(row, piece), piece), default=None)
            owners.append(best if best is not None and _overlap(self._piece_of(best, piece), piece) > 0 else None)
        spare = [row for row in rows if row not in owners]
        is_one_id = len(set(placement.features.firsts[rows].tolist())) == 1
        has_own_ids = not is_one_id or placement.features.kinds[rows[0]] == Kind.EXON
        done, last = 0, rows[0]
        for piece, owner in zip(pieces, owners):
            phase = NO_PHASE if placement.features.phases[last] == NO_PHASE else -done % 3
            done += piece.length
            span = piece.strand.along(piece.start, piece.end)
            if owner is None and not spare:
                self._added.append(_Added(last, span, phase, has_own_ids))
                continue
            last = spare.pop(0) if owner is None else owner
            placement.spans[last] = span
            placement.phases[last] = phase
            placement.reasons[last] = Reason.LIFTED
        placement.reasons[[row for row in spare if self._is_lifted(row)]] = Reason.TAKEN_BY_REPAIR

    def remodel(
        self, rows: list[int], old: Cds, new: Cds, has_own_stop: bool, exons: list[Piece] | None = None
    ) -> None:
        """Move the rows from the lifted CDS `old` to `new`. With `has_own_stop`, the CDS rows end before the stop."""
        kinds = self._placement.features.kinds
        exons = exons or _around(self.exons_of(rows, old), old, new)
        length, first = len(new.text), new.pieces[0]
        coding = cut(new.pieces, 0, length - 3 * has_own_stop)
        utrs = {row: self._piece_of(row, first) for row in rows if kinds[row] == Kind.UTR and self._is_lifted(row)}
        leading = [row for row, piece in utrs.items() if piece.end <= old.pieces[0].start]
        trailing = [row for row in utrs if row not in leading]
        has_stop_in_utr = any(utrs[row].start < old.pieces[-1].end for row in trailing)  # as in GENCODE's GTF
        end = (coding if has_stop_in_utr else new.pieces)[-1].end
        self._assign(leading, [it._replace(end=min(it.end, first.start)) for it in exons if it.start < first.start])
        self._assign(trailing, [it._replace(start=max(it.start, end)) for it in exons if it.end > end])
        for kind, pieces in (
            (Kind.EXON, exons),
            (Kind.CDS, coding),
            (Kind.START_CODON, cut(new.pieces, 0, 3)),
            (Kind.STOP_CODON, cut(new.pieces, length - 3, length)),
        ):
            self._assign([row for row in rows if kinds[row] == kind], pieces)

    def finished(self) -> Placement:
        """Return the placement with the added rows, and with the parents fitted again."""
        placement = self._placement.with_copies(np.array([added.original for added in self._added], np.int64))
        for number, (feature, added) in enumerate(enumerate(self._added, len(self._placement.reasons))):
            placement.reasons[feature] = Reason.LIFTED
            placement.spans[feature] = added.span
            placement.phases[feature] = added.phase
            if added.has_own_id:
                earlier = sum(other.original == added.original for other in self._added[max(number - 100, 0) : number])
                placement.remarks.id_endings[feature] = f".added{earlier + 1}"
        fit_parents(placement)
        return placement
