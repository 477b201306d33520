"""Repair the ends of a CDS, by the open reading frame that has most of it."""

import re
from dataclasses import replace

from gpulsh.lifting.codons import STOP
from gpulsh.lifting.proteins import Cds, Piece, cut, spliced, without_seams

_FLANK = 900  # bases of the transcript beyond each end of the CDS in which a codon is sought; a multiple of 3


def _flanks(cds: Cds, exons: list[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Return what is read before and after the CDS: the rest of the exons, and then what lies beyond them."""
    first, last = cds.pieces[0], cds.pieces[-1]
    before = [exon._replace(end=min(exon.end, first.start)) for exon in exons if exon.start <= first.start]
    after = [exon._replace(start=max(exon.start, last.end)) for exon in exons if exon.end >= last.end]
    start, end = before[0].start if before else first.start, after[-1].end if after else last.end
    before.insert(0, Piece(first.strand, start - _FLANK, start))
    after.append(Piece(last.strand, end, end + _FLANK))
    length = sum(piece.length for piece in before)
    return cut(before, length - _FLANK, length), cut(after, 0, _FLANK)


def _open_frames(cds: Cds, text: str) -> list[tuple[list[int], int]]:
    """List each stretch between stops in each frame, as the places of its start codons and the end of its stop.

    The text has the CDS between its flanks. A stop that can also code counts as one only from the CDS's end on.
    """
    code, last_codon = cds.code, len(text) - _FLANK - 3
    special = re.compile(f"(?=({'|'.join(sorted(code.starts | code.stops))}|N..|.N.|..N))")
    always_stop = {codon for codon in code.stops if code.translated(codon) == STOP}
    frames = []
    starts: list[list[int]] = [[], [], []]
    for match in special.finditer(text):
        at, codon = match.start(), match[1]
        is_stop = codon in (always_stop if at < last_codon else code.stops)
        is_stop &= cds.recoded_residues.get(at - _FLANK, STOP) == STOP
        if is_stop and starts[at % 3]:
            frames.append((starts[at % 3], at + 3))
        if is_stop or "N" in codon:
            starts[at % 3] = []
        elif codon in code.starts:
            starts[at % 3].append(at)
    return sorted(frames, key=lambda frame: frame[1] % 3)


def with_repaired_ends(cds: Cds, exons: list[Piece]) -> Cds | None:
    """Return the CDS with new ends, if an open reading frame has half of it and ends in or beyond its outer exons.

    It must be in frame with one end of the CDS, since any other gives another protein. The one that has most of the
    CDS is taken, from the start codon that is nearest to the lifted start.
    """
    before, after = _flanks(cds, exons)
    length = len(cds.text)
    frames = (
        (min(starts, key=lambda at: abs(at - _FLANK)) - _FLANK, end - _FLANK)
        for starts, end in _open_frames(cds, spliced(before) + cds.text + spliced(after))
        if end % 3 in (cds.phase, length % 3)
    )
    start, end = max(frames, key=lambda frame: min(frame[1], length) - max(frame[0], 0), default=(0, 0))
    has_half = 2 * (min(end, length) - max(start, 0)) >= length
    before_stop = without_seams(cut(cds.pieces, 0, length - 3)) or cds.pieces  # an intron may divide the stop codon
    is_in_outer_exons = start + 3 <= max(cds.pieces[0].length, 3) and end - 3 > length - 3 - before_stop[-1].length
    if not (has_half and is_in_outer_exons):
        return None
    return replace(
        cds, pieces=without_seams(cut([*before, *cds.pieces, *after], _FLANK + start, _FLANK + end)), phase=0
    )
