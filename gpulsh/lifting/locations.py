"""Positions within attributes, which NCBI writes as GenBank does: `transl_except=(pos:complement(7..9),aa:Sec)`."""

import re
from collections.abc import Callable

from gpulsh.lifting.features import Recoding, Span

_CODON = re.compile(
    rb"(\(\s*pos:\s*)"
    rb"((?:[<>\d.,()\s]|%2[Cc]|complement|join|order)+?)"  # the location
    rb"((,|%2[Cc])\s*aa:\s*(\w*)[^)]*\)|\)(?=\s*(?:,\s*\(|$)))"  # the residue, which an anticodon may lack
)
_RANGE = re.compile(rb"(\d+)(?:\.\.[<>]?(\d+))?")
_ESCAPED_COMMA = re.compile(rb"%2[Cc]")
_OPEN_ENDS = {"start_range": "end_range", "end_range": "start_range"}  # each with what it becomes on the other strand
WORDS = b"pos:", b"_range", b"tag_peptide"  # each attribute that holds positions has one of these
Mover = Callable[[Span], Span | None]  # gives an interval's new place, if it has one


def _spans_of(location: bytes) -> list[Span]:
    ranges = _RANGE.findall(_ESCAPED_COMMA.sub(b",", location))
    return sorted((int(first) - 1, int(last or first)) for first, last in ranges)


def recodings_in(value: bytes) -> list[Recoding]:
    """Read a value of `transl_except`."""
    from Bio.SeqUtils import seq1

    codons = (codon for codon in _CODON.finditer(value) if codon[5] is not None)
    return [Recoding(_spans_of(it[2]), seq1(it[5].decode(), {"Term": "*", "Other": "X"})[:1] or "X") for it in codons]


def _moved_location(location: bytes, move: Mover, is_turned: bool, comma: bytes) -> bytes | None:
    old = _spans_of(location)
    new = sorted(filter(None, map(move, old)))
    if len(new) < len(old):
        return None
    if new == old and not is_turned:
        return location
    ranges = [b"%d" % end if start + 1 == end else b"%d..%d" % (start + 1, end) for start, end in new]
    text = b"join(%s)" % comma.join(ranges) if len(ranges) > 1 else ranges[0]
    return b"complement(%s)" % text if (b"complement" in location) != is_turned else text


def _moved_codons(value: bytes, move: Mover, is_turned: bool) -> bytes | None:
    """Move the codons that an attribute names. A codon that has lost a base is left out."""

    def moved(codon: re.Match[bytes]) -> bytes:
        location = _moved_location(codon[2], move, is_turned, codon[4] or b"%2C")
        is_whole = location and sum(map(_length, _spans_of(location))) == sum(map(_length, _spans_of(codon[2])))
        return codon[1] + location + codon[3] if location and is_whole else b"\0"

    return re.sub(rb"\0,?|,\0$", b"", _CODON.sub(moved, value)).strip(b",") or None


def _length(span: Span) -> int:
    return span[1] - span[0]


def _moved_open_end(name: str, value: bytes, move: Mover, is_turned: bool, row: tuple[Span, Span]) -> tuple[str, bytes]:
    """Move an attribute of an open end. `start_range=.,7` says that a row's true start lies at or before 7."""
    old, new = row
    is_start = name == "start_range"
    edge = new[0] + 1 if is_start != is_turned else new[1]
    bounds = []
    for word in value.split(b","):
        if word.isdigit():
            moved = None if int(word) == (old[0] + 1 if is_start else old[1]) else move((int(word) - 1, int(word)))
            word = b"%d" % (moved[1] if moved else edge)
        bounds.append(word)
    return (_OPEN_ENDS[name], b",".join(bounds[::-1])) if is_turned else (name, b",".join(bounds))


def moved_attribute(
    move: Mover, is_turned: bool, row: tuple[Span, Span], name: str, value: bytes
) -> tuple[str, bytes] | None:
    """Return an attribute as it is at its row's new place, or None if what it names is gone.

    `row` has the old and the new span.
    """
    if name in _OPEN_ENDS:
        return _moved_open_end(name, value, move, is_turned, row)
    if name in ("transl_except", "anticodon") and value:
        moved = _moved_codons(value, move, is_turned)
    elif name in ("rpt_unit_range", "tag_peptide") and _RANGE.search(value):
        moved = _moved_location(value, move, is_turned and name == "tag_peptide", b"%2C")
    else:
        return name, value
    return None if moved is None else (name, moved)
