"""Read and rewrite the rows of GFF3 and GTF. They share eight columns, and differ in how a row names its parent."""

from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import quote, unquote_to_bytes

import numpy as np

from gpulsh.lifting.attributes import items_of, values_of, with_attributes
from gpulsh.lifting.features import (
    LONGEST_RECORD,
    MINUS,
    NO_KEY,
    NO_PHASE,
    STRANDS,
    UNSTRANDED,
    BadRow,
    Collector,
    Kind,
    Rows,
)
from gpulsh.lifting.texts import NOT_A_NUMBER, Texts, joined
from gpulsh.runtime.jit import Array

_COLUMNS = 9  # the last may be lacking
_KINDS = {
    b"exon": Kind.EXON,
    b"pseudogenic_exon": Kind.EXON,
    b"cds": Kind.CDS,
    b"start_codon": Kind.START_CODON,
    b"stop_codon": Kind.STOP_CODON,
} | dict.fromkeys(b"region chromosome scaffold contig supercontig databank_entry source".split(), Kind.RECORD)
_GENE_ENDINGS = b"gene", b"rna", b"transcript"
_PHASES = {b"0": 0, b"1": 1, b"2": 2}
_NAME_LETTERS = ":^*$@!+_?-|"  # that GFF3 allows unescaped in a record's name, beside letters, digits and dots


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
    columns, counts = rows.fields(_COLUMNS)
    return Fields(*columns), counts


def _mapped(column: Texts, meaning_of: Callable[[bytes], int]) -> Array:
    """Apply a function to a column that has few different texts."""
    texts, which = column.stripped().distinct()
    return np.array(list(map(meaning_of, texts)), np.int32)[which]


def has_gff_row(rows: Texts) -> bool:
    fields, counts = fields_of(rows)
    has_strand = _mapped(fields.strand, lambda text: text in (b"+", b"-", b".", b"?")) == 1
    is_bed = (fields.source.numbers() != NOT_A_NUMBER) & (fields.type.numbers() != NOT_A_NUMBER)
    return bool(((counts >= _COLUMNS - 1) & has_strand & ~is_bed).any())


def _kind_of(name: bytes) -> Kind:
    name = name.lower()
    if b"utr" in name:
        return Kind.UTR
    return _KINDS.get(name, Kind.GENE if name.endswith(_GENE_ENDINGS) else Kind.INTERVAL)


def _strands_of(fields: Fields) -> Array:
    return _mapped(fields.strand, lambda text: STRANDS.get(text, UNSTRANDED))


def _check(lines: Array, counts: Array, starts: Array, ends: Array) -> None:
    """Refuse the first bad row. The coordinates are as in the file."""
    is_good = (counts >= _COLUMNS - 1) & (starts >= 1) & (starts <= ends) & (ends < LONGEST_RECORD)
    if is_good.all():
        return
    row = np.argmin(is_good)
    if counts[row] < _COLUMNS - 1:
        raise BadRow(lines[row], f"has {counts[row]} columns, and not {_COLUMNS}")
    if NOT_A_NUMBER in (starts[row], ends[row]):
        raise BadRow(lines[row], "its start and end, in columns 4 and 5, must be whole numbers from 1")
    raise BadRow(lines[row], f"goes from {starts[row]} to {ends[row]}; a start must be from 1 to the end")


def _keys_of(ids: Texts, salts: Array) -> Array:
    return np.where(ids.lengths > 0, ids.hashes(salts), NO_KEY)


def _label(collector: Collector, keys: Array, ids: Texts, is_transcript: Array) -> None:
    distinct, firsts = np.unique(keys[is_transcript], return_index=True)
    collector.labels.update(zip(distinct.tolist(), ids.take(is_transcript).take(firsts).to_list()))


def _add_gff3(collector: Collector, rows: Rows, fields: Fields) -> None:
    ids = values_of(fields.attributes, b"ID", is_gtf=False)
    parents, children = items_of(values_of(fields.attributes, b"Parent", is_gtf=False))
    keys = _keys_of(ids, rows.records)
    parent_keys = _keys_of(parents, rows.records[children])
    collector.add(rows, keys, children, parent_keys)

    is_part = np.isin(rows.kinds, (Kind.EXON, Kind.CDS))
    has_parent = np.bincount(children, minlength=len(keys)) > 0
    _label(collector, parent_keys, parents, is_part[children])
    _label(collector, keys, ids, is_part & ~has_parent & (keys != NO_KEY))


def _gtf_ids(attributes: Texts, name: bytes, is_own: Array) -> Texts:
    """AUGUSTUS gives the row of a gene or a transcript only its bare ID."""
    ids = values_of(attributes, name, is_gtf=True)
    lacking = np.flatnonzero(is_own & (ids.lengths == 0))
    texts = attributes.take(lacking).stripped()
    is_bare = texts.fields(2)[1] == 1
    return ids.replaced(lacking[is_bare], texts.take(is_bare))


def _add_gtf(collector: Collector, rows: Rows, fields: Fields) -> None:
    """One ID may be used again on another record or strand, and for both a gene and its transcript."""
    is_gene = _mapped(fields.type, lambda text: text.lower().endswith(b"gene")) == 1
    is_transcript = (rows.kinds == Kind.GENE) & ~is_gene
    transcripts = _gtf_ids(fields.attributes, b"transcript_id", is_transcript)
    salts = rows.records.astype(np.int64) << 3 | rows.strands << 1
    genes = _gtf_ids(fields.attributes, b"gene_id", is_gene)
    gene_keys = _keys_of(genes, salts)
    transcript_keys = np.where(is_gene, NO_KEY, _keys_of(transcripts, salts | 1))
    has_transcript = transcript_keys != NO_KEY

    keys = np.select([is_gene, is_transcript], [gene_keys, transcript_keys], NO_KEY)
    parent_keys = np.where(has_transcript, transcript_keys, gene_keys)
    children = np.flatnonzero((parent_keys != NO_KEY) & (keys == NO_KEY))
    collector.add(rows, keys, children, parent_keys[children])
    has_both = has_transcript & (gene_keys != NO_KEY)
    collector.key_links.update(zip(transcript_keys[has_both].tolist(), gene_keys[has_both].tolist()))
    _label(collector, transcript_keys, transcripts, has_transcript)
    _label(collector, gene_keys, genes, ~has_transcript & (gene_keys != NO_KEY))  # the gene stands for its transcript


def add_rows(collector: Collector, lines: Array, texts: Texts, is_gtf: bool) -> None:
    fields, counts = fields_of(texts)
    starts, ends = fields.start.numbers(), fields.end.numbers()
    _check(lines, counts, starts, ends)
    rows = Rows(
        lines=lines,
        records=_mapped(fields.record, lambda name: collector.number_of(unquote_to_bytes(name))),
        starts=starts - 1,
        ends=ends,
        strands=_strands_of(fields),
        kinds=_mapped(fields.type, _kind_of),
        phases=_mapped(fields.phase, lambda text: _PHASES.get(text, NO_PHASE)),
    )
    (_add_gtf if is_gtf else _add_gff3)(collector, rows, fields)


def escaped(name: str) -> bytes:
    return quote(name, _NAME_LETTERS).encode()


class Moves(NamedTuple):
    """The new places of some rows."""

    names: Texts
    spans: Array
    is_turned: Array
    phases: Array
    added: dict[int, dict[str, str]]  # attributes, by the number of the row among these


def moved_rows(rows: Texts, moves: Moves, is_gtf: bool) -> Texts:
    fields, counts = fields_of(rows)
    strands = _strands_of(fields)
    turns = moves.is_turned & (strands != UNSTRANDED)
    other_strands = Texts.of([b"-", b"+"]).take((strands[turns] == MINUS).astype(int))
    has_phase = moves.phases != NO_PHASE
    extended = np.array([row for row in moves.added if counts[row] == _COLUMNS], np.int64)
    old_attributes = zip(extended.tolist(), fields.attributes.take(extended).to_list())
    attributes = Texts.of([with_attributes(text, moves.added[row], is_gtf) for row, text in old_attributes])
    new_fields = fields._replace(
        record=moves.names,
        start=Texts.of_numbers(moves.spans[:, 0] + 1),
        end=Texts.of_numbers(moves.spans[:, 1]),
        strand=fields.strand.replaced(turns, other_strands),
        phase=fields.phase.replaced(has_phase, Texts.of_numbers(moves.phases[has_phase])),
        attributes=fields.attributes.replaced(extended, attributes),
    )
    moved = joined(new_fields, b"\t")
    return Texts(moved.buffer, moved.starts, moved.ends - (counts < _COLUMNS))
