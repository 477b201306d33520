"""Write the lifted and the unlifted rows, in the annotation's own format and order."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpulsh.lifting import bed, gff
from gpulsh.lifting.annotation import SEQUENCES, Annotation
from gpulsh.lifting.features import Kind
from gpulsh.lifting.placing import Placement, Reason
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
_ROWS_AT_ONCE = 1 << 14
_LINE_LETTERS = 80


@dataclass(frozen=True)
class Writer:
    annotation: Annotation
    placement: Placement
    chains: ChainSet
    corpus: Corpus | None
    attributes: dict[int, dict[str, str]]  # to be added, by row

    def _lines_and_rows(self, chosen: Array) -> Iterator[tuple[bytes, tuple[int, ...] | None]]:
        """Yield the `chosen` features' lines, with row, reason, chain, start, end and phase; and all other text."""
        placement, numbers = self.placement, self.annotation.features.lines
        is_chosen = np.isin(numbers, chosen)
        lines = enumerate(self.annotation.lines(), 1)
        for first in range(0, len(numbers), _ROWS_AT_ONCE):
            some = slice(first, min(first + _ROWS_AT_ONCE, len(numbers)))
            columns = placement.reasons[some], placement.chains[some], *placement.spans[some].T, placement.phases[some]
            rows = zip(range(some.start, some.stop), *(column.tolist() for column in columns))
            for wanted, row, is_wanted in zip(numbers[some].tolist(), rows, is_chosen[some].tolist()):
                number, line = next(lines)
                while number < wanted:
                    yield line, None
                    number, line = next(lines)
                if is_wanted:
                    yield line, row
        yield from ((line, None) for _, line in lines)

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

    def _new_regions(self) -> Iterator[bytes]:
        names, lengths = self.chains.queries
        return (b"%s %s 1 %d\n" % (_REGION, gff.escaped(names[n]), lengths[n]) for n in self._used_records())

    def _new_sequences(self) -> Iterator[bytes]:
        """The old genome's would not fit the rows. Without the new genome there are none."""
        if self.corpus:
            yield b"##FASTA\n"
            for number, name in enumerate(self.corpus.query.names):
                letters = self.corpus.letters_of(self.corpus.query, number).encode()
                yield b">%s\n" % name.encode()
                yield from (letters[at : at + _LINE_LETTERS] + b"\n" for at in range(0, len(letters), _LINE_LETTERS))

    def lifted_lines(self, chosen: Array) -> Iterator[bytes]:
        format = self.annotation.format
        names = [gff.escaped(name) if format == "gff3" else name.encode() for name in self.chains.queries.names]
        queries, are_turned = self.chains.rows["query"].tolist(), self.chains.rows["minus"].astype(bool).tolist()
        parts = self._bed_parts() if format == "bed" else {}
        regions = self._new_regions()
        for line, row in self._lines_and_rows(chosen):
            if row is None:
                if line.startswith(SEQUENCES):
                    yield from self._new_sequences()
                    return
                yield from regions if line.startswith(_REGION) else [line + b"\n"]
                continue
            number, reason, chain, start, end, phase = row
            if reason:
                continue
            name, is_turned = names[queries[chain]], are_turned[chain]
            if format == "bed":
                exons, others = parts.get((number, True), []), parts.get((number, False), [])
                yield bed.moved_row(line, name, (start, end), is_turned, exons, others) + b"\n"
                continue
            fields = gff.moved_row(line, name, start, end, is_turned, phase)
            if number in self.attributes and len(fields) > 8:
                fields[8] = gff.with_attributes(fields[8], self.attributes[number], format == "gtf")
            yield b"\t".join(fields) + b"\n"

    def unlifted_lines(self, chosen: Array) -> Iterator[bytes]:
        """Each row stays as it was, after a comment with its reason."""
        if self.annotation.format == "gff3":
            yield b"##gff-version 3\n"
        for line, row in self._lines_and_rows(chosen):
            if row and row[1]:
                reason = Reason(row[1])
                yield f"# {reason.name.lower()}: {EXPLANATIONS[reason]}\n".encode() + line + b"\n"
