"""One alignment as LASTZ describes it: the fields of `--format=general`, which its other formats draw on too."""

import itertools
import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError, require
from gpulsh.extend import measure
from gpulsh.lastz.arguments import Request
from gpulsh.lastz.inputs import Input
from gpulsh.output.details import Details, Row
from gpulsh.runtime.jit import Array
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import reverse_complement

DEFAULT_FIELDS = "score,name1,strand1,size1,zstart1,end1,name2,strand2,size2,zstart2,end2,identity,coverage"
_SECOND_COLUMNS = {"identity": "idPct", "continuity": "conPct", "coverage": "covPct", "gaprate": "gapPct"}
_DIFFERENCES = np.full((256, 256), ord("X"), np.uint8)
for _a, _b in itertools.product(b"ACGT", repeat=2):
    _DIFFERENCES[_a, _b] = ord("." if _a == _b else ":" if (_a in b"AG") == (_b in b"AG") else "x")
_DIFFERENCES[ord("-")] = _DIFFERENCES[:, ord("-")] = ord("-")


class Run(NamedTuple):
    request: Request
    inputs: tuple[Input, Input]
    scoring: Scoring


def shares_of(details: Details) -> dict[str, tuple[Array, Array]]:
    """The numerator and the denominator of each share."""
    columns = details.columns
    pairs = details.counts["matches"] + details.counts["mismatches"]
    spans = (columns[f"{role}_end"] - columns[f"{role}_start"] for role in ("target", "query"))
    on_shorter = np.where(columns["target_length"] < columns["query_length"], *spans)
    return {
        "identity": (columns["matches"], pairs - details.counts["unknown"]),
        "continuity": (pairs, columns["length"]),
        "coverage": (on_shorter, np.minimum(columns["target_length"], columns["query_length"])),
        "gaprate": (columns["length"] - pairs, pairs),
    }


class _Chunk:
    """What is made for some alignments at once, when the first of them needs it."""

    def __init__(self, details: Details) -> None:
        self.details = details

    @cached_property
    def records(self) -> list[list[int]]:
        return np.stack(self.details.records, axis=1).tolist()

    @cached_property
    def shares(self) -> dict[str, list[list[int]]]:
        return {name: np.stack(pair, axis=1).tolist() for name, pair in shares_of(self.details).items()}

    @cached_property
    def texts(self) -> list[tuple[str, str]]:
        return measure.gapped_letters(self.details.corpus, self.details.hits)

    @cached_property
    def exact_cigars(self) -> list[str]:
        return measure.cigars(self.details.corpus, self.details.hits)


class Described:
    """Side 0 is the target, and side 1 the query."""

    def __init__(self, run: Run, chunk: _Chunk, index: int, row: Row, number: int) -> None:
        self.run = run
        self._chunk = chunk
        self._index = index
        self.row = row
        self.number = number

    @property
    def records(self) -> list[int]:
        return self._chunk.records[self._index]

    @property
    def texts(self) -> tuple[str, str]:
        return self._chunk.texts[self._index]

    @property
    def exact_cigar(self) -> str:
        return self._chunk.exact_cigars[self._index]

    @cached_property
    def ops(self) -> list[tuple[int, str]]:
        return measure.plain_ops(self._chunk.details.hits, self._index)

    @property
    def cigar(self) -> str:
        return "".join(f"{length}{kind}" for length, kind in self.ops)

    @property
    def short_cigar(self) -> str:
        return re.sub(r"(?<!\d)1(?!\d)", "", self.exact_cigar)

    @property
    def diff(self) -> str:
        target, query = (np.frombuffer(text.upper().encode(), np.uint8) for text in self.texts)
        return _DIFFERENCES[target, query].tobytes().decode()

    @property
    def shingle(self) -> int | str:
        """How far the ends of the two sequences would overlap along its first diagonal; negative if the query leads."""
        row = self.row
        diagonal = row.target_start - row.strand_start
        if diagonal > 0 and row.target_length - diagonal < row.query_length:
            return row.target_length - diagonal
        if diagonal < 0 and row.query_length + diagonal < row.target_length:
            return -(row.query_length + diagonal)
        return "NA"

    def share(self, name: str) -> list[int]:
        return self._chunk.shares[name][self._index]

    def fraction(self, name: str) -> str:
        return "{}/{}".format(*self.share(name))

    def percent(self, name: str) -> str:
        part, whole = self.share(name)
        return f"{100 * part / max(whole, 1):.1f}%"

    def whole_letters(self, side: int) -> str:
        """Of the record, along the strand that is aligned. What lies outside its range is N."""
        corpus = self._chunk.details.corpus
        letters = corpus.letters_of((corpus.target, corpus.query)[side], self.records[side])
        return reverse_complement(letters) if side and self.row.strand == "-" else letters

    def whole_qualities(self, side: int) -> str | None:
        """As `whole_letters`."""
        qualities = self.run.inputs[side].records[self.records[side]].qualities
        step = -1 if side and self.row.strand == "-" else 1
        return qualities.decode("latin-1")[::step] if qualities else None

    def qualities(self, side: int) -> str:
        if not (qualities := self.whole_qualities(side)):
            raise GpulshError(f"{self.run.inputs[side].label}: has no qualities, which this format needs")
        return qualities

    def in_range(self, side: int, whole: str) -> str:
        given = self.run.inputs[side]
        if side and self.row.strand == "-":
            return whole[len(whole) - given.end_in(len(whole)) : len(whole) - given.start]
        return whole[given.start : given.end]

    def forward_letters(self, side: int) -> str:
        letters = self.in_range(side, self.whole_letters(side))
        return reverse_complement(letters) if side and self.row.strand == "-" else letters

    def aligned_qualities(self, side: int) -> str:
        qualities = iter(self.qualities(side)[self.row.strand_start if side else self.row.target_start :])
        return "".join("~" if letter == "-" else next(qualities) for letter in self.texts[side])


def described(run: Run, details: Details) -> Iterator[Described]:
    numbers = itertools.count()
    for chunk in map(_Chunk, details.chunks()):
        for index, row in enumerate(chunk.details.rows()):
            yield Described(run, chunk, index, row, next(numbers))


Field = Callable[[Described], object]


def _of_side(side: int) -> dict[str, Field]:
    fields: dict[str, Field] = {
        "number": lambda a: a.run.inputs[side].records[a.records[side]].number,
        "text": lambda a: a.texts[side],
        "align": lambda a: a.texts[side],
        "qalign": lambda a: a.aligned_qualities(side),
        "nucs": lambda a: a.forward_letters(side),
        "quals": lambda a: a.in_range(side, a.qualities(side))[:: -1 if side and a.row.strand == "-" else 1],
    }
    return {f"{name}{side + 1}": field for name, field in fields.items()}


_FIELDS: dict[str, Field] = {
    **_of_side(0),
    **_of_side(1),
    "score": lambda a: a.row.score,
    "name1": lambda a: a.row.target,
    "name2": lambda a: a.row.query,
    "strand1": lambda _: "+",
    "strand2": lambda a: a.row.strand,
    "size1": lambda a: a.row.target_length,
    "size2": lambda a: a.row.query_length,
    "start1": lambda a: a.row.target_start + 1,
    "zstart1": lambda a: a.row.target_start,
    "end1": lambda a: a.row.target_end,
    "length1": lambda a: a.row.target_end - a.row.target_start,
    "start2": lambda a: a.row.strand_start + 1,
    "zstart2": lambda a: a.row.strand_start,
    "end2": lambda a: a.row.strand_end,
    "start2+": lambda a: a.row.query_start + 1,
    "zstart2+": lambda a: a.row.query_start,
    "end2+": lambda a: a.row.query_end,
    "length2": lambda a: a.row.query_end - a.row.query_start,
    "nmatch": lambda a: a.row.matches,
    "nmismatch": lambda a: a.share("identity")[1] - a.row.matches,
    "npair": lambda a: a.share("identity")[1],
    "ncolumn": lambda a: a.row.length,
    "ngap": lambda a: sum(kind != "M" for _, kind in a.ops),
    "cgap": lambda a: a.share("gaprate")[0],
    "diff": lambda a: a.diff,
    "cigar": lambda a: a.cigar,
    "cigar-": lambda a: a.cigar.lower(),
    "cigarx": lambda a: a.short_cigar,
    "cigarx-": lambda a: a.short_cigar.lower(),
    "cigarx1": lambda a: a.exact_cigar,
    "blastid%": lambda a: f"{100 * a.row.matches / a.row.length:.2f}",
    "diagonal": lambda a: a.row.target_start - a.row.strand_start,
    "shingle": lambda a: a.shingle,
    "number": lambda a: a.number + 1,
    "znumber": lambda a: a.number,
    "chore": lambda _: "NA",
}
for _name, _short in (("identity", "id"), ("continuity", "con"), ("coverage", "cov"), ("gaprate", "gap")):
    _FIELDS[f"{_short}frac"] = partial(Described.fraction, name=_name)
    _FIELDS[f"{_short}%"] = partial(Described.percent, name=_name)


def columns_of(names: str) -> list[tuple[str, Field]]:
    """Each column's title and value. A share fills two columns."""
    columns: list[tuple[str, Field]] = []
    for name in names.split(","):
        if name in _SECOND_COLUMNS:
            columns.append((name, partial(Described.fraction, name=name)))
            columns.append((_SECOND_COLUMNS[name], partial(Described.percent, name=name)))
        else:
            require(name in _FIELDS, f"the field '{name}' of --format=general is not supported")
            columns.append((name, _FIELDS[name]))
    return columns
