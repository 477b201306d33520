"""Say what became of a transcript's CDS, and repair its ends. Only what the old CDS had can be lost."""

import itertools
from dataclasses import dataclass
from functools import cached_property

from gpulsh.lifting.letters import Code, Strand, codons_of

Span = tuple[int, int]
_SPLICE_SITES = {("GT", "AG"), ("GC", "AG"), ("AT", "AC")}
_SHORTEST_INTRON = 10  # a shorter gap in a CDS stands for a slip of the ribosome
_FLANK = 900  # bases beyond each end of the CDS in which a codon is sought; a multiple of 3


@dataclass(frozen=True)
class Cds:
    """With its stop codon, and along its strand."""

    strand: Strand
    spans: list[Span]
    phase: int

    @cached_property
    def text(self) -> str:
        return self.strand.spliced(self.spans)

    @property
    def length(self) -> int:
        return sum(end - start for start, end in self.spans)

    def splice_sites(self) -> list[tuple[str, str]]:
        introns = ((left[1], right[0]) for left, right in itertools.pairwise(self.spans))
        read = self.strand.read
        return [
            (read(start, start + 2), read(end - 2, end)) for start, end in introns if end - start >= _SHORTEST_INTRON
        ]


def faults_of(old: Cds, new: Cds, trimmed: int, code: Code) -> list[str]:
    """`trimmed` counts the bases at the two ends of the old CDS that were not lifted."""
    is_shifted = (new.length - old.length + trimmed) % 3 != 0
    had_start = old.phase == 0 and old.text[:3] in code.starts | {"CTG", "GTG", "TTG"}
    has_start = new.phase == 0 and new.text[:3] in code.starts | {old.text[:3]}
    had_stop, has_stop = (cds.text[-3:] in code.stops for cds in (old, new))
    old_stops, new_stops = (code.inner_stops(cds.text[cds.phase :]) for cds in (old, new))
    usual_sites = _SPLICE_SITES | set(old.splice_sites())
    faults = {
        "frameshift": is_shifted,
        "early_stop": new_stops > old_stops and not is_shifted,
        "no_start": had_start and not has_start,
        "no_stop": had_stop and not (has_stop and (is_shifted or (new.length - new.phase) % 3 == 0)),
        "splice_site": not usual_sites.issuperset(new.splice_sites()),
        "lost_exon": len(new.spans) < len(old.spans),
    }
    return [fault for fault, is_so in faults.items() if is_so]


def _open_frames(text: str, code: Code) -> list[tuple[list[int], int]]:
    """List each stretch between stops in each frame, as the places of its start codons and the end of its stop."""
    frames = []
    for phase in range(3):
        starts: list[int] = []
        for number, codon in enumerate(codons_of(text, phase)):
            if codon in code.stops and starts:
                frames.append((starts, phase + 3 * number + 3))
            if codon in code.stops or "N" in codon:
                starts = []
            elif codon in code.starts:
                starts.append(phase + 3 * number)
    return frames


def repaired_ends(cds: Cds, code: Code) -> Span | None:
    """Return the new start and end of the CDS, if an open reading frame has half of it and ends in its outer exons.

    It must be in frame with one end of the CDS, since any other gives another protein. The one that has most of the
    CDS is taken, from the start codon that is nearest to the lifted start.
    """
    (first_start, first_end), (last_start, last_end) = cds.spans[0], cds.spans[-1]
    read = cds.strand.read
    text = read(first_start - _FLANK, first_start) + cds.strand.spliced(cds.spans) + read(last_end, last_end + _FLANK)
    length = cds.length
    frames = (
        (min(starts, key=lambda at: abs(at - _FLANK)) - _FLANK, end - _FLANK)
        for starts, end in _open_frames(text, code)
        if end % 3 in (cds.phase, length % 3)
    )
    start, end = max(frames, key=lambda frame: min(frame[1], length) - max(frame[0], 0), default=(0, 0))
    new_start, new_end = first_start + start, last_end + end - length
    has_half = 2 * (min(end, length) - max(start, 0)) >= length
    return (new_start, new_end) if has_half and new_start + 3 <= first_end and new_end - 3 > last_start else None
