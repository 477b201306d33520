"""The tables that `families` returns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gpulsh.family import formats, repeatmasker
from gpulsh.family.copies import Copies, forward_spans
from gpulsh.family.genome import Genome, text_of
from gpulsh.family.library import UNCLASSIFIED, Library
from gpulsh.family.long_units import arrays_of_long_units
from gpulsh.options.families import FamilyOptions
from gpulsh.output.tables import Table
from gpulsh.plot.landscape import draw_landscape
from gpulsh.runtime.intervals import merged, outside, overlaps
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.writing import PathLike, extension_of, write_text


@dataclass(frozen=True, repr=False, eq=False)
class Members(Table):
    """The copies, along the genome. Coordinates are 0-based and half-open, on the forward strand.

    `divergence` is the share of the aligned bases that differ from the consensus. `deleted` counts the consensus's
    bases that the copy lacks, and `inserted` those that only the copy has, both for each base of the copy.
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
    record_length: Array = field(kw_only=True)
    consensus_length: Array = field(kw_only=True)
    deleted: Array = field(kw_only=True)
    inserted: Array = field(kw_only=True)

    def write(self, path: PathLike | None = None) -> None:
        """Write BED, or by the extension GFF3 or RepeatMasker's `.out`: to a file, or else to standard output."""
        writers = {"gff": formats.gff3_lines, "gff3": formats.gff3_lines, "out": repeatmasker.out_lines}
        write_text(path, writers.get(extension_of(path), formats.bed_lines)(self.columns))


@dataclass(frozen=True, repr=False, eq=False)
class Families(Table):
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
    _least_length: int = field(kw_only=True)  # of a consensus
    _threads: int = field(kw_only=True)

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
        write_text(path, formats.stockholm_lines(self._genome, self.columns, self._copies))

    def write_dfam(self, path: PathLike | None = None, *, author: str | None = None, clade: str | None = None) -> None:
        """Write those alignments as Dfam wants them, with their `author` and the `clade` by its name at NCBI."""
        write_text(path, formats.stockholm_lines(self._genome, self.columns, self._copies, formats.Dfam(author, clade)))

    def _masked_copies(self) -> tuple[Array, Array]:
        """Return the codes of the copies that are masked, and their classes."""
        spans, families = copies_of(self)
        return spans[self.masked[families]], self.repeat_class[families[self.masked[families]]]

    @cached_property
    def _tandem_repeats(self) -> Array:
        long = arrays_of_long_units(self._genome.corpus, self._least_length, self._threads)
        return merged(np.concatenate([*self._genome.tandem_repeats(), overlaps(long, self._genome.pieces).spans]))

    def write_masked(self, path: PathLike | None = None) -> None:
        """Write the genome with the copies of the `masked` families and the tandem repeats in lower case."""
        spans = merged(np.concatenate([self._masked_copies()[0], self._tandem_repeats]))
        write_text(path, formats.masked_lines(self._genome, spans))

    def write_table(self, path: PathLike | None = None) -> None:
        """Write what `write_masked` masks as totals by class, as in RepeatMasker's `.tbl` file."""
        side, (spans, classes) = self._genome.corpus.target, self._masked_copies()
        simple = overlaps(self._tandem_repeats, outside(merged(spans), side.start, side.end)).spans
        classes = np.append(classes, np.full(len(simple), "Simple_repeat", object))
        write_text(path, repeatmasker.table_lines(side, np.concatenate([spans, simple]), classes))

    def _groups(self) -> Iterator[tuple[Array, str]]:
        """Yield the marks of the copies of each class, or else of each family, with a label."""
        if "classes" in self.report:
            classes = np.array([name.partition("/")[0] for name in self.members.repeat_class], object)
            for name in self.report["classes"]:
                yield classes == name, f"{name}: {(classes == name).sum():,} copies"
        else:
            for name, length, copies in zip(self.name, self.length, self.copies):
                yield self.members.family == name, f"{name}: {copies:,} copies, consensus of {length:,} bp"

    def plot(self, path: PathLike) -> None:
        """Draw the repeat landscape that `--plot` does, as PNG, SVG or PDF."""
        members, total = self.members, len(self.report.get("classes", self))
        draw_landscape(members.divergence, members.end - members.start, self._groups(), total, path)


def copies_of(families: Families) -> tuple[Array, Array]:
    """Return each copy's interval of the codes, and the row of its family."""
    rows = families._copies.hits.rows
    return forward_spans(rows["q_start"], rows["q_end"], families._genome.corpus.flip), families._copies.tallies[
        "family"
    ]


def _divergence(matches: Array, mismatches: Array) -> Array:
    return mismatches / np.maximum(matches + mismatches, 1)


def _members(genome: Genome, copies: Copies, names: Array, classes: Array, lengths: Array) -> Members:
    corpus = genome.corpus
    rows = copies.hits.rows
    tallies = copies.tallies
    records, starts, ends, _ = corpus.target.spans(*corpus.forward(rows["q_start"], rows["q_end"]))
    paired, sizes = tallies["matches"] + tallies["mismatches"], np.maximum(ends - starts, 1)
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
        record_length=corpus.target.lengths[records],
        consensus_length=lengths[tallies["family"]],
        deleted=(rows["t_end"] - rows["t_start"] - paired) / sizes,
        inserted=(sizes - paired) / sizes,
    )


def families_of(
    genome: Genome, given: Library, copies: Copies, options: FamilyOptions, threads: int, report: Report
) -> Families:
    """Return the families that have enough copies, in their order and with their names."""
    least_copies = 1 if options.library else options.min_copies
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
    lengths = np.array([len(library[number]) for number in order], np.int64)
    return Families(
        name=names,
        consensus=np.array(letters, object)[order],
        length=lengths,
        copies=counts[order],
        bases=bases,
        divergence=_divergence(matches, mismatches),
        members=_members(genome, copies, names, classes, lengths),
        report=report.as_dict(),
        repeat_class=classes,
        host=np.zeros(len(order), bool),
        masked=np.ones(len(order), bool),
        _genome=genome,
        _copies=copies,
        _least_length=options.min_length,
        _threads=threads,
    )
