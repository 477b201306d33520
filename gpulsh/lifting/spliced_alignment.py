"""Align a protein to a stretch of a genome, with codons and introns, in a band.

A *row* counts the residues that are used up, and a *place* the letters. Frameshifts and stops are allowed at a cost, so
a broken gene stays broken: no whole reading frame is forced. Scores are in tenths of BLOSUM62's units.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger

UNIT = 10
LETTERS = "ACGTN#"  # the last stands for what is left out of a long intron, and no exon may have it
NEVER = -(1 << 28)
BROKEN = -40 * UNIT  # a frameshift or a stop; no few residues can pay for going round one
MARGIN = 8  # letters `#` at each end of the text
_BASE = len(LETTERS)
_BARRIER = LETTERS.index("#")
_GAP_OPEN, _GAP_EXTEND = 11 * UNIT, UNIT  # as BLAST has them
_TRIM_OPEN, _TRIM_EXTEND = 8 * UNIT, 3  # the ends of a protein change more freely
_START, _CODON, _DELETION, _INSERTION, _SHIFT, _INTRON = range(6)  # the last is followed by those of phases 1 and 2


class Problem(NamedTuple):
    """The scores that go by place are of the letters from it on, and for an acceptor of those before it."""

    residues: Array  # each a row of `codon_scores`
    codon_scores: Array  # by residue and codon; row 0 is for an inserted codon
    intron_scores: Array  # by row and phase; with a phase, the intron divides the row's last codon
    letters: Array
    starts: Array
    stops: Array
    donors: Array
    acceptors: Array
    lows: Array  # the first place of each row's band; neither it nor the end ever falls
    highs: Array
    shortest_intron: int


class _Tables(NamedTuple):
    above: Array  # by place: the scores of the last row,
    scores: Array  # of this one,
    deleting: Array  # and of the paths that end in deleted residues,
    deleting_from: Array  # with the row at which those began
    held: Array  # the best open insertion of each frame, and then the best open intron of each phase
    held_from: Array
    firsts: Array  # the first cell of each row
    moves: Array  # by cell
    origins: Array  # the place at which its move began; for a deletion the row, and for an intron the donor


class Path(NamedTuple):
    exons: Array  # intervals of places, without the stop codon
    codon_ends: Array  # the place after each residue's codon, or 0 if it has none


@helper
def _codon_score(problem: Problem, residue: int, first: int, second: int, third: int) -> int:
    letters = problem.letters
    return problem.codon_scores[((residue * _BASE + letters[first]) * _BASE + letters[second]) * _BASE + letters[third]]


@helper
def _trimming(residues: int) -> int:
    return -_TRIM_OPEN - _TRIM_EXTEND * residues if residues else 0


@helper
def _by_intron(problem: Problem, tables: _Tables, row: int, place: int, phase: int) -> int:
    """Hold the latest donor that is far enough back, and score the best intron whose codon ends at this place."""
    end = place - (3 - phase) % 3
    donor = end - problem.shortest_intron
    if donor >= MARGIN and problem.donors[donor] > NEVER:
        before = tables.above[donor - phase] if phase else tables.scores[donor]
        score = before + problem.donors[donor] + problem.intron_scores[3 * row + phase]
        if score > tables.held[3 + phase]:
            tables.held[3 + phase] = score
            tables.held_from[3 + phase] = donor
    if problem.acceptors[end] == NEVER or tables.held[3 + phase] == NEVER:
        return NEVER
    score = tables.held[3 + phase] + problem.acceptors[end]
    if phase:
        donor = tables.held_from[3 + phase]
        score += _codon_score(
            problem, problem.residues[row - 1], donor - phase, end if phase == 1 else donor - 1, place - 1
        )
    return score


@helper
def _fill_cell(problem: Problem, tables: _Tables, row: int, place: int) -> int:
    best, move, origin = problem.starts[place] + _trimming(row), _START, place
    if row:
        score = tables.above[place - 3] + _codon_score(
            problem, problem.residues[row - 1], place - 3, place - 2, place - 1
        )
        if score > best:
            best, move, origin = score, _CODON, place - 3
        if tables.above[place] - _GAP_OPEN > tables.deleting[place]:
            tables.deleting[place] = tables.above[place] - _GAP_OPEN
            tables.deleting_from[place] = row - 1
        tables.deleting[place] -= _GAP_EXTEND
        if tables.deleting[place] > best:
            best, move, origin = tables.deleting[place], _DELETION, tables.deleting_from[place]
    frame = place % 3
    if tables.scores[place - 3] - _GAP_OPEN > tables.held[frame]:
        tables.held[frame] = tables.scores[place - 3] - _GAP_OPEN
        tables.held_from[frame] = place - 3
    inserted = _codon_score(problem, 0, place - 3, place - 2, place - 1) - _GAP_EXTEND
    tables.held[frame] = larger(tables.held[frame] + inserted, NEVER)
    if tables.held[frame] > best:
        best, move, origin = tables.held[frame], _INSERTION, tables.held_from[frame]
    for skipped in range(1, 3):
        score = tables.scores[place - skipped] + BROKEN
        if score > best and problem.letters[place - 1] != _BARRIER and problem.letters[place - 2] != _BARRIER:
            best, move, origin = score, _SHIFT, place - skipped
    for phase in range(3 if row else 0):
        score = _by_intron(problem, tables, row, place, phase)
        if score > best:
            best, move, origin = score, _INTRON + phase, tables.held_from[3 + phase]
    cell = tables.firsts[row] + place - problem.lows[row]
    tables.moves[cell] = move
    tables.origins[cell] = origin
    tables.scores[place] = best
    return best


@helper
def _trace(problem: Problem, tables: _Tables, row: int, place: int, path: Path) -> int:
    """Write the edges of the exons from the last to the first, and count them."""
    path.exons[0] = place
    count = 1
    while True:
        cell = tables.firsts[row] + place - problem.lows[row]
        move, origin = tables.moves[cell], tables.origins[cell]
        if move == _START:
            path.exons[count] = place
            return count + 1
        phase = larger(move - _INTRON, 0)
        if move >= _INTRON:
            path.exons[count] = place - (3 - phase) % 3
            path.exons[count + 1] = origin
            count += 2
        if move == _CODON or phase:
            row -= 1
            path.codon_ends[row] = place
        row = origin if move == _DELETION else row
        place = place if move == _DELETION else origin - phase


@kernel
def _align(problem: Problem, rows: int, tables: _Tables, path: Path) -> int:
    """Fill the band, and trace the best path. Outside a row's band, its scores are `NEVER`."""
    best, best_row, best_place = NEVER, 0, 0
    for row in range(rows + 1):
        for slot in range(6):
            tables.held[slot] = NEVER
        for place in range(problem.lows[row], problem.highs[row]):
            score = _fill_cell(problem, tables, row, place) + problem.stops[place] + _trimming(rows - row)
            if score > best:
                best, best_row, best_place = score, row, place
        for place in range(problem.lows[larger(row - 1, 0)], problem.highs[row]):
            tables.above[place] = tables.scores[place]
            tables.scores[place] = NEVER
    return _trace(problem, tables, best_row, best_place, path)


def align_spliced(problem: Problem) -> Path:
    rows, places = len(problem.residues), len(problem.letters)
    firsts = np.append(0, np.cumsum(problem.highs - problem.lows))
    above, scores, deleting, deleting_from = np.full((4, places), NEVER)
    held, held_from = np.empty((2, 6), np.int64)
    moves, origins = np.empty(firsts[-1], np.uint8), np.empty(firsts[-1], np.int32)
    tables = _Tables(above, scores, deleting, deleting_from, held, held_from, firsts, moves, origins)
    path = Path(np.empty(places + 2, np.int64), np.zeros(rows, np.int64))
    count = _align(problem, rows, tables, path)
    return Path(path.exons[:count][::-1].reshape(-1, 2), path.codon_ends)
