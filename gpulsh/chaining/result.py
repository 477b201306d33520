"""The table that `chain` returns."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gpulsh.chaining.alignments import as_alignments
from gpulsh.chaining.job import Job
from gpulsh.chaining.mapping import Mapper
from gpulsh.chaining.ucsc.net_file import net_lines
from gpulsh.chaining.ucsc.nets import LEAST_SCORE, NetMaker, reduced
from gpulsh.chaining.unaligned import Copies, unaligned_lines
from gpulsh.chaining.variants.caller import Caller, Haplotype
from gpulsh.errors import require
from gpulsh.options.declared import check_choice
from gpulsh.options.search import FORMATS
from gpulsh.output.chains import ChainSet
from gpulsh.output.formats import Style, implied_format, named_format, write_alignments
from gpulsh.output.tables import Listing, Table
from gpulsh.plot.dots import CHAIN_STEP, Axis, Dots, draw_dots
from gpulsh.runtime.addresses import LONGEST_RECORD
from gpulsh.runtime.intervals import NOWHERE, between
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import PathLike, extension_of, write_text
from gpulsh.sequence.reader import Source


class Origin(NamedTuple):
    """What chains were made from."""

    job: Job
    copies: Copies
    chain_again: Callable[[Source | None], "Chains"]  # one to one, with this query or with the same


@dataclass(frozen=True, repr=False, eq=False)
class Places(Listing):
    """Where each position went: 0-based, on the forward strand. Without a partner, `record` is "" and `position` -1."""

    record: Array
    position: Array
    strand: Array
    lifted: Array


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
    _origin: Origin | None = field(kw_only=True)

    def _take(self, rows: Array) -> Self:
        chains = self._chains.take(rows)
        return replace(super()._take(rows), _chains=chains, _net=NetMaker(chains.by_score(), self._net.least))

    @cached_property
    def _mapper(self) -> Mapper:
        is_sorted = (np.diff(self.score) <= 0).all()
        return Mapper(self._chains if is_sorted else self._chains.by_score())

    def _needed_origin(self, wanted: str) -> Origin:
        require(self._origin, f"{wanted} need the genomes, which chains from a file do not have")
        assert self._origin
        return self._origin

    def lift(self, record: str | Iterable[str], positions: ArrayLike) -> Places:
        """Find where 0-based positions of the target are in the query. `record` is one name, or one for each.

        Where several chains align a base, the best-scoring one counts.
        """
        positions = np.atleast_1d(positions)
        require(positions.dtype.kind in "iu" or not positions.size, "positions must be whole numbers")
        positions = positions.astype(np.int64)
        mapper = self._mapper
        numbers = {name: number for number, name in enumerate(mapper.chains.targets.names)}
        records = np.array([numbers.get(name, -1) for name in ([record] if isinstance(record, str) else record)], int)
        require(len(records) in (1, len(positions)), "give one record's name, or one for each position")
        records = np.where((positions >= 0) & (positions < LONGEST_RECORD), records, -1)
        spans = between(positions, positions + 1)
        chains = mapper.choose(records, np.arange(len(positions)), spans, np.ones(len(positions))).chains
        is_lifted = chains >= 0
        rows = mapper.chains.rows[chains[is_lifted]]
        places = Places(
            np.full(len(chains), "", object), np.full(len(chains), -1), np.full(len(chains), "."), is_lifted
        )
        if is_lifted.any():
            places.record[is_lifted] = np.array(mapper.chains.queries.names, object)[rows["query"]]
            places.position[is_lifted] = mapper.map(chains[is_lifted], spans[is_lifted]).new[:, 0]
            places.strand[is_lifted] = np.where(rows["minus"], "-", "+")
        return places

    def blocks(self, row: int) -> Array:
        """A row for each ungapped block, along the target: its start there, its start in the query, and its length."""
        chain = self._chains.take(np.array([row]))
        t, q, length = (chain.blocks[name] for name in ("t", "q", "length"))
        return np.stack([t, self.query_length[row] - q - length if chain.rows["minus"][0] else q, length], axis=1)

    def plot(self, path: PathLike) -> None:
        """Draw the dot plot that `--plot` does, as PNG, SVG or PDF."""
        chains = self._chains
        is_first = chains.cuts(CHAIN_STEP)
        rows = chains.rows[chains.owners[is_first]]
        first, last = chains.blocks[is_first], chains.blocks[np.roll(is_first, -1)]
        t, q = (np.stack([first[side], last[side] + last["length"]]) for side in "tq")
        q = np.where(rows["minus"], chains.queries.lengths[rows["query"]] - q, q)
        files = [os.path.basename(self.report.get(role, "")) for role in ("target", "query")]
        axes = Axis(*chains.targets, rows["target"], t, files[0]), Axis(*chains.queries, rows["query"], q, files[1])
        draw_dots(Dots(*axes, 1.0 - rows["minus"], "parts of chains"), path)

    def _as_haplotype(self) -> Haplotype:
        """Variants need one partner for each base. All chains are no good guide to that, so they are made anew."""
        job, _, chain_again = self._needed_origin("variants")
        if job.options.keep != "all":
            return Haplotype.of(job, self._chains, self._net.left_out)
        if job.options.alignments or len(self) != self.report["counts"]["chains"]:
            return Haplotype.of(job, reduced(self._net.net, "one-to-one"), None)
        return chain_again(None)._as_haplotype()

    def _write_variants(
        self, path: PathLike | None, callable: PathLike | None, haplotype: "Source | Chains | None"
    ) -> None:
        job, _, chain_again = self._needed_origin("variants")
        haplotypes = [self._as_haplotype()]
        if haplotype is not None:
            haplotypes.append((haplotype if isinstance(haplotype, Chains) else chain_again(haplotype))._as_haplotype())
            first, second = (each.job.corpus.target for each in haplotypes)
            is_same = first.names == second.names and np.array_equal(first.stored, second.stored)
            require(is_same, "both haplotypes must be chained to the same target")
        caller = Caller(haplotypes)
        write_text(path, caller.lines(), job.threads)
        if callable:
            write_text(callable, caller.callable_lines())
        self.report["variants"] = caller.facts()

    def write(
        self,
        path: PathLike | None = None,
        format: str | None = None,
        *,
        cs: bool = False,
        eqx: bool = False,
        callable: PathLike | None = None,
        haplotype: "Source | Chains | None" = None,
    ) -> None:
        """Write a file, whole or not at all, or else standard output. The format defaults to the extension's.

        `cs` adds PAF's tag of that name, and `eqx` writes SAM with = and X. With VCF, `callable` is the path of a BED
        file of where no call means no difference, and `haplotype` is the query's second one, or its chains.
        """
        format = chain_format(path, format, cs, eqx, callable is not None or haplotype is not None)
        if format == "chain":
            threads = self._origin.job.threads if self._origin else 1
            write_text(path, self._chains.lines(threads), threads)
        elif format == "net":
            self.write_net(path)
        elif format == "vcf":
            self._write_variants(path, callable, haplotype)
        else:
            job = self._needed_origin("alignments").job
            details = as_alignments(job, self._chains, self._net.left_out, format)
            write_alignments(
                details, path, Style(format, cs, eqx=eqx), gapped=True, soft_clips=job.options.keep != "all"
            )

    def write_net(self, path: PathLike | None = None) -> None:
        """Write the target's net. With `keep="one-to-one"` it is still that of `keep="target"`."""
        write_text(path, net_lines(self._net.net))

    def write_unaligned(self, path: PathLike | None = None) -> None:
        """Write BED of the target's bases that no chain aligns, with why: absent, copy, repeat, gap or unknown."""
        job, copies, _ = self._needed_origin("the reasons for unaligned bases")
        write_text(path, unaligned_lines(job, self._chains, copies))


def chain_set_of(chains: Chains) -> ChainSet:
    """What the public table keeps to itself, for the other layers."""
    return chains._chains


def other_haplotype(chains: Chains, query: Source) -> Chains:
    """Chain another query to the same target, in the same way."""
    return chains._needed_origin("haplotypes").chain_again(query)


def refused_bases(chains: Chains) -> tuple[Array, Array]:
    """Return the records and the intervals of the target that align only to what was judged a copy, if known."""
    if not chains._origin:
        return np.empty(0, np.int64), NOWHERE
    refused = chains._origin.copies.refused
    records, starts = chains._origin.job.corpus.target.locate(refused[:, 0])
    return records, between(starts, starts + np.diff(refused).ravel())


def chain_format(
    path: PathLike | None, format: str | None, cs: bool = False, eqx: bool = False, is_for_vcf: bool = False
) -> str:
    """Return the format that is named, or that the extension or an option implies."""
    own = "chain", "net", "vcf"
    check_choice("--format", format or "chain", (*own, *(name for name in FORMATS if name != "segments")))
    extension = extension_of(path)
    format = format or (extension if extension in own else named_format(path, None))
    format = implied_format(
        format,
        (cs, "--cs is a tag of PAF", "paf"),
        (eqx, "--eqx is for SAM", "sam"),
        (is_for_vcf, "--callable and --haplotype are for VCF", "vcf"),
    )
    return format or "chain"


def table_of(chains: ChainSet, report: dict[str, Any], net: NetMaker, origin: Origin | None) -> Chains:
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
        report=report,
        _chains=chains,
        _net=net,
        _origin=origin,
    )


def table_without_genomes(chains: ChainSet) -> Chains:
    return table_of(chains, {}, NetMaker(chains, LEAST_SCORE), None)
