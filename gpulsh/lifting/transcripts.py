"""Compare each transcript at its new place with what it was, from the two genomes' letters, and repair it if asked."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.codons import STOP
from gpulsh.lifting.features import MINUS, Kind
from gpulsh.lifting.identity import coverage_and_identity
from gpulsh.lifting.letters import Genomes, Strand
from gpulsh.lifting.old_codings import Coding, CodingReader, Transcript
from gpulsh.lifting.placing import Placement, Reason
from gpulsh.lifting.proteins import Cds, Piece, faults_of, protein_of
from gpulsh.lifting.reading_frames import with_repaired_ends
from gpulsh.lifting.remodelling import Remodeller
from gpulsh.output.tables import Listing
from gpulsh.runtime.jit import Array

_MENDED = {"early_stop", "no_start", "no_stop"}  # by a repair; after a frameshift, part of the protein is still another
_LINE_LETTERS = 60


@dataclass(frozen=True, eq=False, repr=False)
class Transcripts(Listing):
    """What became of each transcript.

    `coverage` is the share of its exons' bases that align, and `identity` the share of those that are equal. `cds` is
    "intact", "noncoding", "unlifted", "already_broken", or its faults between commas. `repaired` names the moved
    ends, or is ".".
    """

    name: Array
    coverage: Array
    identity: Array
    cds: Array
    repaired: Array

    @classmethod
    def empty(cls) -> "Transcripts":
        texts, shares = np.empty(0, object), np.empty(0)
        return cls(texts, shares, shares, texts, texts)


class Judged(NamedTuple):
    placement: Placement
    transcripts: Transcripts
    proteins: str  # as FASTA
    coding_sequences: str


def fasta_record(name: str, letters: str, width: int = _LINE_LETTERS) -> str:
    return "\n".join([f">{name}", *(letters[at : at + width] for at in range(0, len(letters), width)), ""])


class Comparison:
    def __init__(self, placement: Placement, reader: CodingReader, genomes: Genomes, repairs: bool) -> None:
        self._placement = placement
        self._reader = reader
        self._genomes = genomes
        self._repairs = repairs
        self._remodeller = Remodeller(placement)
        self._parent_counts = np.bincount(placement.features.children, minlength=len(placement.reasons))
        self._proteins: list[str] = []
        self._sequences: list[str] = []

    def _is_lifted(self, row: int) -> bool:
        return bool(self._placement.reasons[row] == Reason.LIFTED)

    def _new_piece(self, row: int, span: tuple[int, int]) -> Piece:
        placement = self._placement
        is_minus = bool(placement.features.strands[row] == MINUS) != bool(placement.is_turned[row])
        strand = Strand(self._genomes.new, int(self._genomes.new_records[placement.new_records[row]]), is_minus)
        return Piece(strand, *strand.along(*span))

    def _lifted_cds(self, coding: Coding) -> Cds:
        placement, old = self._placement, coding.cds
        rows = [(row, piece) for row, piece in zip(coding.rows, old.pieces) if self._is_lifted(row)]
        recoded = [
            codon._replace(first=self._new_piece(row, moved))
            for codon in old.recoded
            for row, piece in rows
            if piece.start <= codon.first.start < piece.end
            and (moved := placement.move_near(row, piece.strand.along(codon.first.start, codon.first.end)))
        ]
        pieces = [self._new_piece(row, placement.spans[row].tolist()) for row, _ in rows]
        return Cds(pieces, max(int(placement.phases[rows[0][0]]), 0), old.code, tuple(recoded), old.is_trans_spliced)

    def _trimmed(self, coding: Coding) -> int:
        """Count the bases at the two ends of the old CDS that were not lifted."""
        pieces = coding.cds.pieces
        lifted = [number for number, row in enumerate(coding.rows) if self._is_lifted(row)]
        first, last = (
            self._reader.piece_of(row, self._placement.kept[row].tolist())
            for row in (coding.rows[lifted[0]], coding.rows[lifted[-1]])
        )
        lost = sum(piece.length for piece in (*pieces[: lifted[0]], *pieces[lifted[-1] + 1 :]))
        return lost + first.start - pieces[lifted[0]].start + pieces[lifted[-1]].end - last.end

    def _can_repair(self, transcript: Transcript, coding: Coding) -> bool:
        """The old CDS must have been whole, and no row may be shared with another transcript or CDS."""
        old = coding.cds
        is_whole = old.phase == 0 and old.has_stop and not old.is_trans_spliced
        return is_whole and len(transcript.codings) == 1 and self._parent_counts[transcript.rows].max() <= 1

    def _judge_coding(self, transcript: Transcript, coding: Coding) -> tuple[list[str], list[str]]:
        """Return the faults of one CDS, and which of its ends were repaired."""
        kinds, old = self._placement.features.kinds, coding.cds
        are_lifted = [self._is_lifted(row) for row in coding.rows if kinds[row] == Kind.CDS]
        if not any(are_lifted):
            return ["lost_exon"], []
        new = self._lifted_cds(coding)
        faults, moved = faults_of(old, new, self._trimmed(coding), not all(are_lifted)), []
        is_wanted = self._repairs and bool(_MENDED.union(["frameshift"]).intersection(faults))
        if is_wanted and self._can_repair(transcript, coding):
            repaired = with_repaired_ends(new, self._remodeller.exons_of(transcript.rows, new)) or new
            moved = ["start"] * (repaired.pieces[0].start != new.pieces[0].start)
            moved += ["stop"] * (repaired.pieces[-1].end != new.pieces[-1].end)
            if moved:
                self._remodeller.remodel(transcript.rows, new, repaired, coding.has_own_stop)
                faults, new = [fault for fault in faults if fault not in _MENDED], repaired
        self._note_sequences(transcript, coding, new)
        return faults + ["already_broken"] * (old.inner_stops > 0 and new.inner_stops > 0), moved

    def _note_sequences(self, transcript: Transcript, coding: Coding, new: Cds) -> None:
        features = self._placement.features
        named = transcript.feature if len(transcript.codings) == 1 else features.firsts[coding.rows[0]]
        name = "_".join(features.label_of(named).split())
        protein = protein_of(coding.cds, new)
        self._proteins.append(fasta_record(name, protein))
        self._sequences.append(fasta_record(name, new.text[new.phase :]))
        if new.text != coding.cds.text:
            self._placement.remarks.proteins.update(dict.fromkeys(coding.rows, None if STOP in protein else protein))

    def _judge(self, transcript: Transcript) -> tuple[str, str]:
        """Return a transcript's `cds` and `repaired`."""
        if not any(map(self._is_lifted, transcript.rows)):
            return "unlifted", "."
        if not transcript.codings:
            return "noncoding", "."
        faults, moved = zip(*(self._judge_coding(transcript, coding) for coding in transcript.codings))
        return ",".join(dict.fromkeys(fault for each in faults for fault in each)) or "intact", ",".join(
            moved[0]
        ) or "."

    def judged(self) -> Judged:
        placement, features = self._placement, self._placement.features
        verdicts = {transcript.feature: self._judge(transcript) for transcript in self._reader.transcripts()}
        numbers = np.array(list(verdicts), np.int64)
        cds, repaired = np.array(list(verdicts.values()), object).reshape(-1, 2).T
        names = np.array(list(map(features.label_of, verdicts)), object)
        table = Transcripts(names, *coverage_and_identity(self._genomes, placement, numbers), cds, repaired)
        for number, row in zip(verdicts, table):
            own = {"lift_coverage": f"{row.coverage:g}", "lift_identity": f"{row.identity:g}"}
            own |= {"lift_cds": row.cds} if row.cds != "noncoding" else {}
            placement.remarks.attributes[number] = own | (
                {"lift_repaired": row.repaired} if row.repaired != "." else {}
            )
        placement = self._remodeller.finished() if self._repairs else placement
        return Judged(placement, table, "".join(self._proteins), "".join(self._sequences))
