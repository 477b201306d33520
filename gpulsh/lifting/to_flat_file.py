"""Write GFF3 as a GenBank or EMBL file. The rows of one ID make one feature, and an RNA's exons its location."""

import io
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import AfterPosition, BeforePosition, CompoundLocation, SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord

from gpulsh.lifting.attributes import Attributes
from gpulsh.lifting.from_flat_file import FLAGS
from gpulsh.output.chains import Records
from gpulsh.runtime.reading import decode, split_lines
from gpulsh.runtime.writing import Text
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side

_OF_LOCATION = {"ID", "Parent", "part", "start_range", "end_range", "gb_operator", "gb_site", "Is_circular"}
_QUALIFIERS = {"Dbxref": "db_xref", "Note": "note"}
_KEYS = {"five_prime_UTR": "5'UTR", "three_prime_UTR": "3'UTR", "transcript": "misc_RNA", "pseudogene": "gene"}
_LONGEST_KEY = 15  # letters that fit the column of a feature's key


class _Row(NamedTuple):
    type: str
    start: int
    end: int
    is_minus: bool
    phase: str
    attributes: dict[str, list[str]]


def _rows_by_record(text: Iterable[Text]) -> dict[str, list[_Row]]:
    rows = defaultdict(list)
    reason = {}
    for line in split_lines(part.encode() if isinstance(part, str) else bytes(part) for part in text):
        if line.startswith(b"##FASTA"):
            break
        fields = [*line.split(b"\t" if b"\t" in line else None, 8), b""]
        if line.startswith(b"# ") and b": " in line:
            reason = {"lift_unlifted": [decode(line[2:])]}
        elif len(fields) > 8 and not line.startswith(b"#") and fields[3].strip().isdigit():
            items = (item for item in Attributes(fields[8], is_gtf=False).items() if item[0] != ".")
            attributes = {unquote(name): list(map(unquote, decode(value).split(","))) for name, value in items}
            record, _, kind, start, end, _, strand, phase = (decode(field).strip() for field in fields[:8])
            rows[unquote(record)].append(
                _Row(kind, int(start) - 1, int(end), strand == "-", phase, attributes | reason)
            )
            reason = {}
    return rows


def _located(row: _Row, circle: int) -> list[Any]:
    """Return a row's parts as they are read: two if it lies across the origin of a `circle` of that length."""
    start, end = (row.start + 1, row.start + 1) if "gb_site" in row.attributes else (row.start, row.end)
    lap = start // circle * circle if circle and start != end else 0
    edges: list[Any] = [
        start - lap,
        *[circle, 0] * (0 < circle < end - lap),
        end - lap - circle * (0 < circle < end - lap),
    ]
    if "start_range" in row.attributes:
        edges[0] = BeforePosition(edges[0])
    if "end_range" in row.attributes:
        edges[-1] = AfterPosition(edges[-1])
    parts = [SimpleLocation(first, last, -1 if row.is_minus else 1) for first, last in zip(edges[::2], edges[1::2])]
    return parts[:: -1 if row.is_minus else 1]


def _reading_order(row: _Row) -> tuple[int, int]:
    part = row.attributes.get("part", [""])[0].partition("/")[0]
    return int(part) if part.isdigit() else 0, -row.start if row.is_minus else row.start


def _feature_of(rows: list[_Row], exons: list[_Row], circle: int) -> Any:
    rows = sorted(rows, key=_reading_order)
    parts = [part for row in sorted(exons, key=_reading_order) or rows for part in _located(row, circle)]
    attributes = {name: values for row in rows[::-1] for name, values in row.attributes.items()}
    qualifiers = {
        _QUALIFIERS.get(name, name): [""] if name in FLAGS else values
        for name, values in attributes.items()
        if name not in _OF_LOCATION
    }
    if rows[0].type == "CDS" and rows[0].phase.isdigit() and (rows[0].phase != "0" or "codon_start" in qualifiers):
        qualifiers["codon_start"] = [str(int(rows[0].phase) + 1)]
    if "ID" in attributes and not attributes["ID"][0].startswith(f"{rows[0].type}-"):  # it is the user's, and not ours
        qualifiers["ID"] = attributes["ID"]
    key = _KEYS.get(rows[0].type, rows[0].type)
    if len(key) > _LONGEST_KEY:
        key, qualifiers["standard_name"] = "misc_feature", [key]
    operator = attributes.get("gb_operator", ["join"])[0]
    return SeqFeature(CompoundLocation(parts, operator) if len(parts) > 1 else parts[0], key, qualifiers=qualifiers)


def _features_of(rows: list[_Row], length: int, circle: int) -> list[Any]:
    rnas = {
        row.attributes["ID"][0] for row in rows if row.type.endswith(("RNA", "transcript")) and "ID" in row.attributes
    }
    groups, exons = defaultdict(list), defaultdict(list)
    for number, row in enumerate(rows):
        parents = rnas.intersection(row.attributes.get("Parent", ())) if row.type == "exon" else ()
        for parent in parents:
            exons[parent].append(row)
        is_nameless_part = row.type == "CDS" and "ID" not in row.attributes and "Parent" in row.attributes
        if not parents and not (row.type == "region" and (row.start, row.end) == (0, length)):
            groups[row.attributes.get("Parent" if is_nameless_part else "ID", [f"row {number}"])[0], row.type].append(
                row
            )
    features = [_feature_of(own, exons[name] if kind != "CDS" else [], circle) for (name, kind), own in groups.items()]
    if not any(feature.type == "source" for feature in features):
        features.insert(0, SeqFeature(SimpleLocation(0, length, 1), "source", qualifiers={"mol_type": ["genomic DNA"]}))
    return sorted(features, key=lambda feature: (feature.type != "source", int(feature.location.start)))


def flat_file(
    text: Iterable[Text],
    kind: str,
    records: Records,
    corpus: Corpus | None,
    side: Side | None,
    circles: Collection[str],
    has_all_records: bool,
) -> Iterator[str]:
    """Yield a flat file with the features of some GFF3. Its records have their letters if the `side` is at hand."""
    rows = _rows_by_record(text)
    lengths = dict(zip((side or records).names, (side or records).lengths.tolist()))
    numbers = {name: number for number, name in enumerate(lengths)}
    for name in lengths if has_all_records and side else rows:
        length = lengths.get(name) or max((row.end for row in rows[name]), default=0)
        letters = (
            Seq(corpus.letters_of(side, numbers[name])) if corpus and side and name in numbers else Seq(None, length)
        )
        notes = {"molecule_type": "DNA", "topology": "circular" if name in circles else "linear"}
        remark = side.remarks[numbers[name]] if side and side.remarks and name in numbers else ""
        record = SeqRecord(letters, name, name, remark, annotations=notes)
        record.features = _features_of(rows[name], length, length * (name in circles))
        written = io.StringIO()
        with warnings.catch_warnings(action="ignore"):  # of names that are longer than the format would like
            SeqIO.write(record, written, kind)
        yield written.getvalue()
