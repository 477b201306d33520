"""Keep what the batches give, in memory or in a scratch file, and write it in the annotation's format and order."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.errors import require
from gpulsh.lifting.annotation import REGION, Annotation, held_bytes
from gpulsh.lifting.batches import ROW, Entries, LiftedBatch
from gpulsh.lifting.choosing import Reason
from gpulsh.lifting.cleaning import LEFT_OUT
from gpulsh.lifting.gff_writing import escaped
from gpulsh.lifting.transcripts import Transcripts, fasta_record
from gpulsh.options.machine import Machine
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array
from gpulsh.runtime.progress import tracked
from gpulsh.runtime.spool import Part, Spool
from gpulsh.runtime.text_rows import row_texts
from gpulsh.runtime.texts import Texts
from gpulsh.runtime.writing import PathLike, Text, format_of_extension, warn_of_extension, write_text
from gpulsh.sequence.corpus import Corpus

FLAT_FORMATS = "genbank", "embl"
_LINE_LETTERS = 80
_OF_OLD_GENOME = re.compile(rb"#[#!] ?(genome-(build|version|date)|species|assembly\b)|browser\s+position\b")
_TRACK_GENOME = re.compile(rb"""(?<=\S) +db=("[^"]*"|'[^']*'|\S+)""")


class _KeptEntries(NamedTuple):
    buffer: Part
    ends: Part
    lines: Part

    def chosen(self, wanted: Array | None) -> Entries:
        """Return the entries of the `wanted` lines, or all; and those that are no rows."""
        ends, lines = self.ends[:], self.lines[:]
        texts = Texts(self.buffer[:], np.append(0, ends)[:-1], ends)
        if wanted is None:
            return Entries(texts, lines)
        is_wanted = (lines == 0) | np.isin(lines, wanted)
        return Entries(row_texts(int(is_wanted.sum()), texts.take(is_wanted)), lines[is_wanted])


class Writer:
    def __init__(
        self, annotation: Annotation, chains: ChainSet, corpus: Corpus | None, circles: set[str], machine: Machine
    ) -> None:
        """`circles` are the names of the new genome's circular records."""
        self.format = annotation.format
        self.new_names = chains.queries.names
        self.counts = np.zeros(len(Reason), np.int64)
        self.genes: Counter[str] = Counter()
        self._old_circles = annotation.circular
        self._has_sequences = annotation.text.has_sequences
        self._chains = chains
        self._corpus = corpus
        self._circles = circles
        self._threads = machine.thread_count
        self._spool = Spool(held_bytes(machine), machine.scratch)
        self._rows: list[Part] = []
        self._lifted: list[_KeptEntries] = []
        self._unlifted: list[_KeptEntries] = []
        self._sequences: dict[str, list[Part]] = {"proteins": [], "cds": []}
        self._transcripts: list[Transcripts] = []
        self._is_used = np.zeros(len(self.new_names), bool)
        self._said_circular: set[bytes] = set()

    def add(self, batch: LiftedBatch) -> None:
        keep = self._spool.keep
        self._rows.append(keep(batch.rows))
        for kept, (texts, lines) in ((self._lifted, batch.lifted), (self._unlifted, batch.unlifted)):
            kept.append(_KeptEntries(keep(texts.buffer), keep(texts.ends), keep(lines)))
        self.counts += np.bincount(batch.rows["reason"], minlength=len(Reason))
        records = np.append(batch.rows["record"], batch.further_records)
        self._is_used[records[records >= 0]] = True
        if self._circles:
            texts = batch.lifted.texts
            self._said_circular |= {row.split()[0] for row in texts.take(texts.containing(b"Is_circular=")).to_list()}
        for judged in batch.judged:
            self.genes += judged.genes
            self._transcripts.append(judged.transcripts)
            for kind, text in (("proteins", judged.proteins), ("cds", judged.coding_sequences)):
                self._sequences[kind].append(keep(np.frombuffer(text.encode(), np.uint8)))

    def rows(self) -> Array:
        return np.concatenate([np.empty(0, ROW), *(part[:] for part in self._rows)])

    def transcripts(self) -> Transcripts | None:
        if not self._corpus:
            return None
        tables = [table.columns.values() for table in self._transcripts]
        return Transcripts(*map(np.concatenate, zip(*tables))) if tables else Transcripts.empty()

    def _used_records(self) -> list[tuple[str, int]]:
        return [
            (self.new_names[n], int(self._chains.queries.lengths[n])) for n in np.flatnonzero(self._is_used).tolist()
        ]

    def _new_regions(self) -> bytes:
        spelt = str.encode if self.format == "gtf" else escaped
        return b"".join(b"%s %s 1 %d\n" % (REGION, spelt(name), length) for name, length in self._used_records())

    def _landmarks(self) -> bytes:
        """GFF3 asks for a row that calls a record circular, before another may reach across its origin."""
        if self.format in ("bed", "gtf"):
            return b""
        circles = ((escaped(name), length) for name, length in self._used_records() if name in self._circles)
        row = b"%s\tgpulsh\tregion\t1\t%d\t.\t+\t.\tID=%s:1..%d;Is_circular=true\n"
        return b"".join(row % (*circle, *circle) for circle in circles if circle[0] not in self._said_circular)

    def _new_sequences(self) -> Iterator[str]:
        """The old genome's would not fit the rows. Without the new genome there are none."""
        if self._corpus:
            yield "##FASTA\n"
            for number, name in enumerate(self._corpus.query.names):
                yield fasta_record(name, self._corpus.letters_of(self._corpus.query, number), _LINE_LETTERS)

    def _lifted_text(self, chosen: Array | None) -> Iterator[Text]:
        """The new records' `##sequence-region` lines all take the place of the first old one."""
        regions, landmarks = [self._new_regions()], [self._landmarks()]

        def renewed(line: bytes) -> bytes:
            if line.startswith(REGION):
                return regions.pop() if regions else b""
            if line.startswith(LEFT_OUT) or _OF_OLD_GENOME.match(line):
                return b""
            return _TRACK_GENOME.sub(b"", line) if line.startswith(b"track") else line

        for kept in tracked(self._lifted):
            texts, lines = kept.chosen(chosen)
            changed = np.flatnonzero(lines == 0)
            new = list(map(renewed, texts.take(changed).to_list()))
            if landmarks and lines.any():
                first = np.flatnonzero(lines)[:1]
                changed, new = np.append(changed, first), [*new, landmarks.pop() + texts.take(first).to_list()[0]]
            yield (row_texts(len(texts), texts.replaced(changed, Texts.of(new))) if new else texts).buffer.data
        if self._has_sequences:
            yield from self._new_sequences()

    def _unlifted_text(self, chosen: Array | None) -> Iterator[Text]:
        if self.format not in ("bed", "gtf"):
            yield b"##gff-version 3\n"
        yield from (kept.chosen(chosen).texts.buffer.data for kept in self._unlifted)

    def format_for(self, path: PathLike | None) -> str:
        """Return the format in which to write a file. A file's name may turn GFF3, GenBank and EMBL into each other."""
        named = format_of_extension(path)
        interchangeable = "gff3", *FLAT_FORMATS
        return named if named and named in interchangeable and self.format in interchangeable else self.format

    def write(self, path: PathLike | None, chosen: Array | None = None, is_lifted: bool = True) -> None:
        """Write the lifted rows or the others. `chosen` has the lines that are wanted, if not all are."""
        format = self.format_for(path)
        warn_of_extension(path, format)
        text = self._lifted_text(chosen) if is_lifted else self._unlifted_text(chosen)
        if format in FLAT_FORMATS:
            from gpulsh.lifting.to_flat_file import flat_file  # it needs Biopython's slowest modules

            records = self._chains.queries if is_lifted else self._chains.targets
            side = (self._corpus.query if is_lifted else self._corpus.target) if self._corpus else None
            circles = self._circles if is_lifted else self._old_circles
            text = flat_file(text, format, records, self._corpus, side, circles, has_all_records=is_lifted)
        write_text(path, text, self._threads)

    def write_sequences(self, path: PathLike | None, kind: str) -> None:
        """Write the lifted "proteins" or "cds" as FASTA."""
        require(self._corpus, "sequences need the old and the new genome")
        write_text(path, (part[:].data for part in self._sequences[kind]), self._threads)
