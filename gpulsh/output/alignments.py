"""The table that a search returns: which alignments are in it, in what order, and with what columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpulsh.extend import measure
from gpulsh.extend import ranking
from gpulsh.extend.hits import Hits
from gpulsh.extend.overlaps import without_shared_columns
from gpulsh.searching.setup import Setup
from gpulsh.runtime.writing import PathLike
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import DNA
from gpulsh.runtime.report import Report
from gpulsh.output.tables import Table

_CHUNK = 1 << 13


@dataclass(frozen=True, repr=False, eq=False)
class Alignments(Table):
    """Alignments as numpy columns of one length. Coordinates are 0-based, half-open and on the forward strand.

    `target` and `query` hold record names, and `strand` holds "+" or "-". `length` counts columns, gaps included.
    `report` has the promise, what was masked, and counts and times by stage.
    """

    target: Array
    target_length: Array
    target_start: Array
    target_end: Array
    query: Array
    query_length: Array
    query_start: Array
    query_end: Array
    strand: Array
    score: Array
    evalue: Array
    matches: Array
    mismatches: Array
    length: Array
    primary: Array
    mapq: Array
    report: dict[str, Any]
    _setup: Setup = field(kw_only=True)
    _hits: Hits = field(kw_only=True)
    _counts: Array = field(kw_only=True)
    _crowded: Array = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Alignments: {len(self):,} rows>"

    def cigar(self, row: int) -> str:
        """With = and X, along the target."""
        return measure.cigars(self._setup.corpus, self._hits.take(np.array([row])))[0]

    def write(self, path: PathLike | None = None, format: str | None = None, *, cs: bool = False) -> None:
        """Write a file, whole or not at all, or else standard output. The format defaults to the extension's."""
        from gpulsh.output.formats import write_alignments

        write_alignments(self, path, format, cs)

    def _chunks(self) -> Iterator["Alignments"]:
        """Runs of rows, cut so that the text of one run is small."""
        cost = np.cumsum(self.length + 1000) // (_CHUNK * 1000)
        cuts = [0, *(np.flatnonzero(np.diff(cost)) + 1).tolist(), len(self)]
        for rows in map(slice, cuts, cuts[1:]):
            yield replace(self._take(rows), _hits=self._hits.take(rows), _counts=self._counts[rows])


def select(setup: Setup, hits: Hits, crowded: Array, report: Report) -> Alignments:
    """Keep what is significant; then order and rank it."""
    corpus, options = setup.corpus, setup.options
    with report.stage("test"):
        if options.is_gapped:
            hits = without_shared_columns(setup.scheme, hits, setup.least_score)
        counts, evalues = _tested(setup, hits)
        passed = hits.rows["score"] >= options.min_score if options.min_score else evalues <= options.max_evalue
        chosen = np.flatnonzero(passed)
        chosen = chosen[_order(setup, hits.rows[chosen], evalues[chosen])]
        rows = hits.rows[chosen]
        primary, mapq = ranking.rank(*corpus.forward(rows["q_start"], rows["q_end"]), rows["score"])
        wanted = primary.copy() if options.best else np.ones(len(rows), bool)
        if options.max_hits:
            wanted[wanted] = _among_best_targets(setup, rows[wanted], options.max_hits)
        chosen, rows, counts = chosen[wanted], rows[wanted], counts[chosen[wanted]]
        columns = _placed(setup, rows)
        aligned = set(columns[4]) | (set(columns[0]) if corpus.is_self else set())
        report.facts["unsearched_queries"] = [n for n in setup.unsearched_queries(crowded) if n not in aligned]
    report.count("alignments", len(rows))
    report.count("letters_too_deep", (crowded[:, 1] - crowded[:, 0]).sum())
    matches, mismatches = counts["matches"].copy(), counts["mismatches"].copy()
    spans = rows["t_end"] - rows["t_start"] + rows["q_end"] - rows["q_start"]
    return Alignments(
        *columns, rows["score"].copy(), evalues[chosen], matches, mismatches, spans - matches - mismatches,
        primary[wanted], mapq[wanted], report.as_dict(),
        _setup=setup, _hits=Hits(rows, hits.ops), _counts=counts, _crowded=crowded,
    )  # fmt: skip


def _tested(setup: Setup, hits: Hits) -> tuple[Array, Array]:
    """Each alignment's counts and its E-value."""
    counts, evalues = np.empty(len(hits.rows), measure.COUNTS), np.empty(len(hits.rows))
    for start in range(0, len(hits.rows), _CHUNK):
        rows = slice(start, start + _CHUNK)
        counts[rows] = measure.count_columns(setup.corpus, hits.take(rows))
        evalues[rows] = setup.evalues(hits.take(rows))
    return counts, evalues


def _order(setup: Setup, rows: Array, evalues: Array) -> Array:
    """By query record. Then DNA by strand and position, and proteins from the best hit down."""
    corpus = setup.corpus
    starts, ends = corpus.forward(rows["q_start"], rows["q_end"])
    major = rows["q_start"] >= corpus.reverse_start if corpus.alphabet is DNA else -rows["score"]
    return np.lexsort((rows["t_end"], ends, rows["t_start"], starts, major, corpus.query.locate(starts)[0]))


def _among_best_targets(setup: Setup, rows: Array, limit: int) -> Array:
    """Marks the alignments of each query record with its `limit` best target records."""
    corpus = setup.corpus
    queries = corpus.query.locate(corpus.forward(rows["q_start"], rows["q_end"])[0])[0]
    pairs = queries * len(corpus.target.names) + corpus.target.locate(rows["t_start"])[0]
    order = np.lexsort((-rows["score"], queries))
    leading = order[np.sort(np.unique(pairs[order], return_index=True)[1])]
    places = np.arange(len(leading)) - np.searchsorted(queries[leading], queries[leading])
    return np.isin(pairs, pairs[leading[places < limit]])


def _placed(setup: Setup, rows: Array) -> tuple[Array, Array, Array, Array, Array, Array, Array, Array, Array]:
    """Name, length, start and end for the target and then for the query; and the strand."""
    corpus, columns = setup.corpus, []
    query_span = corpus.forward(rows["q_start"], rows["q_end"])
    for side, (starts, ends) in ((corpus.target, (rows["t_start"], rows["t_end"])), (corpus.query, query_span)):
        records, offsets = side.locate(starts)
        columns += [np.array(side.names, object)[records], side.lengths[records], offsets, offsets + ends - starts]
    return (*columns, np.where(rows["q_start"] >= corpus.reverse_start, "-", "+"))  # type: ignore[return-value]
