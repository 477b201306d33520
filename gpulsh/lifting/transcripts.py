"""Compare each transcript at its new place with what it was, from the two genomes' letters, and repair it if asked."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.choosing import Reason
from gpulsh.lifting.coding import SHORTEST_INTRON
from gpulsh.lifting.codons import STOP
from gpulsh.lifting.features import MINUS, Kind
from gpulsh.lifting.identity import coverage_and_identity
from gpulsh.lifting.letters import Genomes, Strand
from gpulsh.lifting.old_codings import Coding, CodingReader, Transcript
from gpulsh.lifting.placing import Placement
from gpulsh.lifting.proteins import WHOLE_LENGTHS, Cds, Piece, faults_of, protein_of, without_seams
from gpulsh.lifting.reading_frames import with_repaired_ends
from gpulsh.lifting.realigning import Lifted, realigned
from gpulsh.lifting.remodelling import Remodeller, exons_around
from gpulsh.lifting.statuses import STATUSES, lifted_status, unlifted_status
from gpulsh.output.tables import Listing
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.intervals import between, counted_from, covered
from gpulsh.runtime.jit import Array

_ENDS = {"frameshift", "early_stop", "no_start", "no_stop"}  # the faults that new ends can mend
_LINE_LETTERS = 60


@dataclass(frozen=True, eq=False, repr=False)
class Transcripts(Listing):
    """What became of each transcript.

    `coverage` is the share of its exons' bases that align, and `identity` the share of those that are equal. `cds` is
    "intact", "noncoding", "unlifted", "already_broken", or its faults between commas. `repaired` names the moved
    ends, or is "realigned" or ".". `status` is "intact", "changed", "missing", "broken" or "lost", and `gene_status`
    is that of its gene. `protein_identity` is NaN unless it was realigned.
    """

    name: Array
    coverage: Array
    identity: Array
    cds: Array
    repaired: Array
    status: Array
    protein_identity: Array
    gene: Array
    gene_status: Array

    @classmethod
    def empty(cls) -> "Transcripts":
        texts, shares = np.empty(0, object), np.empty(0)
        return cls(texts, shares, shares, texts, texts, texts, shares, texts, texts)


class Judged(NamedTuple):
    placement: Placement
    transcripts: Transcripts
    proteins: str  # as FASTA
    coding_sequences: str
    genes: Counter[str]  # by their status


class _Verdict(NamedTuple):
    cds: str
    repaired: str
    status: str
    protein_identity: float = math.nan


class _Model(NamedTuple):
    """A CDS as it is written."""

    cds: Cds | None
    faults: list[str]
    repairs: tuple[str, ...] = ()
    identity: float = math.nan


def fasta_record(name: str, letters: str, width: int = _LINE_LETTERS) -> str:
    return "\n".join([f">{name}", *(letters[at : at + width] for at in range(0, len(letters), width)), ""])


def _hidden_rows(placement: Placement) -> Array:
    """Mark the rows that have bases whose partner may lie in N or beyond a contig's end."""
    features, route = placement.features, placement.route
    records = features.numbers_among(route.old_numbers)
    inner = np.where(placement.is_lifted[:, None], placement.kept, features.spans[:, :1])
    lost = np.stack([features.spans[:, 0], inner[:, 0], inner[:, 1], features.spans[:, 1]], axis=1).reshape(-1, 2)
    lost = addressed(np.repeat(records, 2), lost)
    is_cut_off = covered(lost, route.absences.missing).reshape(-1, 2).sum(axis=1) > 0
    chains = np.flatnonzero(placement.chains >= 0)
    spans, is_open = route.mapper.target_spans[placement.chains[chains]], route.open_ends[placement.chains[chains]]
    is_beyond = np.stack([features.spans[chains, 0] < spans[:, 0], features.spans[chains, 1] > spans[:, 1]], axis=1)
    is_cut_off[chains] |= (is_beyond & is_open).any(axis=1)
    return is_cut_off


class Comparison:
    def __init__(self, placement: Placement, reader: CodingReader, genomes: Genomes, repairs: bool) -> None:
        self._placement = placement
        self._reader = reader
        self._genomes = genomes
        self._repairs = repairs
        self._remodeller = Remodeller(placement)
        self._parent_counts = np.bincount(placement.features.children, minlength=len(placement.reasons))
        self._is_hidden = _hidden_rows(placement)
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
        """Tell whether a repair is safe.

        The old CDS must have been whole, and no row may be shared with another transcript or CDS.
        """
        old = coding.cds
        is_whole = old.phase == 0 and old.has_stop and not old.is_trans_spliced
        return is_whole and len(transcript.codings) == 1 and self._parent_counts[transcript.rows].max() <= 1

    def _lifted_exons(self, coding: Coding) -> list[Lifted | None]:
        """Return where each exon of the old CDS went. The rows of one exon meet, as a GTF's stop codon and CDS do."""
        exons: list[Lifted | None] = []
        for whole in without_seams(coding.cds.pieces):
            pieces = zip(coding.rows, coding.cds.pieces)
            rows = [row for row, piece in pieces if whole.start <= piece.start < whole.end and self._is_lifted(row)]
            new = [self._new_piece(row, self._placement.spans[row].tolist()) for row in rows]
            kept = [self._reader.piece_of(row, self._placement.kept[row].tolist()) for row in rows]
            exons.append(
                Lifted(new[0].start, new[-1].end, kept[0].start - whole.start, whole.end - kept[-1].end)
                if rows
                else None
            )
        return exons

    def _share_in_frame(self, coding: Coding, new: Cds) -> float:
        """Return the share of the old CDS's aligned codons that are codons of the new one too."""
        placement, rows = self._placement, coding.rows
        pieces = coding.cds.pieces
        firsts = counted_from(*np.array([(piece.start, piece.length) for piece in pieces]).T)[::3]
        firsts = ~firsts if pieces[0].strand.is_minus else firsts
        mapped = placement.mapper.map(np.full(len(firsts), placement.chains[rows[0]]), between(firsts, firsts + 1))
        places = mapped.new[mapped.aligned > 0, 0]
        own = counted_from(*np.array([(piece.start, piece.length) for piece in new.pieces]).T)[::3]
        return float(np.isin(~places if new.pieces[0].strand.is_minus else places, own).sum() / max(len(places), 1))

    def _with_new_ends(self, transcript: Transcript, coding: Coding, lifted: _Model) -> _Model:
        assert lifted.cds
        new = with_repaired_ends(lifted.cds, self._remodeller.exons_of(transcript.rows, lifted.cds)) or lifted.cds
        moved = ("start",) * (new.pieces[0].start != lifted.cds.pieces[0].start)
        moved += ("stop",) * (new.pieces[-1].end != lifted.cds.pieces[-1].end)
        if not moved:
            return lifted
        faults = faults_of(coding.cds, new, 0, "lost_exon" in lifted.faults)
        if self._share_in_frame(coding, new) < WHOLE_LENGTHS[0]:
            faults.insert(0, "frameshift" if "frameshift" in lifted.faults else "truncated")
        return _Model(new, faults, moved)

    def _repaired(self, transcript: Transcript, coding: Coding, lifted: _Model) -> _Model:
        """Give the CDS new ends, and realign it if it is still faulty. Move the rows to the result."""
        assert lifted.cds
        old, exons = replace(coding.cds, pieces=without_seams(coding.cds.pieces)), None
        model = self._with_new_ends(transcript, coding, lifted) if _ENDS.intersection(lifted.faults) else lifted
        introns = [after.start - before.end for before, after in zip(old.pieces, old.pieces[1:])]
        can_realign = min(introns, default=0) >= SHORTEST_INTRON and not old.inner_stops
        if model.faults and can_realign and (found := realigned(old, lifted.cds, self._lifted_exons(coding))):
            model = _Model(found.cds, [], ("realigned",), found.identity)
            exons = exons_around(self._remodeller.exons_of(transcript.rows, lifted.cds), lifted.cds, found.cds)
        if model.cds and model.repairs:
            self._remodeller.remodel(transcript.rows, lifted.cds, model.cds, coding.has_own_stop, exons)
        return model

    def _judge_coding(self, transcript: Transcript, coding: Coding) -> _Model:
        kinds, old = self._placement.features.kinds, coding.cds
        are_lifted = [self._is_lifted(row) for row in coding.rows if kinds[row] == Kind.CDS]
        if not any(are_lifted):
            return _Model(None, ["lost_exon"])
        new = self._lifted_cds(coding)
        model = _Model(new, faults_of(old, new, self._trimmed(coding), not all(are_lifted)))
        if self._repairs and model.faults and self._can_repair(transcript, coding):
            model = self._repaired(transcript, coding, model)
        assert model.cds
        self._note_sequences(transcript, coding, model.cds)
        was_broken = old.inner_stops > 0 and model.cds.inner_stops > 0
        return model._replace(faults=model.faults + ["already_broken"] * was_broken)

    def _note_sequences(self, transcript: Transcript, coding: Coding, new: Cds) -> None:
        features = self._placement.features
        named = transcript.feature if len(transcript.codings) == 1 else features.firsts[coding.rows[0]]
        name = "_".join(features.label_of(named).split())
        protein = protein_of(coding.cds, new)
        self._proteins.append(fasta_record(name, protein))
        self._sequences.append(fasta_record(name, new.text[new.phase :]))
        if new.text != coding.cds.text:
            self._placement.remarks.proteins.update(dict.fromkeys(coding.rows, None if STOP in protein else protein))

    def _judge(self, transcript: Transcript) -> _Verdict:
        rows = transcript.rows
        if not any(map(self._is_lifted, rows)):
            reason = Reason.MISSING if self._is_hidden[rows].all() else self._placement.reasons[rows[0]]
            return _Verdict("unlifted", ".", unlifted_status(reason))
        if not transcript.codings:
            is_changed = not all(map(self._is_lifted, rows))
            return _Verdict("noncoding", ".", lifted_status((), is_changed, bool(self._is_hidden[rows].any())))
        models = [self._judge_coding(transcript, coding) for coding in transcript.codings]
        faults = list(dict.fromkeys(fault for model in models for fault in model.faults))
        is_hidden = any(
            (bool(model.faults) and self._is_hidden[coding.rows].any())
            or (model.cds is not None and model.cds.text.count("N") > coding.cds.text.count("N"))
            for model, coding in zip(models, transcript.codings)
        )
        status = lifted_status(faults, bool(models[0].repairs), is_hidden)
        return _Verdict(",".join(faults) or "intact", ",".join(models[0].repairs) or ".", status, models[0].identity)

    def _gene_statuses(self, verdicts: dict[int, _Verdict]) -> dict[int, str]:
        """Return the status of each family that has transcripts: that of its best one, and a coding one if it can."""
        ranks: dict[int, tuple[bool, int]] = {}
        for number, verdict in verdicts.items():
            family = int(self._placement.families.numbers[number])
            rank = verdict.cds == "noncoding", STATUSES.index(verdict.status)
            ranks[family] = min(ranks.get(family, rank), rank)
        return {family: STATUSES[rank] for family, (_, rank) in ranks.items()}

    def _remark(self, numbers: list[int], table: Transcripts) -> None:
        for number, row in zip(numbers, table):
            own = {
                "lift_coverage": f"{row.coverage:g}",
                "lift_identity": f"{row.identity:g}",
                "lift_status": row.status,
            }
            own |= {"lift_cds": row.cds} if row.cds != "noncoding" else {}
            own |= {"lift_repaired": row.repaired} if row.repaired != "." else {}
            own |= {"lift_protein_identity": f"{row.protein_identity:g}"} if row.repaired == "realigned" else {}
            self._placement.remarks.attributes[number] |= own

    def judged(self, genes: Array) -> Judged:
        """Judge every transcript and gene, and mark their rows. `genes` has the feature that names each family."""
        placement, features = self._placement, self._placement.features
        verdicts = {transcript.feature: self._judge(transcript) for transcript in self._reader.transcripts()}
        numbers, statuses = np.array(list(verdicts), np.int64), self._gene_statuses(verdicts)
        cds, repaired, status, identity = np.array(list(verdicts.values()), object).reshape(-1, 4).T
        families = placement.families.numbers[numbers]
        names, gene_names = (np.array(list(map(features.label_of, it)), object) for it in (verdicts, genes[families]))
        coverage, base_identity = coverage_and_identity(self._genomes, placement, numbers)
        table = Transcripts(
            names,
            coverage,
            base_identity,
            cds,
            repaired,
            status,
            identity.astype(float),
            gene_names,
            np.array([statuses[family] for family in families.tolist()], object),
        )
        self._remark(numbers.tolist(), table)
        for family, word in statuses.items():
            placement.remarks.attributes[int(genes[family])]["lift_status"] = word
        placement = self._remodeller.finished() if self._repairs else placement
        return Judged(placement, table, "".join(self._proteins), "".join(self._sequences), Counter(statuses.values()))
