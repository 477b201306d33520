"""Turn the features of a GenBank or EMBL file into GFF3, much as NCBI does. `to_flat_file` is the way back.

Each part of a location becomes a row, and each qualifier an attribute. What GFF3 has no word for goes into attributes
whose names start with `gb_`.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from Bio.SeqFeature import AfterPosition, BeforePosition

from gpulsh.lifting.gff_writing import escaped
from gpulsh.sequence import genbank

log = logging.getLogger("gpulsh")
# INSDC's qualifiers that have no value.
FLAGS = frozenset(
    [
        *("circular_RNA", "environmental_sample", "focus", "germline", "macronuclear", "partial", "proviral"),
        *("pseudo", "rearranged", "ribosomal_slippage", "trans_splicing", "transgenic"),
    ]
)
_RESERVED = re.compile(r"[\x00-\x1f\x7f%;=&,]")  # in an attribute's value


class _Part(NamedTuple):
    start: int
    end: int
    strand: str
    is_open_before: bool
    is_open_after: bool


def _quoted(value: str) -> str:
    return _RESERVED.sub(lambda match: f"%{ord(match[0]):02X}", value)


def _parts_of(feature: Any, circle: int) -> list[_Part]:
    """Return a location's parts as they are read. On a `circle` of that length, they go on past its end."""
    is_minus = feature.location.strand == -1
    located = feature.location.parts[:: -1 if is_minus else 1]
    goes_round = circle and feature.location.strand is not None and "trans_splicing" not in feature.qualifiers
    parts: list[_Part] = []
    for each in located:
        is_site = each.start == each.end  # between two bases, which stand for it
        start, end = int(each.start) - is_site, int(each.end) + is_site
        lap = circle if goes_round and parts and start < parts[-1].start else 0
        opens = isinstance(each.start, BeforePosition), isinstance(each.end, AfterPosition)
        part = _Part(max(start + lap, 0), end + lap, "-" if each.strand == -1 else "+", *opens)
        if lap and parts[-1].end == part.start == circle:
            parts[-1] = parts[-1]._replace(end=part.end, is_open_after=part.is_open_after)
        else:
            parts.append(part)
    return parts[:: -1 if is_minus else 1]


def _attributes_of(feature: Any) -> list[str]:
    attributes = [
        f"{_quoted(name)}={'true' if name in FLAGS else ','.join(_quoted(value or '') for value in values)}"
        for name, values in feature.qualifiers.items()
    ]
    attributes += ["gb_operator=order"] * (getattr(feature.location, "operator", "") == "order")
    return attributes + ["gb_site=true"] * (len(feature.location) == 0)


def _row(record: str, kind: str, part: _Part, phase: object, attributes: list[str]) -> str:
    opens = [f"start_range=.,{part.start + 1}"] * part.is_open_before + [f"end_range={part.end},."] * part.is_open_after
    last_column = ";".join(attributes + opens)
    return f"{record}\t.\t{kind}\t{part.start + 1}\t{part.end}\t.\t{part.strand}\t{phase}\t{last_column}\n"


def _rows_of(record: str, feature: Any, parts: list[_Part], own_id: str, parent: str | None) -> Iterator[str]:
    links = [f"ID={own_id}", *[f"Parent={parent}"] * bool(parent)]
    attributes = links + _attributes_of(feature)
    starts = [part.start * (-1 if part.strand == "-" else 1) for part in parts]
    is_in_order = starts == sorted(starts) and len({part.strand for part in parts}) == 1
    is_in_order &= "trans_splicing" not in feature.qualifiers
    if feature.type.endswith("RNA") and len(parts) > 1 and is_in_order:
        hull = _Part(min(part.start for part in parts), max(part.end for part in parts), parts[0].strand, False, False)
        yield _row(record, feature.type, hull, ".", attributes)
        yield from (_row(record, "exon", part, ".", [f"Parent={own_id}"]) for part in parts)
        return
    codon_start = feature.qualifiers.get("codon_start", ["1"])[0]
    phase = int(codon_start) - 1 if codon_start in ("1", "2", "3") else 0
    for number, part in enumerate(parts, 1):
        numbered = attributes + [f"part={number}"] * (not is_in_order)
        yield _row(record, feature.type, part, phase if feature.type == "CDS" else ".", numbered)
        phase = (phase - (part.end - part.start)) % 3


def _holds(outer: list[_Part], inner: list[_Part]) -> bool:
    return all(any(a.start <= b.start and b.end <= a.end and a.strand == b.strand for a in outer) for b in inner)


def _record_rows(record: Any, label: str, ids: Counter[str]) -> Iterator[str]:
    """Turn a record's features into rows of GFF3.

    A feature's parent is an earlier one of its locus that holds it: for a CDS an mRNA, and otherwise a gene.
    """
    name, circle = escaped(record.id).decode(), len(record) * genbank.is_circular(record)
    yield f"##sequence-region {name} 1 {len(record)}\n"
    if circle:
        yield _row(
            name, "region", _Part(0, circle, "+", False, False), ".", [f"ID={name}:1..{circle}", "Is_circular=true"]
        )
    loci: dict[tuple[str, str], list[tuple[str, list[_Part]]]] = defaultdict(list)
    for feature in record.features:
        if feature.location is None or any(part.ref for part in feature.location.parts):
            log.warning(
                f"{label}: left out a {feature.type} of {record.id}, whose location is damaged or in another record"
            )
            continue
        parts = _parts_of(feature, circle)
        locus = (feature.qualifiers.get("locus_tag") or feature.qualifiers.get("gene") or [""])[0]
        holders = [own for own, outer in loci[locus, "mRNA"] if feature.type == "CDS" and _holds(outer, parts)]
        if feature.type == "CDS" or feature.type.endswith("RNA"):
            holders += [own for own, outer in loci[locus, "gene"] if _holds(outer, parts)]
        stem = _quoted(f"{feature.type}-{locus or len(ids) + 1}")
        ids[stem] += 1
        own_id = stem if ids[stem] == 1 else f"{stem}~{ids[stem]}"
        if locus:
            loci[locus, feature.type].append((own_id, parts))
        yield from _rows_of(name, feature, parts, own_id, holders[0] if holders else None)


def as_gff3(blocks: Iterator[bytes], label: str, kind: str) -> Iterator[bytes]:
    """Yield the GFF3 of a flat file's text. `kind` is "genbank" or "embl"."""
    yield b"##gff-version 3\n"
    ids: Counter[str] = Counter()
    for line, text in genbank.entries(blocks, label):
        yield "".join(_record_rows(genbank.record_of(text, label, kind, line, "features"), label, ids)).encode()
