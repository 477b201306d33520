"""Write the lifted and the unlifted rows, in the annotation's own format and order."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpulsh.lifting import bed, gff
from gpulsh.lifting.annotation import Annotation
from gpulsh.lifting.features import Kind
from gpulsh.lifting.placing import Placement, Reason
from gpulsh.lifting.texts import Texts, as_lines
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus

EXPLANATIONS = {
    Reason.UNKNOWN_RECORD: "no chain has its record",
    Reason.DELETED: "none of it aligns",
    Reason.PARTLY_DELETED: "too little of it aligns",
    Reason.SPLIT: "its parts align to different places",
    Reason.DELETED_FROM_GENE: "its gene was lifted, but none of this part aligns",
    Reason.WHOLE_RECORD: "it describes a whole record of the old genome",
    Reason.TAKEN_BY_REPAIR: "the repaired CDS has taken its bases",
}
_REGION = b"##sequence-region"
_LINE_LETTERS = 80


@dataclass(frozen=True)
class Writer:
    annotation: Annotation
    placement: Placement
    chains: ChainSet
    corpus: Corpus | None
    attributes: dict[int, dict[str, str]]  # to be added, by row

    def _blocks(self, chosen: Array) -> Iterator[tuple[Texts, Array, Array, Array]]:
        """Yield the lines, many at a time, with marks on those that are no features. Then follow the rows of the
        features on the `chosen` lines, and their places among the lines.
        """
        numbers = self.annotation.features.lines
        is_chosen = np.isin(numbers, chosen, kind="table")
        for first, lines in self.annotation.text.blocks():
            rows = np.arange(*np.searchsorted(numbers, [first, first + len(lines)]))
            is_other = np.ones(len(lines), bool)
            is_other[numbers[rows] - first] = False
            rows = rows[is_chosen[rows]]
            yield lines, is_other, rows, numbers[rows] - first

    @cached_property
    def _names(self) -> Texts:
        """The new records' names, as the format has them."""
        is_gff3 = self.annotation.format == "gff3"
        return Texts.of([gff.escaped(name) if is_gff3 else name.encode() for name in self.chains.queries.names])

    @cached_property
    def _bed_parts(self) -> dict[tuple[int, bool], list[bed.Span]]:
        """Return the lifted parts of each row in order, its exons apart from the others."""
        features, placement = self.annotation.features, self.placement
        links = np.flatnonzero(placement.is_lifted[features.children])
        links = links[np.argsort(placement.spans[features.children[links], 0], kind="stable")]
        children = features.children[links]
        keys = zip(features.parents[links].tolist(), (features.kinds[children] == Kind.EXON).tolist())
        parts = defaultdict(list)
        for key, span in zip(keys, map(tuple, placement.spans[children].tolist())):
            parts[key].append(span)
        return parts

    def _used_records(self) -> list[int]:
        return np.unique(self.chains.rows["query"][self.placement.chains[self.placement.is_lifted]]).tolist()

    def _new_regions(self) -> bytes:
        names, lengths = self.chains.queries
        return b"\n".join(b"%s %s 1 %d" % (_REGION, gff.escaped(names[n]), lengths[n]) for n in self._used_records())

    def _new_sequences(self) -> Iterator[bytes]:
        """The old genome's would not fit the rows. Without the new genome there are none."""
        if self.corpus:
            yield b"##FASTA\n"
            for number, name in enumerate(self.corpus.query.names):
                letters = self.corpus.letters_of(self.corpus.query, number).encode()
                lines = (letters[at : at + _LINE_LETTERS] for at in range(0, len(letters), _LINE_LETTERS))
                yield b"\n".join([b">" + name.encode(), *lines, b""])

    def _moved(self, rows: Array, texts: Texts) -> Texts:
        chains = self.chains.rows[self.placement.chains[rows]]
        names = self._names.take(chains["query"])
        is_turned = chains["minus"] == 1
        spans = self.placement.spans[rows]
        if self.annotation.format != "bed":
            added = {n: self.attributes[row] for n, row in enumerate(rows.tolist()) if row in self.attributes}
            moves = gff.Moves(names, spans, is_turned, self.placement.phases[rows], added)
            return gff.moved_rows(texts, moves, is_gtf=self.annotation.format == "gtf")
        exons, others = ([self._bed_parts.get((row, kind), []) for row in rows.tolist()] for kind in (True, False))
        columns = texts.to_list(), names.to_list(), spans.tolist(), is_turned.tolist(), exons, others
        return Texts.of(list(map(bed.moved_row, *columns)))

    def lifted_text(self, chosen: Array) -> Iterator[bytes]:
        """The new records' `##sequence-region` lines all take the place of the first old one."""
        new_regions = self._new_regions()
        for lines, is_kept, rows, places in self._blocks(chosen):
            is_lifted = self.placement.reasons[rows] == Reason.LIFTED
            places = places[is_lifted]
            lines = lines.replaced(places, self._moved(rows[is_lifted], lines.take(places)))
            is_kept[places] = True
            old_regions = lines.starting_with(_REGION)
            is_kept[old_regions] = False
            if len(old_regions) and new_regions:
                lines = lines.replaced(old_regions[:1], Texts.of([new_regions]))
                is_kept[old_regions[0]] = True
                new_regions = b""
            yield as_lines(lines.take(is_kept))
        if self.annotation.text.has_sequences:
            yield from self._new_sequences()

    def unlifted_text(self, chosen: Array) -> Iterator[bytes]:
        """Each row stays as it was, after a comment with its reason."""
        if self.annotation.format == "gff3":
            yield b"##gff-version 3\n"
        comments = Texts.of([f"# {reason.name.lower()}: {EXPLANATIONS.get(reason)}".encode() for reason in Reason])
        for lines, _, rows, places in self._blocks(chosen):
            reasons = self.placement.reasons[rows]
            is_unlifted = reasons != Reason.LIFTED
            yield as_lines(comments.take(reasons[is_unlifted]), lines.take(places[is_unlifted]))
