"""LASTZ's formats. The headers have its shape, down to the number of lines, and name this program."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.errors import require
from gpulsh.lastz.arguments import Request
from gpulsh.lastz.fields import DEFAULT_FIELDS, FIELDS, Described, columns_of, described
from gpulsh.lastz.inputs import Input
from gpulsh.output import axt, sam
from gpulsh.output.details import Details
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import ACGT
from gpulsh.version import __version__

PROGRAM = f"gpulsh-lastz.v{__version__}"


class Run(NamedTuple):
    request: Request
    inputs: tuple[Input, Input]
    scoring: Scoring

    def matrix(self, width: int) -> list[str]:
        """The line of letters, and the four rows."""
        rows = ["ACGT", *self.scoring.definite[np.ix_(ACGT, ACGT)].tolist()]
        return ["".join(f" {value:>{width - 1}}" for value in row) for row in rows]

    @property
    def typed(self) -> str:
        return " ".join("".join(f"{option} " for option in self.request.options).split("\n"))


def _comments(run: Run) -> str:
    numbers, scoring = run.request.numbers, run.scoring
    names = ("hsp_threshold", "gapped_threshold", "x_drop", "y_drop", "gap_open_penalty", "gap_extend_penalty")
    values = (numbers["hspthresh"], numbers["gappedthresh"], scoring.x_drop, scoring.y_drop, *scoring.gaps)
    lines = [f" {PROGRAM} {run.typed}", "", *(f" {name:<18} = {value}" for name, value in zip(names, values))]
    return "".join(f"#{line}\n" for line in [*lines, *(f"   {base}{row}" for base, row in zip(" ACGT", run.matrix(5)))])


def _axt(run: Run, details: Details, plus: bool = False) -> Iterator[str]:
    yield _comments(run)
    if plus:
        transitions = ("", " w/transition", " w/2 transitions")[run.request.transitions]
        yield f"# seed={run.request.pattern}{transitions}\n# step={run.request.numbers['step']}\n"
    for a in described(details):
        yield from (f"# {name}={a.fraction(name)} ({a.percent(name)})\n" for name in ("identity", "coverage") if plus)
        yield axt.block(a.number, a.row, *a.texts)


def _maf(run: Run, details: Details, header: bool = True) -> Iterator[str]:
    yield f"##maf version=1 scoring={PROGRAM}\n{_comments(run)}" * header
    for a in described(details):
        r = a.row
        rows = [
            (r.target, r.target_start, r.target_end - r.target_start, "+", r.target_length),
            (r.query, r.strand_start, r.query_end - r.query_start, r.strand, r.query_length),
        ]
        widths = [max(len(str(value)) for value in pair) for pair in zip(*rows)]
        yield f"a score={r.score}\n"
        for (name, *cells), text in zip(rows, a.texts):
            yield f"s {name:<{widths[0]}} {' '.join(f'{cell:>{w}}' for cell, w in zip(cells, widths[1:]))} {text}\n"
        yield "\n"


def _paf(_run: Run, details: Details, exact: bool = False) -> Iterator[str]:
    for a in described(details):
        r, cigar = a.row, a.exact_cigar if exact else FIELDS["cigar"](a)
        cells = (r.query, r.query_length, r.query_start, r.query_end, r.strand, *r[:4], r.matches, r.length, 255)
        yield "\t".join(map(str, cells)) + f"\tAS:i:{r.score}\tcg:Z:{cigar}\n"


def _cigar(_run: Run, details: Details) -> Iterator[str]:
    for a in described(details):
        r, ops = a.row, " ".join(f"{kind} {length}" for length, kind in a.ops)
        start, end = (r.query_start, r.query_end) if r.strand == "+" else (r.query_end, r.query_start)
        yield f"cigar: {r.query} {start} {end} {r.strand} "
        yield f"{r.target} {r.target_start} {r.target_end} + {r.score} {ops}\n"


def _lav_alignment(a: Described, t: int, q: int) -> Iterator[str]:
    """`t` and `q` count the bases before it, within the ranges."""
    r, differences, column = a.row, a.diff, 0
    yield f"a {{\n  s {r.score}\n  b {t + 1} {q + 1}\n"
    yield f"  e {t + r.target_end - r.target_start} {q + r.query_end - r.query_start}\n"
    for length, kind in a.ops:
        if kind == "M":
            part = differences[column : column + length]
            known = max(length - part.count("X"), 1)
            yield f"  l {t + 1} {q + 1} {t + length} {q + length} {(200 * part.count('.') + known) // (2 * known)}\n"
        t, q, column = t + length * (kind != "I"), q + length * (kind != "D"), column + length
    yield "}\n"


def _lav(run: Run, details: Details) -> Iterator[str]:
    (target, query), numbers, (gap_open, gap_extend) = run.inputs, run.request.numbers, run.scoring.gaps
    matrix = "".join(f" {row}\n" for row in run.matrix(5))
    yield f'#:lav\nd {{\n  "{PROGRAM} {target.label} {query.label} {run.typed}\n{matrix}'
    yield f"  O = {gap_open}, E = {gap_extend}, "
    yield f'K = {numbers["hspthresh"]}, L = {numbers["gappedthresh"]}, M = {numbers["masking"]}"\n}}\n'
    for (record, minus), group in itertools.groupby(described(details), lambda a: (a.records[1], a.row.strand == "-")):
        length = int(details.corpus.query.lengths[record])
        yield (
            f'#:lav\ns {{\n  "{target.label}" {target.start + 1} {target.end or details.corpus.target.lengths[0]} 0 1\n'
            f'  "{query.label}{"-" * minus}" {query.start + 1} {query.end or length} {int(minus)} {record + 1}\n}}\n'
            f'h {{\n   "{target.titles[0]}"\n   "{query.titles[record]}{" (reverse complement)" * minus}"\n}}\n'
        )
        before = length - (query.end or length) if minus else query.start
        for a in group:
            yield from _lav_alignment(a, a.row.target_start - target.start, a.row.strand_start - before)
        yield "x {\n  n 0\n}\n" * bool(numbers["masking"])
    yield "m {\n  n 0\n}\n#:eof\n"


Writer = Callable[[Run, Details], Iterator[str]]
_WRITERS: dict[str, Writer] = {
    "lav": _lav, "axt": _axt, "axt+": partial(_axt, plus=True), "maf": _maf, "maf-": partial(_maf, header=False),
    "paf": _paf, "paf:minimap2": _paf, "paf:wfmash": partial(_paf, exact=True), "cigar": _cigar,
    "sam": lambda _, details: sam.lines(details, plain=True),
}  # fmt: skip


def writer_for(format: str) -> Writer:
    name, _, fields = (
        "general:name1,start1,end1,name2,start2,end2,strand2,score" if format == "segments" else format
    ).partition(":")
    if name not in ("general", "general-"):
        require(format in _WRITERS, f"--format={format} is not supported")
        return _WRITERS[format]
    columns = columns_of(fields or DEFAULT_FIELDS)

    def general(_run: Run, details: Details) -> Iterator[str]:
        yield ("#" + "\t".join(title for title, _ in columns) + "\n") * (name == "general")
        yield from ("\t".join([str(value(a)) for _, value in columns]) + "\n" for a in described(details))

    return general
