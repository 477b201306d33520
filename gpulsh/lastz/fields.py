"""One alignment as LASTZ describes it: the fields of `--format=general`, which its other formats draw on too."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gpulsh.errors import require
from gpulsh.extend import measure
from gpulsh.output.details import Details, Row
from gpulsh.runtime.jit import Array

DEFAULT_FIELDS = "score,name1,strand1,size1,zstart1,end1,name2,strand2,size2,zstart2,end2,identity,coverage"
SECOND_COLUMNS = {"identity": "idPct", "continuity": "conPct", "coverage": "covPct", "gaprate": "gapPct"}
_DIFFERENCES = np.full((256, 256), ord("X"), np.uint8)
for _a, _b in itertools.product(b"ACGT", repeat=2):
    _DIFFERENCES[_a, _b] = ord("." if _a == _b else ":" if (_a in b"AG") == (_b in b"AG") else "x")
_DIFFERENCES[ord("-")] = _DIFFERENCES[:, ord("-")] = ord("-")


def shares_of(details: Details) -> dict[str, tuple[Array, Array]]:
    """The numerator and the denominator of each share."""
    columns, pairs = details.columns, details.counts["matches"] + details.counts["mismatches"]
    by_target = columns["target_length"] < columns["query_length"]
    spans = np.where(
        by_target, columns["target_end"] - columns["target_start"], columns["query_end"] - columns["query_start"]
    )
    return {
        "identity": (columns["matches"], pairs - details.counts["unknown"]),
        "continuity": (pairs, columns["length"]),
        "coverage": (spans, np.minimum(columns["target_length"], columns["query_length"])),
        "gaprate": (columns["length"] - pairs, pairs),
    }


@dataclass
class Described:
    number: int
    row: Row
    records: tuple[int, int]
    shares: dict[str, tuple[int, int]]
    chunk: Details
    index: int

    @cached_property
    def texts(self) -> tuple[str, str]:
        return measure.gapped_letters(self.chunk.corpus, self.chunk.hits.take(slice(self.index, self.index + 1)))[0]

    @cached_property
    def ops(self) -> list[tuple[int, str]]:
        return measure.plain_ops(self.chunk.hits, self.index)

    @property
    def diff(self) -> str:
        return _DIFFERENCES[*(np.frombuffer(text.upper().encode(), np.uint8) for text in self.texts)].tobytes().decode()

    @property
    def exact_cigar(self) -> str:
        return measure.cigars(self.chunk.corpus, self.chunk.hits.take(slice(self.index, self.index + 1)))[0]

    def fraction(self, name: str) -> str:
        return "{}/{}".format(*self.shares[name])

    def percent(self, name: str) -> str:
        return f"{100 * self.shares[name][0] / max(self.shares[name][1], 1):.1f}%"


def described(details: Details) -> Iterator[Described]:
    numbers = itertools.count()
    for chunk in details.chunks():
        shares = {name: np.stack(pair, axis=1).tolist() for name, pair in shares_of(chunk).items()}
        for i, (row, records) in enumerate(zip(chunk.rows(), np.stack(chunk.records, axis=1).tolist())):
            yield Described(next(numbers), row, records, {name: pairs[i] for name, pairs in shares.items()}, chunk, i)


FIELDS: dict[str, Callable[[Described], object]] = {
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
    "text1": lambda a: a.texts[0],
    "text2": lambda a: a.texts[1],
    "nmatch": lambda a: a.row.matches,
    "nmismatch": lambda a: a.shares["identity"][1] - a.row.matches,
    "npair": lambda a: a.shares["identity"][1],
    "ncolumn": lambda a: a.row.length,
    "ngap": lambda a: sum(kind != "M" for _, kind in a.ops),
    "cgap": lambda a: a.shares["gaprate"][0],
    "diff": lambda a: a.diff,
    "cigar": lambda a: "".join(f"{length}{kind}" for length, kind in a.ops),
    "cigarx": lambda a: re.sub(r"(?<!\d)1(?!\d)", "", a.exact_cigar),
    "blastid%": lambda a: f"{100 * a.row.matches / a.row.length:.2f}",
    "diagonal": lambda a: a.row.target_start - a.row.strand_start,
    "number": lambda a: a.number + 1,
    "znumber": lambda a: a.number,
}
FIELDS |= {"align1": FIELDS["text1"], "align2": FIELDS["text2"]}
for _name, _short in (("identity", "id"), ("continuity", "con"), ("coverage", "cov"), ("gaprate", "gap")):
    FIELDS[f"{_short}frac"], FIELDS[f"{_short}%"] = (
        partial(Described.fraction, name=_name),
        partial(Described.percent, name=_name),
    )


def columns_of(names: str) -> list[tuple[str, Callable[[Described], object]]]:
    """Each column's title and value. A share fills two columns."""
    columns = []
    for name in names.split(","):
        if name in SECOND_COLUMNS:
            columns += [
                (name, partial(Described.fraction, name=name)),
                (SECOND_COLUMNS[name], partial(Described.percent, name=name)),
            ]
        else:
            require(name in FIELDS, f"the field '{name}' of --format=general is not supported")
            columns.append((name, FIELDS[name]))  # type: ignore[arg-type]
    return columns  # type: ignore[return-value]
