"""BLAST's tabular columns: 1-based and closed; on the minus strand the subject's start is above its end.

A translated query has that instead.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np

from gpulsh.errors import require
from gpulsh.extend import measure
from gpulsh.output.details import Details
from gpulsh.runtime.intervals import between, merged
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import CODE_MASK, reverse_complement

_STANDARD = "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"


class _Chunk:
    """Some rows of the table, with what several columns need."""

    def __init__(self, details: Details, coverages: Callable[[], dict[tuple[str, str], int]]) -> None:
        self.details = details
        self.columns = details.columns
        self.corpus = details.corpus
        self._coverages = coverages
        self._sides = {"target": self.corpus.target, "query": self.corpus.query}
        self._turned = "query" if self.corpus.query.step > 1 else "target"

    def _is_backward(self, role: str) -> Array:
        return (self.columns["strand"] == "-") & (role == self._turned)

    def ends(self, role: str) -> Array:
        ends = np.stack([self.columns[f"{role}_start"] + 1, self.columns[f"{role}_end"]])
        return np.where(self._is_backward(role), ends[::-1], ends)

    def frames(self, role: str) -> Array:
        """0 for a protein against DNA. Otherwise the sign is the strand's."""
        is_backward = self._is_backward(role)
        if self._sides[role].step == 1:
            return np.where(is_backward, -1, 0 if self.corpus.is_translated else 1)
        from_end = self.columns[f"{role}_length"] - self.columns[f"{role}_end"]
        return np.where(is_backward, -1 - from_end % 3, 1 + self.columns[f"{role}_start"] % 3)

    @cached_property
    def texts(self) -> list[tuple[str, str]]:
        """The subject's and the query's row, along the query's forward strand."""
        pairs = measure.gapped_letters(self.corpus, self.details.hits)
        is_turned = (self.columns["strand"] == "-") & self.corpus.alphabet.has_strands
        turns = [reverse_complement if turned else str for turned in is_turned]
        return [(turn(subject).upper(), turn(query).upper()) for turn, (subject, query) in zip(turns, pairs)]

    @cached_property
    def positives(self) -> Array:
        """For DNA, the matches."""
        if self.corpus.alphabet.has_strands or self.details.scores is None:
            return self.columns["matches"]
        encoding = self.corpus.alphabet.encoding
        counts = []
        for rows in self.texts:
            subject, query = (np.frombuffer(row.encode().translate(encoding), np.uint8) for row in rows)
            is_paired = np.array(["-" not in column for column in zip(*rows)])
            counts.append(
                np.count_nonzero(is_paired & (self.details.scores[subject & CODE_MASK, query & CODE_MASK] > 0))
            )
        return np.array(counts, np.int64)

    def percent(self, counts: Array, digits: int) -> list[str]:
        return [f"{share:.{digits}f}" for share in (100 * counts / self.columns["length"]).tolist()]

    def bit_scores(self) -> list[str]:
        lambda_, k = self.details.statistics
        return [f"{(lambda_ * score - math.log(k)) / math.log(2):.1f}" for score in self.columns["score"].tolist()]

    def titles(self) -> list[str]:
        target = self.corpus.target
        return [target.title_of(record) for record in self.details.records[0].tolist()]

    def coverages_by_subject(self) -> list[int]:
        return [self._coverages()[pair] for pair in zip(self.columns["query"], self.columns["target"])]


def _whole_percent(covered: Array, lengths: Array) -> Array:
    return (100 * covered / lengths + 0.5).astype(np.int64)


def _coverages(details: Details) -> dict[tuple[str, str], int]:
    """The share of each query that its alignments with each subject cover."""
    columns, coverages = details.columns, {}
    targets, queries = details.records
    _, firsts, pairs = np.unique(queries * len(details.corpus.target.names) + targets, True, True)
    stride = int(columns["query_length"].max(initial=0)) + 1
    spans = merged(between(columns["query_start"], columns["query_end"]) + (pairs * stride)[:, None])
    covered = np.bincount(spans[:, 0] // stride, spans[:, 1] - spans[:, 0])
    for first, percent in zip(firsts, _whole_percent(covered, columns["query_length"][firsts]).tolist()):
        coverages[columns["query"][first], columns["target"][first]] = percent
    return coverages


def _traceback(subject: str, query: str) -> str:
    """BLAST's BTOP: the length of each run of matches, and the query's and the subject's letter of any other column."""
    runs = itertools.groupby(zip(query, subject), lambda column: column[0] == column[1])
    return "".join(str(len(list(run))) if is_equal else "".join(map("".join, run)) for is_equal, run in runs)


def _column(name: str) -> Callable[[_Chunk], Array]:
    return lambda chunk: chunk.columns[name]


_FIELDS: dict[str, Callable[[_Chunk], Iterable[Any]]] = {
    **dict.fromkeys(("qseqid", "qacc", "qaccver"), _column("query")),
    **dict.fromkeys(("sseqid", "sallseqid", "sacc", "saccver", "sallacc"), _column("target")),
    **dict.fromkeys(("stitle", "salltitles"), _Chunk.titles),
    "qlen": _column("query_length"),
    "slen": _column("target_length"),
    "qstart": lambda c: c.ends("query")[0],
    "qend": lambda c: c.ends("query")[1],
    "sstart": lambda c: c.ends("target")[0],
    "send": lambda c: c.ends("target")[1],
    "qseq": lambda c: [query for _, query in c.texts],
    "sseq": lambda c: [subject for subject, _ in c.texts],
    "btop": lambda c: itertools.starmap(_traceback, c.texts),
    "evalue": lambda c: [f"{evalue:.3g}" for evalue in c.columns["evalue"].tolist()],
    "bitscore": _Chunk.bit_scores,
    "score": _column("score"),
    "length": _column("length"),
    "nident": _column("matches"),
    "mismatch": _column("mismatches"),
    "pident": lambda c: c.percent(c.columns["matches"], 3),
    "positive": lambda c: c.positives,
    "ppos": lambda c: c.percent(c.positives, 2),
    "gapopen": lambda c: c.details.counts["gap_opens"],
    "gaps": lambda c: c.columns["length"] - c.columns["matches"] - c.columns["mismatches"],
    "qframe": lambda c: c.frames("query"),
    "sframe": lambda c: c.frames("target"),
    "frames": lambda c: map("{}/{}".format, c.frames("query"), c.frames("target")),
    "sstrand": lambda c: np.where(
        c.corpus.alphabet.has_strands, np.where(c.frames("target") < 0, "minus", "plus"), "N/A"
    ),
    "qcovhsp": lambda c: _whole_percent(c.columns["query_end"] - c.columns["query_start"], c.columns["query_length"]),
    "qcovs": _Chunk.coverages_by_subject,
}


def field_names(columns: str | Iterable[str] | None) -> list[str]:
    """From names with spaces or commas between them, as BLAST's -outfmt has them after the 6."""
    text = columns if isinstance(columns, str) else " ".join(["std"] if columns is None else columns)
    words = text.replace(",", " ").lower().split()
    words = words[1:] or ["std"] if words[:1] == ["6"] else words
    names = [name for word in words for name in (_STANDARD if word == "std" else word).split()]
    for name in names or [""]:
        require(name in _FIELDS, f"--columns has no field '{name}'; it takes std, {', '.join(_FIELDS)}")
    return names


def lines(details: Details, columns: str | Iterable[str] | None = None) -> Iterator[str]:
    fields = [_FIELDS[name] for name in field_names(columns)]
    coverages = cache(lambda: _coverages(details))
    for part in details.chunks():
        chunk = _Chunk(part, coverages)
        values = [field(chunk) for field in fields]
        texts = [map(str, column.tolist() if isinstance(column, np.ndarray) else column) for column in values]
        yield "".join("\t".join(row) + "\n" for row in zip(*texts))
