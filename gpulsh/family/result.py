"""The tables that `families` returns."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from gpulsh.family import formats
from gpulsh.family.copies import Copies, forward_spans
from gpulsh.family.genome import Genome, text_of
from gpulsh.family.library import UNCLASSIFIED, Library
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
    repeat_class: Array = field(kw_only=True)

    def write(self, path: PathLike | None = None) -> None:
        """Write BED, or GFF3 if the extension says so: to a file, whole or not at all, or else to standard output."""
        lines = formats.gff3_lines if extension_of(path) in ("gff", "gff3") else formats.bed_lines
        write_text(path, lines(self.columns))


@dataclass(frozen=True, repr=False, eq=False)
class Families(Pictured):
    """A row for each family, the one with the most bases first. `members` has their copies.

    `repeat_class` is a given library's. `host` marks those that match the host's proteins, and `masked` those that
    `write_masked` masks.
    """

    name: Array
    consensus: Array
    length: Array
    copies: Array
    bases: Array
    divergence: Array
    members: Members
    report: dict[str, Any]
    repeat_class: Array = field(kw_only=True)
    host: Array = field(kw_only=True)
    masked: Array = field(kw_only=True)
    _genome: Genome = field(kw_only=True)
    _copies: Copies = field(kw_only=True)

    def _take(self, rows: Array) -> Self:
        """Take some families, with their copies alone."""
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
        write_text(path, formats.stockholm_lines(self._genome, self.columns, self._copies, "/"))

    def write_dfam(self, path: PathLike | None = None) -> None:
        """As `write_alignments`, with the rows named as Dfam's tools want them."""
        write_text(path, formats.stockholm_lines(self._genome, self.columns, self._copies, ":"))

    def write_masked(self, path: PathLike | None = None) -> None:
        """Write the genome with the copies of the `masked` families and the tandem repeats in lower case."""
        write_text(
            path, formats.masked_lines(self._genome, self._copies.take(self.masked[self._copies.tallies["family"]]))
        )


def copies_of(families: Families) -> tuple[Array, Array]:
    """Return each copy's interval of the codes, and the row of its family."""
    rows = families._copies.hits.rows
    return forward_spans(rows["q_start"], rows["q_end"], families._genome.corpus.flip), families._copies.tallies[
        "family"
    ]


def _divergence(matches: Array, mismatches: Array) -> Array:
    return mismatches / np.maximum(matches + mismatches, 1)


def _members(genome: Genome, copies: Copies, names: Array, classes: Array) -> Members:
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
        repeat_class=classes[tallies["family"]],
    )


def families_of(genome: Genome, given: Library, copies: Copies, least_copies: int, report: Report) -> Families:
    """Those with enough copies, in their order and with their names."""
    library = given.codes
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
    names = np.array(given.names, object)[order] if given.names else names
    classes = np.array(given.classes or [UNCLASSIFIED] * len(library), object)[order]
    letters = given.letters or [text_of(codes).decode() for codes in library]
    bases = copies.bases_by_family(len(order))
    report.count_all({"families": len(order), "copies": len(copies.tallies), "bases_in_copies": bases.sum()})
    if given.classes and set(given.classes) != {UNCLASSIFIED}:
        by_class = Counter[str]()
        for name, count in zip(classes, bases.tolist()):
            by_class[name.partition("/")[0]] += count
        report.facts["classes"] = dict(by_class.most_common())
    report.count("bases", genome.corpus.target.size)
    return Families(
        name=names,
        consensus=np.array(letters, object)[order],
        length=np.array([len(library[number]) for number in order], np.int64),
        copies=counts[order],
        bases=bases,
        divergence=_divergence(matches, mismatches),
        members=_members(genome, copies, names, classes),
        report=report.as_dict(),
        repeat_class=classes,
        host=np.zeros(len(order), bool),
        masked=np.ones(len(order), bool),
        _genome=genome,
        _copies=copies,
    )
