"""Read each CDS of an annotation from the letters of the genome that it describes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.lifting.coding import codings_of, parts_of
from gpulsh.lifting.codons import Code, numbered_code
from gpulsh.lifting.features import MINUS, Features, Kind, Recoding, Span
from gpulsh.lifting.letters import Genome, Strand
from gpulsh.lifting.proteins import Cds, Piece, Recoded, spliced
from gpulsh.runtime.jit import Array

_PART_KINDS = Kind.EXON, Kind.CDS, Kind.START_CODON, Kind.STOP_CODON, Kind.UTR


class Coding(NamedTuple):
    """One CDS of a transcript."""

    rows: list[int]  # those of CDS, and then those of a stop codon that follows them, as in GTF
    has_own_stop: bool
    cds: Cds  # with a piece for each of the rows


class Transcript(NamedTuple):
    feature: int
    rows: list[int]  # of its parts, along its strand
    codings: list[Coding]


class CodingReader:
    def __init__(self, features: Features, is_loose: Array, genome: Genome, code: int) -> None:
        """`code` is the genetic code of the rows that name none."""
        self._features = features
        self._is_loose = is_loose
        self._genome = genome
        self._code = code
        self._codes = features.noted("code")
        self._records = features.numbers_among(genome.numbers)
        self.codings = codings_of(features, is_loose, self._is_break)

    def piece_of(self, row: int, span: Span | None = None) -> Piece:
        """Return a row's interval, or another one on its strand."""
        strand = Strand(self._genome, int(self._records[row]), bool(self._features.strands[row] == MINUS))
        return Piece(strand, *strand.along(*span or self._features.spans[row].tolist()))

    def _code_of(self, *features: int) -> Code:
        return numbered_code(next((int(self._codes[each]) for each in features if self._codes[each]), self._code))

    def _is_break(self, row: int, following: int) -> bool:
        if self._records[row] < 0:
            return False
        code, (strand, start, end), after = self._code_of(row), self.piece_of(row), self.piece_of(following)
        is_in_frame = (end - start - max(int(self._features.phases[row]), 0)) % 3 == 0
        return is_in_frame and code.translated(strand.read(end - 3, end)) == "*" and spliced([after])[:3] in code.starts

    def _recodings(self) -> dict[int, list[Recoding]]:
        """Return the recodings by the first row of an ID: their own, and that of their parents."""
        features = self._features
        by_first: dict[int, list[Recoding]] = defaultdict(list)
        for row, recodings in (features.recodings or {}).items():
            by_first[int(features.firsts[row])] += recodings
        links = np.flatnonzero(np.isin(features.children, list(features.recodings or {})))
        for child, parent in zip(features.children[links].tolist(), features.parents[links].tolist()):
            by_first[parent] += (features.recodings or {})[child]
        return by_first

    def _recoded(self, rows: list[int], recodings: list[Recoding]) -> Iterator[Recoded]:
        for spans, residue in recodings:
            for row in rows:
                whole, lap = self.piece_of(row), int(self._genome.side.lengths[self._records[row]])
                laps = lap * (spans[0][1] + lap <= self._features.spans[row, 1])
                pieces = sorted(
                    (self.piece_of(row, (start + laps, end + laps)) for start, end in spans), key=lambda it: it.start
                )
                if whole.start <= pieces[0].start < whole.end:
                    yield Recoded(pieces[0]._replace(end=pieces[0].start + 1), spliced(pieces), residue)

    def _coding(
        self, transcript: int, rows: list[int], stops: list[int], recodings: dict[int, list[Recoding]]
    ) -> Coding:
        features = self._features
        pieces = list(map(self.piece_of, rows))
        stops = [row for row in stops if self.piece_of(row).start >= pieces[-1].end]
        owners = dict.fromkeys([transcript, *features.firsts[rows].tolist()]) if recodings else {}
        recoded = tuple(self._recoded(rows, [each for owner in owners for each in recodings.get(owner, ())]))
        phase = max(int(features.phases[rows[0]]), 0)
        pieces += map(self.piece_of, stops)
        cds = Cds(pieces, phase, self._code_of(*rows, transcript), recoded, bool(self._is_loose[rows[0]]))
        return Coding(rows + stops, bool(stops), cds)

    def transcripts(self, step: int = 1) -> Iterator[Transcript]:
        """Yield every transcript, or one in so many. One on a record that the genome lacks has no CDS."""
        features, codings, recodings = self._features, self.codings, self._recodings()
        numbers = np.unique(parts_of(features, (Kind.EXON, Kind.CDS)).transcripts)[::step]
        owners, parts = parts_of(features, _PART_KINDS)
        edges = [
            np.searchsorted(each, numbers, side).tolist()
            for each in (owners, codings.transcripts)
            for side in ("left", "right")
        ]
        for number, first, end, first_coding, coding_end in zip(numbers.tolist(), *edges):
            rows = parts[first:end].tolist()
            by_cds = defaultdict(list)
            if self._records[rows[0]] >= 0:
                for cds, row in zip(
                    *(each[first_coding:coding_end].tolist() for each in (codings.numbers, codings.features))
                ):
                    by_cds[cds].append(row)
            stops = [row for row in rows if features.kinds[row] == Kind.STOP_CODON]
            found = []
            for own in by_cds.values():
                meeting = (
                    stops
                    if len(by_cds) == 1
                    else [it for it in stops if self.piece_of(it).start == self.piece_of(own[-1]).end]
                )
                found.append(self._coding(number, own, meeting, recodings))
            yield Transcript(number, rows, found)
