"""Read the rows of GFF3 and GTF. They share eight columns, and differ in how a row names its parent."""

from functools import cached_property
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np

from gpulsh.lifting.attributes import Attributes, items_of, rare_values, values_of
from gpulsh.lifting.codons import code_numbers
from gpulsh.lifting.features import (
    NO_KEY,
    NO_PHASE,
    NOTES,
    UNSTRANDED,
    BadRow,
    Features,
    Kind,
    Recoding,
    strands_of,
)
from gpulsh.lifting.locations import recodings_in
from gpulsh.runtime.addresses import LONGEST_RECORD
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import decode
from gpulsh.runtime.texts import NOT_A_NUMBER, Texts

COLUMNS = 9  # the last may be lacking
_TYPES = {
    Kind.EXON: "exon pseudogenic_exon coding_exon noncoding_exon",
    Kind.CDS: "cds",
    Kind.START_CODON: "start_codon",
    Kind.STOP_CODON: "stop_codon",
    Kind.RECORD: "region chromosome scaffold contig supercontig databank_entry source",
}
_KINDS = {name.encode(): kind for kind, names in _TYPES.items() for name in names.split()}
# The Sequence Ontology's numbers of the types that matter here.
_ACCESSIONS = {
    1: "region",
    147: "exon",
    148: "supercontig",
    149: "contig",
    185: "primary_transcript",
    195: "coding_exon",
    198: "noncoding_exon",
    203: "UTR",
    204: "five_prime_UTR",
    205: "three_prime_UTR",
    234: "mRNA",
    252: "rRNA",
    253: "tRNA",
    274: "snRNA",
    275: "snoRNA",
    276: "miRNA",
    316: "CDS",
    318: "start_codon",
    319: "stop_codon",
    336: "pseudogene",
    340: "chromosome",
    507: "pseudogenic_exon",
    516: "pseudogenic_transcript",
    655: "ncRNA",
    673: "transcript",
    704: "gene",
    885: "stop_codon_redefined_as_selenocysteine",
    1217: "protein_coding_gene",
    1263: "ncRNA_gene",
    1877: "lnc_RNA",
}
_NAMES = {b"so:%07d" % number: name.lower().encode() for number, name in _ACCESSIONS.items()}
_GENE_ENDINGS = b"gene", b"rna", b"transcript"
_SELENOCYSTEINE = b"selenocysteine"  # the end of GENCODE's and Ensembl's types for its codon
_PHASES = {b"0": 0, b"1": 1, b"2": 2}


class Fields(NamedTuple):
    record: Texts
    source: Texts
    type: Texts
    start: Texts
    end: Texts
    score: Texts
    strand: Texts
    phase: Texts
    attributes: Texts


def fields_of(rows: Texts) -> tuple[Fields, Array]:
    """Cut rows into their fields, and count those of each."""
    columns, counts = rows.fields(COLUMNS)
    return Fields(*columns), counts


def has_gff_row(rows: Texts) -> bool:
    fields, counts = fields_of(rows)
    has_strand = fields.strand.mapped(lambda text: text in (b"+", b"-", b".", b"?"), bool)
    is_bed = (fields.source.numbers() != NOT_A_NUMBER) & (fields.type.numbers() != NOT_A_NUMBER)
    is_bed |= fields.type.mapped(b"-1".__eq__, bool)  # BEDPE's unknown end
    return bool(((counts >= COLUMNS - 1) & has_strand & ~is_bed).any())


def names_genes_throughout(rows: Texts) -> bool:
    """Tell whether all these rows of GTF name their gene."""
    return bool(values_of(fields_of(rows)[0].attributes, b"gene_id", is_gtf=True).lengths.all())


def type_name(text: bytes) -> bytes:
    """Return a type's name in lower case, also if it is given by its accession."""
    return _NAMES.get(text.lower(), text.lower())


def _kind_of(name: bytes) -> Kind:
    if b"utr" in name:
        return Kind.UTR
    return _KINDS.get(name, Kind.GENE if name.endswith(_GENE_ENDINGS) else Kind.INTERVAL)


def _check(lines: Array, counts: Array, starts: Array, ends: Array) -> None:
    """Refuse the first bad row. The coordinates are as in the file."""
    is_good = (counts >= COLUMNS - 1) & (starts >= 1) & (starts <= ends) & (ends < LONGEST_RECORD)
    if is_good.all():
        return
    row = np.argmin(is_good)
    if counts[row] < COLUMNS - 1:
        raise BadRow(lines[row], f"has {counts[row]} columns, and not {COLUMNS}")
    if NOT_A_NUMBER in (starts[row], ends[row]):
        raise BadRow(lines[row], "its start and end, in columns 4 and 5, must be whole numbers from 1")
    raise BadRow(lines[row], f"goes from {starts[row]} to {ends[row]}; a start must be from 1 to the end")


class _Ids(NamedTuple):
    """Some IDs, each with the row that has it. A key is the hash of an ID with its record."""

    rows: Array
    keys: Array
    texts: Texts

    @classmethod
    def of(cls, rows: Array, texts: Texts, salts: Array) -> "_Ids":
        return cls(rows, np.where(texts.lengths > 0, texts.hashes(salts[rows]), NO_KEY), texts)

    def take(self, chosen: Array) -> "_Ids":
        chosen = chosen & (self.keys != NO_KEY)
        return _Ids(self.rows[chosen], self.keys[chosen], self.texts.take(chosen))


class _Links(NamedTuple):
    own: list[_Ids]
    parents: list[_Ids]
    # GTF's rows name their transcript's gene too.
    transcript_keys: Array
    genes: _Ids


class Table:
    """Some rows, cut into their fields and checked."""

    def __init__(self, lines: Array, texts: Texts, is_gtf: bool, is_scoped: bool) -> None:
        self.lines = lines
        self.texts = texts
        self.is_gtf = is_gtf
        self._is_scoped = is_scoped
        self.fields, self.counts = fields_of(texts)
        starts, ends = self.fields.start.numbers(), self.fields.end.numbers()
        _check(lines, self.counts, starts, ends)
        self.spans = between(starts - 1, ends)
        numbers: dict[str, int] = {}
        self.records = self.fields.record.mapped(
            lambda it: numbers.setdefault(decode(self.unescaped(it)), len(numbers))
        )
        self.names = list(numbers)
        self._types, self._type_of = self.fields.type.stripped().distinct()
        self.kinds = np.array([_kind_of(type_name(name)) for name in self._types], np.int8)[self._type_of]
        self.strands = strands_of(self.fields.strand)

    def unescaped(self, text: bytes) -> bytes:
        return text if self.is_gtf else unquote_to_bytes(text)

    def _has_type(self, ending: bytes) -> Array:
        return np.array([type_name(name).endswith(ending) for name in self._types], bool)[self._type_of]

    def _gff3_links(self, salts: Array) -> _Links:
        own = _Ids.of(np.arange(len(salts)), values_of(self.fields.attributes, b"ID", is_gtf=False), salts)
        parents, children = items_of(values_of(self.fields.attributes, b"Parent", is_gtf=False))
        nothing = own.take(np.zeros(len(salts), bool))
        return _Links([own.take(own.keys != NO_KEY)], [_Ids.of(children, parents, salts)], nothing.keys, nothing)

    def _gtf_ids(self, name: bytes, is_own: Array, salts: Array) -> _Ids:
        """AUGUSTUS gives the row of a gene or a transcript only its bare ID."""
        ids = values_of(self.fields.attributes, name, is_gtf=True)
        lacking = np.flatnonzero(is_own & (ids.lengths == 0))
        texts = self.fields.attributes.take(lacking).stripped()
        is_bare = texts.fields(2)[1] == 1
        ids.starts[lacking[is_bare]], ids.ends[lacking[is_bare]] = texts.starts[is_bare], texts.ends[is_bare]
        return _Ids.of(np.arange(len(salts)), ids, salts)

    def _gtf_links(self, salts: Array) -> _Links:
        """One ID may be used again on another strand, for both a gene and its transcript, or in another gene."""
        is_gene = self._has_type(b"gene")
        is_transcript = (self.kinds == Kind.GENE) & ~is_gene
        salts = salts + 2 * np.where(self._is_trans_spliced, UNSTRANDED, self.strands)
        genes = self._gtf_ids(b"gene_id", is_gene, salts)
        transcripts = self._gtf_ids(b"transcript_id", is_transcript, (genes.keys if self._is_scoped else salts) ^ 1)
        has_transcript = (transcripts.keys != NO_KEY) & ~is_gene
        is_part = ~is_gene & ~(is_transcript & has_transcript)
        has_both = has_transcript & (genes.keys != NO_KEY)
        return _Links(
            own=[genes.take(is_gene), transcripts.take(is_transcript)],
            parents=[transcripts.take(is_part), genes.take(is_part & ~has_transcript)],
            transcript_keys=transcripts.keys[has_both],
            genes=genes.take(has_both),
        )

    @cached_property
    def _links(self) -> _Links:
        salts = Texts.of(self.names).hashes()[self.records]
        return self._gtf_links(salts) if self.is_gtf else self._gff3_links(salts)

    @cached_property
    def _is_trans_spliced(self) -> Array:
        marks = np.zeros(len(self.lines), bool)
        rows = self.fields.attributes.containing(b"splicing")
        for row, text in zip(rows, self.fields.attributes.take(rows).to_list()):
            items = Attributes(text, self.is_gtf).items()
            marks[row] = any(
                name == "trans_splicing" or (name == "exception" and b"trans-spl" in it) for name, it in items
            )
        return marks

    def keys_used(self) -> tuple[Array, Array]:
        """Return the key of every ID that a row has or names, and that row."""
        ids = *self._links.own, *self._links.parents, self._links.genes
        return np.concatenate([each.keys for each in ids]), np.concatenate([each.rows for each in ids])

    def circular_records(self) -> set[str]:
        rows, values = rare_values(self.fields.attributes, b"Is_circular", self.is_gtf)
        return {
            self.names[record] for record in self.records[rows[values.mapped(lambda it: it.lower() == b"true", bool)]]
        }

    def _notes(self, count: int) -> Array:
        """Return the notes of so many features, of which the rows are the first."""
        notes = np.zeros(count, NOTES)
        coding = np.flatnonzero(np.isin(self.kinds, (Kind.CDS, Kind.GENE)))
        attributes = self.fields.attributes.take(coding)
        rows, values = rare_values(attributes, b"transl_table", self.is_gtf)
        notes["code"][coding[rows]] = codes = values.numbers()
        if len(rows) and not (is_known := np.isin(codes, [0, *code_numbers()])).all():
            raise BadRow(
                self.lines[coding[rows[np.argmin(is_known)]]], "its transl_table is none of NCBI's genetic codes"
            )
        rows, values = rare_values(attributes, b"protein_id", self.is_gtf)
        notes["protein"][coding[rows]] = values.hashes()
        rows, values = rare_values(attributes, b"part", self.is_gtf)
        notes["part"][coding[rows]] = values.mapped(
            lambda text: int(part) if (part := text.split(b"/")[0][:9]).isdigit() else 0
        )
        notes["is_pseudo"][coding[attributes.containing(b"pseudo")]] = 1
        notes["is_trans_spliced"][: len(self.lines)] = self._is_trans_spliced
        return notes

    def _recodings(self) -> dict[int, list[Recoding]]:
        recodings = {
            row: [Recoding([tuple(self.spans[row].tolist())], "U")]
            for row in np.flatnonzero(self._has_type(_SELENOCYSTEINE)).tolist()
        }
        rows = self.fields.attributes.containing(b"transl_except")
        for row, text in zip(rows.tolist(), self.fields.attributes.take(rows).to_list()):
            values = (value for name, value in Attributes(text, self.is_gtf).items() if name == "transl_except")
            recodings[row] = [recoding for value in values for recoding in recodings_in(value)]
        return recodings

    def features(self) -> Features:
        links, count = self._links, len(self.lines)
        keys = np.full(count, NO_KEY, np.int64)
        for ids in links.own:
            keys[ids.rows] = ids.keys
        children = np.concatenate([ids.rows for ids in links.parents])
        parent_keys = np.concatenate([ids.keys for ids in links.parents])
        implied = np.setdiff1d(np.concatenate([parent_keys, links.genes.keys]), keys)
        keys = np.append(keys, implied)
        different, first_with, which = np.unique(keys, return_index=True, return_inverse=True)

        def feature_of(some_keys: Array) -> Array:
            return first_with[np.searchsorted(different, some_keys)]

        def column(values: Array, for_implied: int) -> Array:
            return np.concatenate([values, np.full((len(implied), *values.shape[1:]), for_implied, values.dtype)])

        labels = Texts(self.texts.buffer, *np.zeros((2, len(keys)), np.int64))
        for ids in (links.genes, *links.parents, *links.own):
            named = feature_of(ids.keys)
            labels.starts[named], labels.ends[named] = ids.texts.starts, ids.texts.ends

        def label_of(feature: int) -> str:
            label = self.unescaped(labels.buffer[labels.starts[feature] : labels.ends[feature]].tobytes())
            return decode(label) or f"line {self.lines[feature]}"

        # In GTF a transcript is its gene's child through each of its own rows, or as a whole if it has none.
        is_own = keys[links.genes.rows] == links.transcript_keys
        transcripts = np.where(is_own, links.genes.rows, feature_of(links.transcript_keys))
        transcripts, once = np.unique(transcripts, return_index=True)
        return Features(
            names=self.names,
            records=column(self.records, -1),
            spans=column(self.spans, 0),
            strands=column(self.strands, UNSTRANDED),
            kinds=column(self.kinds, Kind.IMPLIED),
            phases=column(self.fields.phase.mapped(lambda text: _PHASES.get(text, NO_PHASE), np.int8), NO_PHASE),
            lines=self.lines,
            children=np.append(children, transcripts),
            parents=feature_of(np.append(parent_keys, links.genes.keys[once])),
            firsts=np.where(keys == NO_KEY, np.arange(len(keys)), first_with[which]),
            label_of=label_of,
            notes=self._notes(len(keys)),
            recodings=self._recodings(),
        )
