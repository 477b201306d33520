"""A CDS with its letters and its protein, and what has become of it. Only what the old CDS had can be lost."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gpulsh.lifting.coding import SHORTEST_INTRON
from gpulsh.lifting.codons import STOP, Code
from gpulsh.lifting.letters import Strand

SPLICE_SITES = {("GT", "AG"), ("GC", "AG"), ("AT", "AC")}
WHOLE_LENGTHS = 0.9, 1.1  # of the old CDS, that a whole one has
_OTHER_STARTS = {"CTG", "GTG", "TTG"}  # that an old CDS may have had in any code


class Piece(NamedTuple):
    """An interval along a strand."""

    strand: Strand
    start: int
    end: int

    @property
    def length(self) -> int:
        return self.end - self.start


class Recoded(NamedTuple):
    """A codon that stands for this residue, as long as it keeps these letters."""

    first: Piece  # its first base
    letters: str
    residue: str


def spliced(pieces: Iterable[Piece]) -> str:
    return "".join(strand.read(start, end) for strand, start, end in pieces)


def cut(pieces: Iterable[Piece], start: int, end: int) -> list[Piece]:
    """Return the pieces that have the bases from `start` to `end` of these, as they are read."""
    kept, done = [], 0
    for piece in pieces:
        first, last = max(start - done, 0), min(end - done, piece.length)
        if first < last:
            kept.append(piece._replace(start=piece.start + first, end=piece.start + last))
        done += piece.length
    return kept


def without_seams(pieces: Iterable[Piece]) -> list[Piece]:
    """Make one of the pieces that meet."""
    joined: list[Piece] = []
    for piece in pieces:
        if joined and (joined[-1].strand, joined[-1].end) == (piece.strand, piece.start):
            joined[-1] = joined[-1]._replace(end=piece.end)
        else:
            joined.append(piece)
    return joined


@dataclass(frozen=True)
class Cds:
    pieces: list[Piece]  # in the order in which they are read, with the stop codon
    phase: int
    code: Code
    recoded: tuple[Recoded, ...] = ()
    is_trans_spliced: bool = False

    @cached_property
    def text(self) -> str:
        return spliced(self.pieces)

    def offset_of(self, base: Piece) -> int | None:
        done = 0
        for piece in self.pieces:
            if piece.strand == base.strand and piece.start <= base.start < piece.end:
                return done + base.start - piece.start
            done += piece.length
        return None

    @cached_property
    def recoded_residues(self) -> dict[int, str]:
        """By their offsets in the text."""
        places = ((self.offset_of(codon.first), codon) for codon in self.recoded)
        return {at: codon.residue for at, codon in places if at is not None and self.text.startswith(codon.letters, at)}

    @property
    def has_stop(self) -> bool:
        """True if its last whole codon is its end, and a stop."""
        is_whole = (len(self.text) - self.phase) % 3 == 0
        return (
            is_whole
            and self.text[-3:] in self.code.stops
            and self.recoded_residues.get(len(self.text) - 3, STOP) == STOP
        )

    @cached_property
    def residues(self) -> str:
        """Those of its codons, without the stop at its end."""
        residues = self.code.translated(self.text[self.phase : len(self.text) - 3 * self.has_stop])
        for offset, residue in self.recoded_residues.items():
            number, rest = divmod(offset - self.phase, 3)
            if rest == 0 and 0 <= number < len(residues):
                residues = residues[:number] + residue + residues[number + 1 :]
        return residues

    @property
    def inner_stops(self) -> int:
        return self.residues.count(STOP, 0, len(self.residues) - (not self.has_stop))

    def splice_sites(self) -> list[tuple[str, str]]:
        introns = ((left.strand, left.end, right.start) for left, right in itertools.pairwise(self.pieces))
        return [
            (strand.read(start, start + 2), strand.read(end - 2, end))
            for strand, start, end in introns
            if end - start >= SHORTEST_INTRON and not self.is_trans_spliced
        ]


def protein_of(old: Cds, new: Cds) -> str:
    """Translate the new CDS. Any start codon gives methionine, if the old CDS began with one too."""
    has_start = all(cds.phase == 0 and cds.text[:3] in cds.code.starts for cds in (old, new))
    residues = new.residues if new.has_stop else new.residues.removesuffix(STOP)
    return "M" + residues[1:] if has_start and residues else residues


def faults_of(old: Cds, new: Cds, trimmed: int, has_lost_exon: bool) -> list[str]:
    """Name what the new CDS has lost. `trimmed` counts the bases at the ends of the old one that were not lifted."""
    code = old.code
    is_shifted = (len(new.text) - len(old.text) + trimmed) % 3 != 0
    had_start = old.phase == 0 and old.text[:3] in code.starts | _OTHER_STARTS
    has_start = new.phase == 0 and new.text[:3] in code.starts | {old.text[:3]}
    faults = {
        "frameshift": is_shifted,
        "early_stop": new.inner_stops > old.inner_stops and not is_shifted,
        "no_start": had_start and not has_start,
        "no_stop": old.has_stop and not (new.text[-3:] in code.stops if is_shifted else new.has_stop),
        "splice_site": not (SPLICE_SITES | set(old.splice_sites())).issuperset(new.splice_sites()),
        "lost_exon": has_lost_exon,
    }
    return [fault for fault, is_so in faults.items() if is_so]
