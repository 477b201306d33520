"""The tables that `families` returns."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from gpulsh.family import formats
from gpulsh.family.copies import Copies, forward_spans
from gpulsh.family.genome import Genome, text_of
from gpulsh.output.tables import Pictured, Table
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.writing import PathLike, extension_of, write_text


@dataclass(frozen=True, repr=False, eq=False)
class Members(Table):
    """The copies, along the genome. Coordinates are 0-based and half-open, on the forward strand.

    `divergence` is the share of the aligned bases that differ from the consensus.
    """

    record: Array
    start: Array
    end: Array
    family: Array
    strand: Array
    consensus_start: Array
    consensus_end: Array
    divergence: Array
    score: Array

    def write(self, path: PathLike | None = None) -> None:
        """Write BED, or GFF3 if the extension says so: to a file, whole or not at all, or else to standard output."""
        lines = formats.gff3_lines if extension_of(path) in ("gff", "gff3") else formats.bed_lines
        write_text(path, lines(self.columns))


@dataclass(frozen=True, repr=False, eq=False)
class Families(Pictured):
    """A row for each family, the one with the most bases first. `members` has their copies."""

    name: Array
    consensus: Array
    length: Array
    copies: Array
    bases: Array
    divergence: Array
    members: Members
    report: dict[str, Any]
    _genome: Genome = field(kw_only=True)
    _copies: Copies = field(kw_only=True)

    def _take(self, rows: Array) -> Self:
        """With the copies of these families alone."""
        numbers = np.full(len(self), -1)
        numbers[rows] = np.arange(len(rows))
        is_kept = numbers[self._copies.tallies["family"]] >= 0
        copies = self._copies.take(is_kept)
        copies.tallies["family"] = numbers[copies.tallies["family"]]
        return replace(super()._take(rows), members=self.members[is_kept], _copies=copies)

    def write(self, path: PathLike | None = None) -> None:
        """Write the consensuses as FASTA: to a file, whole or not at all, or else to standard output."""
        write_text(path, formats.library_lines(self.columns))

    def write_alignments(self, path: PathLike | None = None) -> None:
        """Write a multiple alignment of each family's best copies, in Stockholm."""
        write_text(path, formats.stockholm_lines(self._genome, self.columns, self._copies))

    def write_masked(self, path: PathLike | None = None) -> None:
        """Write the genome with the copies and the tandem repeats in lower case."""
        write_text(path, formats.masked_lines(self._genome, self._copies))


def _divergence(matches: Array, mismatches: Array) -> Array:
    return mismatches / np.maximum(matches + mismatches, 1)


def _members(genome: Genome, copies: Copies, names: Array) -> Members:
    corpus = genome.corpus
    rows = copies.hits.rows
    tallies = copies.tallies
    records, starts, ends, _ = corpus.target.spans(*corpus.forward(rows["q_start"], rows["q_end"]))
    return Members(
        record=np.array(corpus.target.names, object)[records],
        start=starts,
        end=ends,
        family=names[tallies["family"]],
        strand=np.where(rows["q_start"] >= corpus.reverse_start, "-", "+"),
        consensus_start=rows["t_start"].copy(),
        consensus_end=rows["t_end"].copy(),
        divergence=_divergence(tallies["matches"], tallies["mismatches"]),
        score=rows["score"].copy(),
    )


def families_of(genome: Genome, library: list[Array], copies: Copies, least_copies: int, report: Report) -> Families:
    """Those with enough copies, in their order and with their names."""
    counts = np.bincount(copies.tallies["family"], minlength=len(library))
    order = np.argsort(-copies.bases_by_family(len(library)), kind="stable")
    ranks = np.argsort(order[np.argsort(counts[order] < least_copies, kind="stable")])
    order = order[counts[order] >= least_copies]
    copies.tallies["family"] = ranks[copies.tallies["family"]]
    copies = copies.take(copies.tallies["family"] < len(order))
    spans = forward_spans(copies.hits.rows["q_start"], copies.hits.rows["q_end"], genome.corpus.flip)
    copies = copies.take(np.lexsort(spans.T[::-1]))
    matches = np.bincount(copies.tallies["family"], copies.tallies["matches"], len(order))
    mismatches = np.bincount(copies.tallies["family"], copies.tallies["mismatches"], len(order))
    names = np.array([f"family-{rank}" for rank in range(1, len(order) + 1)], object)
    bases = copies.bases_by_family(len(order))
    report.count_all({"families": len(order), "copies": len(copies.tallies), "bases_in_copies": bases.sum()})
    report.count("bases", genome.corpus.target.size)
    return Families(
        name=names,
        consensus=np.array([text_of(library[number]).decode() for number in order], object),
        length=np.array([len(library[number]) for number in order], np.int64),
        copies=counts[order],
        bases=bases,
        divergence=_divergence(matches, mismatches),
        members=_members(genome, copies, names),
        report=report.as_dict(),
        _genome=genome,
        _copies=copies,
    )
