"""LASTZ's formats. The headers have its shape, down to the number of lines, and name this program."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gpulsh.errors import require
from gpulsh.lastz.fields import DEFAULT_FIELDS, Described, Run, columns_of, described
from gpulsh.output import axt
from gpulsh.output.details import Details
from gpulsh.sequence.alphabet import ACGT
from gpulsh.version import __version__

PROGRAM = f"gpulsh-lastz.v{__version__}"
_BLAST_FIELDS = "query id, subject id, % identity, alignment length, mismatches, gap opens, "
_BLAST_FIELDS += "q. start, q. end, s. start, s. end, evalue, bit score"
# LASTZ converts every score alike, whatever the scheme and the sequences.
_BITS_A_SCORE = 0.0205
_NATS_A_SCORE = 0.01421
_BLAST_AREA = 3e9
_MINUS = 16  # SAM's flag

Writer = Callable[[Run, Details], Iterator[str]]


def _matrix(run: Run) -> list[str]:
    """The line of letters, and the four rows."""
    rows = ["ACGT", *run.scoring.definite[np.ix_(ACGT, ACGT)].tolist()]
    return ["".join(f" {value:>4}" for value in row) for row in rows]


def _typed(run: Run) -> str:
    return "".join(f"{option} " for option in run.request.options).replace("\n", " ")


def _hsp_threshold(run: Run) -> int:
    return run.request.numbers.get("exact", run.request.numbers["hspthresh"])


def _comments(run: Run, plus: bool) -> Iterator[str]:
    request, scoring = run.request, run.scoring
    settings = {
        "hsp_threshold": _hsp_threshold(run),
        "gapped_threshold": request.numbers["gappedthresh"],
        "x_drop": scoring.x_drop,
        "y_drop": scoring.y_drop,
        "gap_open_penalty": scoring.gaps[0],
        "gap_extend_penalty": scoring.gaps[1],
    }
    yield f"# {PROGRAM} {_typed(run)}\n#\n"
    yield from (f"# {name:<18} = {value}\n" for name, value in settings.items())
    yield from (f"#   {base}{row}\n" for base, row in zip(" ACGT", _matrix(run)))
    if plus:
        transitions = ("", " w/transition", " w/2 transitions")[request.transitions]
        yield f"# seed={request.pattern}{transitions}\n# step={request.numbers['step']}\n"


def _shares(a: Described, *names: str) -> str:
    return "".join(f"# {name}={a.fraction(name)} ({a.percent(name)})\n" for name in names)


def _axt(run: Run, details: Details, plus: bool = False) -> Iterator[str]:
    yield from _comments(run, plus)
    for a in described(run, details):
        if plus:
            yield _shares(a, "identity", "coverage")
        yield axt.block(a.number, a.row, *a.texts)


def _maf(run: Run, details: Details, header: bool = True, plus: bool = False) -> Iterator[str]:
    if header:
        yield f"##maf version=1 scoring={PROGRAM}\n"
        yield from _comments(run, plus)
    for a in described(run, details):
        r = a.row
        rows = [
            (r.target, r.target_start, r.target_end - r.target_start, "+", r.target_length),
            (r.query, r.strand_start, r.query_end - r.query_start, r.strand, r.query_length),
        ]
        widths = [max(len(str(value)) for value in pair) for pair in zip(*rows)]
        if plus:
            yield _shares(a, "identity", "coverage", "continuity") + f"# cigar={a.cigar.lower()}\n"
        yield f"a score={r.score}\n"
        for (name, *cells), text in zip(rows, a.texts):
            yield f"s {name:<{widths[0]}} {' '.join(f'{cell:>{w}}' for cell, w in zip(cells, widths[1:]))} {text}\n"
        yield "\n"


def _paf(run: Run, details: Details, exact: bool = False) -> Iterator[str]:
    for a in described(run, details):
        r = a.row
        cells = (r.query, r.query_length, r.query_start, r.query_end, r.strand, *r[:4], r.matches, r.length, 255)
        yield "\t".join(map(str, cells)) + f"\tAS:i:{r.score}\tcg:Z:{a.exact_cigar if exact else a.cigar}\n"


def _cigar(run: Run, details: Details) -> Iterator[str]:
    for a in described(run, details):
        r = a.row
        ops = " ".join(f"{kind} {length}" for length, kind in a.ops)
        start, end = (r.query_start, r.query_end) if r.strand == "+" else (r.query_end, r.query_start)
        yield f"cigar: {r.query} {start} {end} {r.strand} "
        yield f"{r.target} {r.target_start} {r.target_end} + {r.score} {ops}\n"


def _sam(run: Run, details: Details, header: bool = True, soft: bool = False) -> Iterator[str]:
    target = details.corpus.target
    if header:
        yield "@HD\tVN:1.0\tSO:unsorted\n"
        yield from (f"@SQ\tSN:{name}\tLN:{length}\n" for name, length in zip(target.names, target.lengths.tolist()))
    for a in described(run, details):
        r = a.row
        letters = a.texts[1].replace("-", "").upper()
        qualities = a.whole_qualities(1)
        if soft:
            whole = a.whole_letters(1).lower()
            letters = whole[: r.strand_start] + letters + whole[r.strand_end :]
        elif qualities:
            qualities = qualities[r.strand_start : r.strand_end]
        clips = r.strand_start, r.query_length - r.strand_end
        before, after = (f"{clip}{'S' if soft else 'H'}" if clip else "" for clip in clips)
        place = f"{_MINUS * (r.strand == '-')}\t{r.target}\t{r.target_start + 1}\t255"
        yield f"{r.query}\t{place}\t{before}{a.cigar}{after}\t*\t0\t0\t{letters}\t{qualities or '*'}\n"


def _by_strand(run: Run, details: Details) -> Iterator[tuple[tuple[int, bool], Iterator[Described]]]:
    """The alignments of each query record, and of whether it is the minus strand."""
    return itertools.groupby(described(run, details), lambda a: (a.records[1], a.row.strand == "-"))


def _blastn(run: Run, details: Details, header: bool = True) -> Iterator[str]:
    for (record, _), group in _by_strand(run, details):
        if header:
            yield f"# {PROGRAM} {_typed(run)}\n# Query: {details.corpus.query.names[record]}\n"
            yield f"# Database: {run.inputs[0].label}\n# Fields: {_BLAST_FIELDS}\n"
        for a in group:
            r = a.row
            ends = (r.target_start + 1, r.target_end)[:: 1 if r.strand == "+" else -1]
            counts = r.length, a.share("identity")[1] - r.matches, sum(kind != "M" for _, kind in a.ops)
            cells = (
                r.query,
                r.target,
                f"{100 * r.matches / r.length:.2f}",
                *counts,
                r.query_start + 1,
                r.query_end,
                *ends,
            )
            evalue = _BLAST_AREA * math.exp(-_NATS_A_SCORE * r.score)
            yield "\t".join(map(str, cells)) + f"\t{evalue:.2g}\t{_BITS_A_SCORE * r.score:.1f}\n"


def _blocks(a: Described) -> Iterator[tuple[int, int, int, int]]:
    """Each ungapped block's start in the target, along the query's strand and among the columns; and its length."""
    t = a.row.target_start
    q = a.row.strand_start
    column = 0
    for length, kind in a.ops:
        if kind == "M":
            yield t, q, column, length
        t += length * (kind != "I")
        q += length * (kind != "D")
        column += length


def _rdotplot(run: Run, details: Details) -> Iterator[str]:
    for names, group in itertools.groupby(described(run, details), lambda a: (a.row.target, a.row.query)):
        yield "\t".join(names) + "\n"
        for a in group:
            for t, q, _, length in _blocks(a):
                first, last = (at if a.row.strand == "+" else a.row.query_length + 1 - at for at in (q + 1, q + length))
                yield f"{t + 1}\t{first}\n{t + length}\t{last}\nNA\tNA\n"


def _lav_alignment(a: Described, t_before: int, q_before: int) -> Iterator[str]:
    """So many bases lie before the ranges."""
    r, differences = a.row, a.diff
    yield f"a {{\n  s {r.score}\n  b {r.target_start - t_before + 1} {r.strand_start - q_before + 1}\n"
    yield f"  e {r.target_end - t_before} {r.strand_end - q_before}\n"
    for t, q, column, length in _blocks(a):
        part = differences[column : column + length]
        known = max(length - part.count("X"), 1)
        percent = (200 * part.count(".") + known) // (2 * known)
        yield f"  l {t - t_before + 1} {q - q_before + 1} {t - t_before + length} {q - q_before + length} {percent}\n"
    yield "}\n"


def _lav(run: Run, details: Details) -> Iterator[str]:
    target, query = run.inputs
    numbers, corpus = run.request.numbers, details.corpus
    yield f'#:lav\nd {{\n  "{PROGRAM} {target.label} {query.label} {_typed(run)}\n'
    yield from (f" {row}\n" for row in _matrix(run))
    yield f"  O = {numbers['gap_open']}, E = {numbers['gap_extend']}, "
    yield f'K = {_hsp_threshold(run)}, L = {numbers["gappedthresh"]}, M = {numbers["masking"]}"\n}}\n'
    for (record, is_minus), group in _by_strand(run, details):
        length = int(corpus.query.lengths[record])
        first = target.records[0]
        second = query.records[record]
        target_range = f"{target.start + 1} {target.end_in(int(corpus.target.lengths[0]))} 0 {first.number + 1}"
        query_range = f"{query.start + 1} {query.end_in(length)} {int(is_minus)} {second.number + 1}"
        yield f'#:lav\ns {{\n  "{target.label}" {target_range}\n  "{query.label}{"-" * is_minus}" {query_range}\n}}\n'
        yield f'h {{\n   "{first.title}"\n   "{second.title}{" (reverse complement)" * is_minus}"\n}}\n'
        for a in group:
            yield from _lav_alignment(a, target.start, length - query.end_in(length) if is_minus else query.start)
        if numbers["masking"]:
            yield "x {\n  n 0\n}\n"
    yield "m {\n  n 0\n}\n#:eof\n"


def _general(fields: str, header: bool = True) -> Writer:
    columns = columns_of(fields or DEFAULT_FIELDS)

    def write(run: Run, details: Details) -> Iterator[str]:
        if header:
            yield "#" + "\t".join(title for title, _ in columns) + "\n"
        for a in described(run, details):
            yield "\t".join([str(value(a)) for _, value in columns]) + "\n"

    return write


_MAPPING = "name1,zstart1,end1,name2,strand2,zstart2+,end2+,identity,coverage,cigarx-"
_WRITERS: dict[str, Writer] = {
    "lav": _lav,
    "axt": _axt,
    "axt+": partial(_axt, plus=True),
    "maf": _maf,
    "maf+": partial(_maf, plus=True),
    "maf-": partial(_maf, header=False),
    "paf": _paf,
    "paf:minimap2": _paf,
    "paf:wfmash": partial(_paf, exact=True),
    "cigar": _cigar,
    "sam": _sam,
    "sam-": partial(_sam, header=False),
    "softsam": partial(_sam, soft=True),
    "softsam-": partial(_sam, header=False, soft=True),
    "blastn": _blastn,
    "blastn-": partial(_blastn, header=False),
    "rdotplot": _rdotplot,
    "mapping": _general(_MAPPING),
    "mapping-": _general(_MAPPING, header=False),
    "segments": _general("name1,start1,end1,name2,start2,end2,strand2,score"),
    "none": lambda _run, _details: iter(()),
}


def writer_for(format: str) -> Writer:
    name, _, fields = format.partition(":")
    if name.lower() in ("general", "general-"):
        return _general(fields, header=not name.endswith("-"))
    require(format.lower() in _WRITERS, f"--format={format} is not supported")
    return _WRITERS[format.lower()]
