"""The table that `chain` returns."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpulsh.chaining.blocks import hits_of_chains
from gpulsh.chaining.job import Job
from gpulsh.chaining.ucsc.net_file import net_lines
from gpulsh.chaining.ucsc.nets import NetMaker
from gpulsh.chaining.unaligned import unaligned_lines
from gpulsh.extend import measure, ranking
from gpulsh.extend.hits import Hits
from gpulsh.extend.significance import best_evalues, evalues_in_steps
from gpulsh.options.declared import check_choice
from gpulsh.options.search import FORMATS
from gpulsh.output.chains import ChainSet
from gpulsh.output.details import Details
from gpulsh.output.formats import Style, named_format, write_alignments
from gpulsh.output.tables import Table
from gpulsh.runtime.budget import BYTES_PER_RESULT
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike, extension_of, write_text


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
    _net: NetMaker = field(kw_only=True)
    _job: Job = field(kw_only=True)
    _repeats: Array = field(kw_only=True)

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
        elif format == "net":
            self.write_net(path)
        else:
            write_alignments(as_alignments(self._job, self._chains), path, Style(format), gapped=True)

    def write_net(self, path: PathLike | None = None) -> None:
        """Write the target's net. With `keep="one-to-one"` it is still that of `keep="target"`."""
        write_text(path, net_lines(self._net()))

    def write_unaligned(self, path: PathLike | None = None) -> None:
        """Write BED of the target's bases that no chain aligns, with the reason: absent, repeat, gap or unknown."""
        write_text(path, unaligned_lines(self._job, self._chains, self._repeats))


def chain_set_of(chains: Chains) -> ChainSet:
    """What the public table keeps to itself, for the other layers."""
    return chains._chains


def chain_format(path: PathLike | None, format: str | None) -> str:
    check_choice("--format", format or "chain", ("chain", "net", *(name for name in FORMATS if name != "segments")))
    return format or ("net" if extension_of(path) == "net" else named_format(path, None)) or "chain"


def table_of(job: Job, chains: ChainSet, net: NetMaker, repeats: Array) -> Chains:
    rows = chains.rows
    t_start, t_end, q_start, q_end = chains.spans
    lengths = chains.queries.lengths[rows["query"]]
    return Chains(
        id=rows["id"].copy(),
        score=rows["score"].copy(),
        target=np.array(chains.targets.names, object)[rows["target"]],
        target_length=chains.targets.lengths[rows["target"]],
        target_start=t_start,
        target_end=t_end,
        query=np.array(chains.queries.names, object)[rows["query"]],
        query_length=lengths,
        query_start=np.where(rows["minus"], lengths - q_end, q_start),
        query_end=np.where(rows["minus"], lengths - q_start, q_end),
        strand=np.where(rows["minus"], "-", "+"),
        aligned=chains.aligned,
        report=job.report.as_dict(),
        _chains=chains,
        _net=net,
        _job=job,
        _repeats=repeats,
    )


def as_alignments(job: Job, chains: ChainSet) -> Details:
    """In the order of the chains, and scored with the gap costs of an alignment."""
    corpus = job.corpus
    hits = Hits.join(hits_of_chains(corpus, chunk) for chunk in chains.chunks())
    job.budget.check_room(len(hits.rows) * BYTES_PER_RESULT, f"{len(hits.rows):,} alignments", "; or write chains")
    measure.rescore(job.scheme, hits)
    evalues_of = partial(best_evalues, job.scheme, job.scoring, evalues_of=job.molecule.evalues)
    evalues = evalues_in_steps(evalues_of, hits, job.threads)
    ranks = ranking.rank(*corpus.forward(hits.rows["q_start"], hits.rows["q_end"]), hits.rows["score"])
    return Details.of(corpus, hits, measure.count_columns(corpus, hits), evalues, ranks, job.scoring.statistics)
