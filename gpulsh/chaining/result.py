"""The table that `chain` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpulsh.chaining.blocks import placed_of
from gpulsh.chaining.net_file import net_lines
from gpulsh.chaining.nets import Net
from gpulsh.extend import measure, ranking
from gpulsh.extend.hits import ALIGNMENT, COLUMNS, QUERY_ONLY, TARGET_ONLY, Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.significance import best_evalues
from gpulsh.options.declared import check_choice
from gpulsh.options.search import FORMATS
from gpulsh.output.chains import ChainSet
from gpulsh.output.details import Details
from gpulsh.output.formats import named_format, write_alignments
from gpulsh.output.tables import Table
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.writing import PathLike, write_text
from gpulsh.scoring.scheme import Scoring
from gpulsh.searching.molecules import Dna
from gpulsh.sequence.corpus import Corpus

_LONGEST_GAP = 300  # in the alignment formats, a chain is cut at longer gaps


@dataclass(frozen=True, repr=False, eq=False)
class Chains(Table):
    """Chains as numpy columns, from the best score down. Coordinates are 0-based, half-open and on the forward strand.

    `aligned` counts the pairs of bases in a chain's blocks.
    """

    id: Array
    score: Array
    target: Array
    target_length: Array
    target_start: Array
    target_end: Array
    query: Array
    query_length: Array
    query_start: Array
    query_end: Array
    strand: Array
    aligned: Array
    report: dict[str, Any]
    _chains: ChainSet = field(kw_only=True)
    _net: Callable[[], Net] = field(kw_only=True)
    _details: Callable[[], Details] = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Chains: {len(self):,} rows>"

    def blocks(self, row: int) -> Array:
        """A row for each ungapped block, along the target: its start there, its start in the query, and its length."""
        chain = self._chains.take(np.array([row]))
        t, q, length = (chain.blocks[name] for name in ("t", "q", "length"))
        return np.stack([t, self.query_length[row] - q - length if chain.rows["minus"][0] else q, length], axis=1)

    def write(self, path: PathLike | None = None, format: str | None = None) -> None:
        """Write a file, whole or not at all, or else standard output. The format defaults to the extension's."""
        format = chain_format(path, format)
        if format == "chain":
            write_text(path, self._chains.lines())
        else:
            write_alignments(self._details(), path, format, False, True)

    def write_net(self, path: PathLike | None = None) -> None:
        """Write the target's net of all the chains, whichever were kept."""
        write_text(path, net_lines(self._net()))


def chain_format(path: PathLike | None, format: str | None) -> str:
    check_choice("--format", format or "chain", ("chain", *(name for name in FORMATS if name != "segments")))
    return format or named_format(path, None) or "chain"


def table_of(
    chains: ChainSet, report: dict[str, Any], net: Callable[[], Net], details: Callable[[], Details]
) -> Chains:
    rows, (t_start, t_end, q_start, q_end) = chains.rows, chains.spans
    lengths = chains.queries.lengths[rows["query"]]
    q_start, q_end = np.where(rows["minus"], [lengths - q_end, lengths - q_start], [q_start, q_end])
    return Chains(
        rows["id"].copy(), rows["score"].copy(),
        np.array(chains.targets.names, object)[rows["target"]], chains.targets.lengths[rows["target"]], t_start, t_end,
        np.array(chains.queries.names, object)[rows["query"]], lengths, q_start, q_end,
        np.where(rows["minus"], "-", "+"),
        np.bincount(chains.owners, chains.blocks["length"], len(rows)).astype(np.int64), report,
        _chains=chains, _net=net, _details=details,
    )  # fmt: skip


def as_alignments(corpus: Corpus, scheme: Scheme, scoring: Scoring, chains: ChainSet) -> Details:
    """In the order of the chains, and scored with the gap costs of an alignment."""
    blocks = placed_of(corpus, chains)
    dt, dq = (np.diff(blocks[side], prepend=0) - np.roll(blocks["length"], 1) for side in "tq")
    starts = (np.diff(chains.owners, prepend=-1) != 0) | (dt + dq > _LONGEST_GAP)
    steps = np.stack([dt * ~starts, dq * ~starts, blocks["length"]], axis=1)
    ops, counts = (steps << 2 | [TARGET_ONLY, QUERY_ONLY, COLUMNS])[steps > 0], (steps > 0).sum(axis=1)
    owners, first, last = np.cumsum(starts) - 1, blocks[starts], blocks[np.roll(starts, -1)]
    op_counts = np.bincount(owners, counts).astype(np.int64)
    spans = [edge for side in ("t_code", "q_code") for edge in (first[side], last[side] + last["length"])]
    hits = Hits(records_of(ALIGNMENT, *spans, 0, np.cumsum(op_counts) - op_counts, op_counts), ops)
    measure.rescore(scheme, hits)
    evalues = best_evalues(scheme, scoring, hits, Dna(corpus, scoring).evalues)
    ranks = ranking.rank(*corpus.forward(spans[2], spans[3]), hits.rows["score"])
    return Details.of(corpus, hits, measure.count_columns(corpus, hits), evalues, *ranks, scoring.statistics, {})
