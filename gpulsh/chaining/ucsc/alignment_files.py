"""PAF, AXT, MAF and PSL from any aligner, each alignment as a place and a CIGAR. The content tells the format."""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.reading import as_text, label_of, read_blocks, split_lines

_MINUS = {b"+": False, b"-": True}
_HEADER_WORDS = b"psLayout", b"match", b"---", b"track", b"browser"  # start the lines before the first alignment
log = logging.getLogger("gpulsh")


class Entry(NamedTuple):
    """A length is -1 where the format has none. `query_start` counts along the aligned strand."""

    line: int
    target: bytes
    target_length: int
    target_start: int
    target_end: int
    query: bytes
    query_length: int
    query_start: int
    query_end: int
    minus: bool
    matches: int
    cigar: bytes


def _cigar_of_rows(target: bytes, query: bytes) -> tuple[int, bytes]:
    """The matches, and the CIGAR. Columns with a gap in both rows belong to other species."""
    rows = np.frombuffer((target + query).upper().replace(b".", b"-"), np.uint8).reshape(2, len(target))
    kinds = ((rows[0] == ord("-")) + 2 * (rows[1] == ord("-"))).astype(np.uint8)
    kinds = kinds[kinds < 3]
    ends = np.append(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1, len(kinds))[: len(kinds)]
    runs = zip(np.diff(ends, prepend=0).tolist(), kinds[ends - 1].tolist())
    equal = rows[0][rows[0] == rows[1]].tobytes()
    return len(equal) - len(equal.translate(None, b"ACGT")), b"".join(
        b"%d%c" % (size, b"MID"[kind]) for size, kind in runs
    )


def _paf(number: int, f: list[bytes], _more: Iterator[list[bytes]]) -> Iterator[Entry]:
    if f[4] == b"*":
        return
    cigar = next((tag[5:] for tag in f[:11:-1] if tag.startswith(b"cg:Z:")), None)
    if cigar is None:
        raise LookupError("has no cg:Z tag; make the PAF with CIGARs, as minimap2 -c does")
    length = int(f[1])
    start = int(f[2])
    end = int(f[3])
    minus = _MINUS[f[4]]
    start, end = (length - end, length - start) if minus else (start, end)
    yield Entry(number, f[5], int(f[6]), int(f[7]), int(f[8]), f[0], length, start, end, minus, int(f[9]), cigar)


def _axt(number: int, f: list[bytes], more: Iterator[list[bytes]]) -> Iterator[Entry]:
    (target,), (query,) = next(more, []), next(more, [])
    spans = f[1], -1, int(f[2]) - 1, int(f[3]), f[4], -1, int(f[5]) - 1, int(f[6])
    yield Entry(number, *spans, _MINUS[f[7]], *_cigar_of_rows(target, query))


def _psl(number: int, f: list[bytes], _more: Iterator[list[bytes]]) -> Iterator[Entry]:
    sizes, q, t = ([int(value) for value in listed.rstrip(b",").split(b",")] for listed in f[-3:])
    f = f[-21:]  # a table dump has a column before them
    if f[8] not in (b"+", b"-", b"++", b"-+"):
        raise LookupError("has the target on the minus strand, as translated searches do")
    steps = zip(sizes, t, t[1:], q, q[1:])
    cigar = (
        b"".join(b"%dM%dD%dI" % (size, b - a - size, d - c - size) for size, a, b, c, d in steps) + b"%dM" % sizes[-1]
    )
    spans = f[13], int(f[14]), t[0], t[-1] + sizes[-1], f[9], int(f[10]), q[0], q[-1] + sizes[-1]
    yield Entry(number, *spans, f[8][:1] == b"-", int(f[0]) + int(f[2]), cigar)


def _maf(number: int, f: list[bytes], more: Iterator[list[bytes]]) -> Iterator[Entry]:
    """Read the alignments of a MAF file. A block's first row is the target's, and its second the query's."""
    if f[0] == b"s":
        raise LookupError("is a third row; give an alignment of two genomes")
    if f[0] != b"a":
        return
    rows = (row for row in more if row[0] == b"s")
    t, q = next(rows, []), next(rows, [])
    t_start, t_size, t_length = int(t[2]), int(t[3]), int(t[5])
    q_start, q_size, q_length = int(q[2]), int(q[3]), int(q[5])
    if _MINUS[t[4]]:
        t_start = t_length - t_start - t_size
        q_start = q_length - q_start - q_size
        t[6] = t[6][::-1]
        q[6] = q[6][::-1]
    spans = t[1], t_length, t_start, t_start + t_size, q[1], q_length, q_start, q_start + q_size
    yield Entry(number, *spans, _MINUS[t[4]] != _MINUS[q[4]], *_cigar_of_rows(t[6], q[6]))


def _parser_for(f: list[bytes]) -> tuple[str, Callable[..., Iterator[Entry]]] | None:
    if len(f) >= 21 and f[-1].endswith(b","):
        return "PSL", _psl
    if len(f) >= 12 and f[4] in (b"+", b"-", b"*") and f[0] != b"chain":
        return "PAF", _paf
    if len(f) in (8, 9) and f[7] in _MINUS:
        return "AXT", _axt
    return ("MAF", _maf) if f[0] == b"a" else None


def read_alignments(path: str) -> Iterator[Entry]:
    label = label_of(path)
    number = 0
    chosen = None

    def lines() -> Iterator[list[bytes]]:
        nonlocal number
        for line in split_lines(as_text(read_blocks(path), label)):
            number += 1
            if (f := line.split()) and f[0] != b"\x1a" and not (f[0].startswith(b"#") and _parser_for(f) is None):
                yield f

    more = lines()
    for f in more:
        chosen = chosen or _parser_for(f)
        if chosen is None:
            if f[0] == b"chain":
                raise GpulshError(f"{label}: has chains already, and not alignments; `gpulsh lift --chain` takes it")
            if not f[0].startswith(_HEADER_WORDS):
                raise GpulshError(f"{label}, line {number}: is not PAF, AXT, MAF or PSL, or is damaged")
            continue
        try:
            yield from chosen[1](number, f, more)
        except (ValueError, IndexError, KeyError):
            raise GpulshError(f"{label}, line {number}: is not {chosen[0]}, or is cut short") from None
        except LookupError as problem:
            raise GpulshError(f"{label}, line {number}: {problem}") from None
    if chosen is None:
        log.warning(f"{label}: has no alignments, so there are no chains")
