"""Align a faulty transcript's old protein within its lifted place, and take the result only if nothing is made up."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.codons import STOP, numbered_code
from gpulsh.lifting.letters import Strand
from gpulsh.lifting.proteins import WHOLE_LENGTHS, Cds, Piece, faults_of, without_seams
from gpulsh.lifting.splice_sites import acceptor_scores, donor_scores
from gpulsh.lifting.spliced_alignment import BROKEN, LETTERS, MARGIN, NEVER, UNIT, Path, Problem, align_spliced
from gpulsh.runtime.intervals import between, counted_from, merged
from gpulsh.runtime.jit import Array

_RESIDUES = "-ARNDCQEGHILKMFPSTWYVUX"  # the first is for an inserted codon
_CODONS = list(map("".join, itertools.product(LETTERS, repeat=3)))
_AS_DIGITS = bytes.maketrans(LETTERS.encode(), bytes(range(len(LETTERS))))
_NEAR = 150  # bases by which a codon may lie off its lifted place
_NEAR_ROWS = 12  # residues by which an intron may lie off its old place
_OUTER = 600  # bases beyond the lifted ends in which a start or a stop is sought
_FAR = 10_000  # bases from a neighbour in which an exon that did not lift is sought
_MOST_CELLS = 1 << 25  # 160 MB; more than titin needs
_SHORTEST_INTRON = 30
_NEW_INTRON = -45 * UNIT  # dearer than a frameshift, which it could hide
_NO_CODON = -30 * UNIT  # for a start or a stop that is not there
_STAYING = 50 * UNIT  # for a lifted site that still works, so that none is moved only to hide a frameshift
_IN_FRAME = np.array([-6, -3, 0, 3, 6])  # a site so near the lifted one counts as that; NAGNAG is common


class Lifted(NamedTuple):
    """Where an exon of the old CDS went, along the new strand."""

    start: int
    end: int
    lost_before: int  # its bases that lie before the first aligned one
    lost_after: int


class Realigned(NamedTuple):
    cds: Cds
    identity: float  # the share of the old residues that have an equal partner


@functools.cache
def _codon_scores(code_number: int) -> Array:
    from Bio.Align import substitution_matrices

    blosum, code = substitution_matrices.load("BLOSUM62"), numbered_code(code_number)

    def score(residue: str, codon: str) -> int:
        if "#" in codon:
            return NEVER
        if (residue, codon) == ("U", "TGA"):
            return UNIT * int(blosum["C"]["C"])
        if (other := code.translated(codon)) == STOP:
            return BROKEN
        return 0 if residue == "-" else UNIT * int(blosum[residue.replace("U", "C")][other])

    return np.array([[score(residue, codon) for codon in _CODONS] for residue in _RESIDUES], np.int64)


def _reaches(old: Cds, exons: Sequence[Lifted | None]) -> Array:
    """Return for each base of the old CDS the interval of the new strand in which it is sought."""
    reaches = []
    for number, (piece, exon) in enumerate(zip(old.pieces, exons)):
        if exon:
            offsets = np.arange(piece.length)
            from_start = exon.start - exon.lost_before + offsets
            from_end = exon.end + exon.lost_after - piece.length + offsets
            reaches.append(between(np.minimum(from_start, from_end) - _NEAR, np.maximum(from_start, from_end) + _NEAR))
            continue
        before = next((each.end for each in exons[:number][::-1] if each), None)
        after = next((each.start for each in exons[number:] if each), None)
        low = before if before is not None else (after or 0) - _FAR
        reaches.append(np.tile([low, after if after is not None else low + _FAR], (piece.length, 1)))
    found = np.concatenate(reaches)
    found[0, 0] -= _OUTER
    found[-1, 1] += _OUTER
    return found


class _Window(NamedTuple):
    """What is searched, without the middles of long introns."""

    text: str
    positions: Array  # of each letter along the strand; a `#` has that of a neighbour

    @classmethod
    def of(cls, strand: Strand, reaches: Array) -> "_Window":
        lows, highs = reaches.T
        ends = between(lows, np.minimum(highs, lows + _FAR)), between(np.maximum(lows, highs - _FAR), highs)
        parts = merged(np.concatenate(ends), _SHORTEST_INTRON)
        barrier = "#" * MARGIN
        text = barrier + "".join(strand.read(start, end) + barrier for start, end in parts.tolist())
        counts = np.diff(parts).ravel() + MARGIN
        positions = np.minimum(counted_from(parts[:, 0], counts), np.repeat(parts[:, 1], counts))
        return cls(text, np.append(np.full(MARGIN, parts[0, 0] - 1), positions))

    def places(self, positions: Array | Sequence[int]) -> Array:
        return np.searchsorted(self.positions, positions).clip(MARGIN, len(self.text) - MARGIN)


def _band(window: _Window, reaches: Array, rows: int) -> tuple[Array, Array]:
    """Return each row's first place and its end. Both only rise, and a row reaches as far as its neighbours do."""
    numbers = np.arange(rows + 1)
    lows = np.minimum.accumulate(reaches[::-1, 0])[::-1][3 * np.maximum(numbers - _NEAR_ROWS, 0)]
    highs = np.maximum.accumulate(reaches[:, 1])[np.minimum(3 * (numbers + _NEAR_ROWS), len(reaches) - 1)]
    return window.places(lows), window.places(highs)


def _problem(old: Cds, exons: Sequence[Lifted | None], window: _Window, reaches: Array) -> Problem:
    letters = np.frombuffer(window.text.encode().translate(_AS_DIGITS), np.uint8).astype(np.int64)
    codons = (letters * len(LETTERS) + np.roll(letters, -1)) * len(LETTERS) + np.roll(letters, -2)
    starts, stops = (
        np.array([0 if codon in wanted else _NO_CODON for codon in _CODONS])[codons]
        for wanted in (old.code.starts | {old.text[:3]}, old.code.stops)
    )
    donors, acceptors = donor_scores(letters), acceptor_scores(letters)
    for number, exon in enumerate(exons):
        if exon:
            first, end = window.places([exon.start - exon.lost_before, exon.end + exon.lost_after]).tolist()
            opening = (acceptors, first) if number else (starts, first)
            closing = (donors, end) if number < len(exons) - 1 else (stops, end - 3)
            for scores, place in (opening, closing):
                works = scores[place + _IN_FRAME] > _NO_CODON
                scores[place + _IN_FRAME] += _STAYING * works * (scores[place] > _NO_CODON)
    residues = np.array([_RESIDUES.find(residue) % len(_RESIDUES) for residue in old.residues], np.int64)
    intron_scores = np.full((len(residues) + 2, 3), _NEW_INTRON)
    offsets = np.cumsum([piece.length for piece in old.pieces[:-1]])
    intron_scores[(offsets + 2) // 3, offsets % 3] = 0
    sites = starts, stops, donors, acceptors
    band = _band(window, reaches, len(residues))
    return Problem(residues, _codon_scores(old.code.number), intron_scores, letters, *sites, *band, _SHORTEST_INTRON)


def _pair_scores(problem: Problem, path: Path) -> tuple[Array, Array]:
    """Return the score of each old residue with its codon, and the number of that codon; 0 and -1 if it has none."""
    is_paired = path.codon_ends > 0
    places = counted_from(path.exons[:, 0], np.diff(path.exons).ravel())
    numbers = np.where(is_paired, np.searchsorted(places, path.codon_ends - 1) // 3, -1)
    codons = problem.letters[places].reshape(-1, 3) @ len(LETTERS) ** np.arange(2, -1, -1)
    return problem.codon_scores[problem.residues, codons[numbers]] * is_paired, numbers


def _is_supported(new: Cds, exons: Sequence[Lifted | None], scores: list[float], window: _Window) -> bool:
    """An exon that did not lift must score beyond chance. Where no N could hide a better one, any gain will do."""
    found = [
        score
        for piece, score in zip(new.pieces, scores)
        if not any(exon and exon.start < piece.end and piece.start < exon.end for exon in exons)
    ]
    if "N" not in window.text:
        return all(score > 0 for score in found)
    beyond_chance = 2 * math.log2(len(window.text)) * UNIT  # BLOSUM62 counts in half bits
    return len(new.pieces) >= len(exons) and all(score >= beyond_chance for score in found)


def realigned(old: Cds, lifted: Cds, exons: Sequence[Lifted | None]) -> Realigned | None:
    """Return a whole CDS for the old one, which has no seams and one of the `exons` for each piece; or None."""
    strand, reaches = lifted.pieces[0].strand, _reaches(old, exons)
    window = _Window.of(strand, reaches)
    problem = _problem(old, exons, window, reaches)
    if (problem.highs - problem.lows).sum() > _MOST_CELLS:
        return None
    path = align_spliced(problem)
    path.exons[-1, 1] += 3
    path = path._replace(exons=path.exons[path.exons[:, 0] < path.exons[:, 1]])
    spans = window.positions[path.exons - [0, 1]] + [0, 1]
    new = replace(lifted, pieces=without_seams(Piece(strand, *span) for span in spans.tolist()), phase=0)
    is_whole = WHOLE_LENGTHS[0] <= len(new.text) / len(old.text) <= WHOLE_LENGTHS[1] and "N" not in new.text
    if not is_whole or np.diff(path.exons).sum() != len(new.text) or faults_of(old, new, 0, False):
        return None
    scores, numbers = _pair_scores(problem, path)
    by_exon = np.bincount(np.searchsorted(path.exons[:, 1], path.codon_ends), scores, len(path.exons))
    if not _is_supported(new, exons, by_exon.tolist(), window):
        return None
    equal = sum(number >= 0 and new.residues[number : number + 1] == it for it, number in zip(old.residues, numbers))
    return Realigned(new, round(equal / len(old.residues), 4))
