"""Alignments as the writers want them: their columns, with the sequences and the ops behind those."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gpulsh.extend import measure
from gpulsh.extend.hits import Hits
from gpulsh.runtime.jit import Array
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.workers import run_in_order
from gpulsh.runtime.writing import Text
from gpulsh.scoring.karlin import Gumbel
from gpulsh.sequence.corpus import Corpus

_CHUNK = 1 << 11
_MOST_WRITERS = 16  # each has a few megabytes of text in hand, and more would wait for the disk


class Row(NamedTuple):
    target: str
    target_length: int
    target_start: int
    target_end: int
    query: str
    query_length: int
    query_start: int
    query_end: int
    strand: str
    score: int
    evalue: float
    matches: int
    mismatches: int
    length: int

    @property
    def strand_start(self) -> int:
        """Where the query's part starts on the strand that is aligned."""
        return self.query_start if self.strand == "+" else self.query_length - self.query_end

    @property
    def strand_end(self) -> int:
        return self.strand_start + self.query_end - self.query_start


@dataclass(frozen=True)
class Details:
    columns: dict[str, Array]
    corpus: Corpus
    hits: Hits
    counts: Array
    statistics: Gumbel
    left_out: dict[str, Array] = field(default_factory=dict)  # intervals of the codes, by why they were not searched
    threads: int = 1  # for writing
    scores: Array | None = None  # of each pair of codes

    @classmethod
    def of(
        cls, corpus: Corpus, hits: Hits, counts: Array, evalues: Array, ranks: tuple[Array, Array], statistics: Gumbel
    ) -> "Details":
        """Make the columns of some alignments. `ranks` are the flags for primary alignments, and the MAPQs."""
        rows = hits.rows
        columns = dict[str, Any]()
        spans = (rows["t_start"], rows["t_end"]), corpus.forward(rows["q_start"], rows["q_end"])
        minus = rows["q_start"] >= corpus.reverse_start
        for role, side, (starts, ends) in zip(("target", "query"), (corpus.target, corpus.query), spans):
            records, first, last, backward = side.spans(starts, ends)
            minus |= backward
            columns |= {role: np.array(side.names, object)[records], f"{role}_length": side.lengths[records]}
            columns |= {f"{role}_start": first, f"{role}_end": last}
        columns["strand"] = np.where(minus, "-", "+")
        columns |= {"score": rows["score"].copy(), "evalue": evalues}
        columns |= {name: counts[name].copy() for name in ("matches", "mismatches")}
        columns["length"] = sum(ends - starts for starts, ends in spans) - counts["matches"] - counts["mismatches"]
        columns["primary"], columns["mapq"] = ranks
        return cls(columns, corpus, hits, counts, statistics)

    def _chunk_rows(self) -> list[slice]:
        cost = np.cumsum(self.columns["length"] + 1000) // (_CHUNK * 1000)
        cuts = [0, *(np.flatnonzero(np.diff(cost)) + 1).tolist(), len(cost)]
        return list(map(slice, cuts, cuts[1:]))

    def chunks(self) -> Iterator["Details"]:
        """Yield runs of rows, cut so that the text of one run is small."""
        return map(self.take, tracked(self._chunk_rows()))

    def texts(self, text_of: Callable[["Details"], Text]) -> Iterator[Text]:
        """Yield the text of each chunk in turn, which threads make ahead."""
        chunks = self._chunk_rows()
        texts = run_in_order(lambda rows: text_of(self.take(rows)), chunks, min(self.threads, _MOST_WRITERS), ahead=1)
        return tracked(texts, len(chunks))

    def take(self, rows: Array | slice) -> "Details":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return replace(self, columns=columns, hits=self.hits.take(rows), counts=self.counts[rows])

    @property
    def records(self) -> tuple[Array, Array]:
        """The numbers of each row's target record and query record."""
        corpus, rows = self.corpus, self.hits.rows
        return corpus.target.locate(rows["t_start"])[0], corpus.query.locate(
            corpus.forward(rows["q_start"], rows["q_end"])[0]
        )[0]

    def rows(self) -> Iterator[Row]:
        return map(Row, *(self.columns[name].tolist() for name in Row._fields))

    def rows_with_letters(self) -> Iterator[tuple[Row, str, str]]:
        for chunk in self.chunks():
            for row, letters in zip(chunk.rows(), measure.gapped_letters(chunk.corpus, chunk.hits)):
                yield row, *letters
