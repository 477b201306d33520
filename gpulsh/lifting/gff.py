"""Read and rewrite the rows of GFF3 and GTF. They share eight columns, and differ in how a row names its parent."""

import re
from urllib.parse import quote, unquote_to_bytes

from gpulsh.lifting.features import LONGEST_RECORD, NO_KEY, NO_PHASE, STRANDS, UNSTRANDED, Collector, Kind

_KINDS = {
    b"exon": Kind.EXON,
    b"pseudogenic_exon": Kind.EXON,
    b"cds": Kind.CDS,
    b"start_codon": Kind.START_CODON,
    b"stop_codon": Kind.STOP_CODON,
} | dict.fromkeys(b"region chromosome scaffold contig supercontig databank_entry source".split(), Kind.RECORD)
_GENE_ENDINGS = b"gene", b"rna", b"transcript"
_PHASES = {b"0": 0, b"1": 1, b"2": 2}
_OTHER_STRAND = {b"+": b"-", b"-": b"+"}
_ID = re.compile(rb";\s*ID=([^;]*)")
_PARENT = re.compile(rb";\s*Parent=([^;]*)")
_GENE_ID = re.compile(rb'\bgene_id\s+(?:"([^"]*)"|([^;\s]+))')
_TRANSCRIPT_ID = re.compile(rb'\btranscript_id\s+(?:"([^"]*)"|([^;\s]+))')
_GTF_ATTRIBUTE = re.compile(rb'\s*[^\s=;"]+\s+[^\s=]')
_OUR_ATTRIBUTES = re.compile(rb"\s*\blift_(?:coverage|identity|cds|repaired)[= ][^;]*;?")
_NAME_LETTERS = ":^*$@!+_?-|"  # that GFF3 allows unescaped in a record's name, beside letters, digits and dots


def fields_of(row: bytes) -> list[bytes]:
    return row.split(b"\t", 8) if b"\t" in row else row.split(None, 8)


def is_gff_row(row: bytes) -> bool:
    fields = [field.strip() for field in fields_of(row)]
    return len(fields) >= 8 and fields[6] in (b"+", b"-", b".", b"?") and not (fields[1] + fields[2]).isdigit()


def is_gtf_attributes(text: bytes) -> bool:
    return bool(_GTF_ATTRIBUTE.match(text))


def _kind_of(name: bytes) -> Kind:
    name = name.strip().lower()
    if b"utr" in name:
        return Kind.UTR
    return _KINDS.get(name, Kind.GENE if name.endswith(_GENE_ENDINGS) else Kind.INTERVAL)


class GffReader:
    def __init__(self, collector: Collector, is_gtf: bool) -> None:
        self._collector = collector
        self._add_with_family = self._add_gtf if is_gtf else self._add_gff3
        self._kinds: dict[bytes, Kind] = {}

    def add(self, line: int, row: bytes) -> None:
        """Raises `ValueError` with the cause, if the row is bad."""
        fields = fields_of(row)
        if len(fields) < 8:
            raise ValueError(f"has {len(fields)} columns, and not 9")
        try:
            start, end = int(fields[3]) - 1, int(fields[4])
        except ValueError:
            raise ValueError("its start and end, in columns 4 and 5, must be whole numbers") from None
        if not 0 <= start < end < LONGEST_RECORD:
            raise ValueError(f"goes from {start + 1} to {end}; a start must be from 1 to the end")
        if fields[2] not in self._kinds:
            self._kinds[fields[2]] = _kind_of(fields[2])
        marks = (
            STRANDS.get(fields[6].strip(), UNSTRANDED),
            self._kinds[fields[2]],
            _PHASES.get(fields[7].strip(), NO_PHASE),
        )
        name = fields[0].strip()
        name = unquote_to_bytes(name) if b"%" in name else name
        self._add_with_family(line, name, start, end, marks, fields[2], fields[8] if len(fields) > 8 else b"")

    def _add_gff3(
        self, line: int, name: bytes, start: int, end: int, marks: tuple[int, int, int], _type: bytes, attributes: bytes
    ) -> None:
        collector, attributes = self._collector, b";" + attributes
        own, parents = _ID.search(attributes), _PARENT.search(attributes)
        key = hash((name, own[1].strip())) if own else NO_KEY
        collector.add(line, name, start, end, key, marks)
        is_part = marks[1] in (Kind.EXON, Kind.CDS)
        for parent in map(bytes.strip, parents[1].split(b",")) if parents else ():
            parent_key = hash((name, parent))
            collector.link(parent_key)
            if is_part:
                collector.labels[parent_key] = parent
        if own and is_part and not parents:
            collector.labels[key] = own[1].strip()

    def _add_gtf(
        self, line: int, name: bytes, start: int, end: int, marks: tuple[int, int, int], type: bytes, attributes: bytes
    ) -> None:
        """AUGUSTUS gives a gene or a transcript only its bare ID."""
        collector = self._collector
        matches = _GENE_ID.search(attributes), _TRANSCRIPT_ID.search(attributes)
        gene, transcript = (match and (match[1] or match[2]) for match in matches)
        is_gene = type.endswith(b"gene")
        is_transcript = marks[1] == Kind.GENE and not is_gene
        bare = attributes.strip() if marks[1] == Kind.GENE and len(attributes.split()) == 1 else None
        gene, transcript = (gene or bare, None) if is_gene else (gene, transcript or bare)
        gene_key = hash((name, marks[0], b"gene", gene)) if gene else NO_KEY
        transcript_key = hash((name, marks[0], transcript)) if transcript else NO_KEY
        collector.add(
            line, name, start, end, gene_key if is_gene else transcript_key if is_transcript else NO_KEY, marks
        )
        if transcript:
            collector.labels[transcript_key] = transcript
        if transcript and gene:
            collector.link_keys(transcript_key, gene_key)
        if transcript and not is_transcript:
            collector.link(transcript_key)
        elif gene and not (transcript or is_gene):
            collector.link(gene_key)


def escaped(name: str) -> bytes:
    return quote(name, _NAME_LETTERS).encode()


def moved_row(row: bytes, name: bytes, start: int, end: int, is_turned: bool, phase: int) -> list[bytes]:
    """Return the row's fields at its new place."""
    fields = fields_of(row)
    fields[0] = name
    fields[3] = b"%d" % (start + 1)
    fields[4] = b"%d" % end
    if is_turned:
        fields[6] = _OTHER_STRAND.get(fields[6].strip(), fields[6])
    if phase != NO_PHASE:
        fields[7] = b"%d" % phase
    return fields


def with_attributes(text: bytes, added: dict[str, str], is_gtf: bool) -> bytes:
    """Add attributes, in the place of those of an earlier lift. A bare ID can take none."""
    if is_gtf and not is_gtf_attributes(text):
        return text
    text = _OUR_ATTRIBUTES.sub(b"", text).strip().removesuffix(b";")
    if is_gtf:
        return text + b";" + "".join(f' {name} "{value}";' for name, value in added.items()).encode()
    own = [text] if text not in (b"", b".") else []
    return b";".join([*own, *(f"{name}={value}".encode() for name, value in added.items())])
