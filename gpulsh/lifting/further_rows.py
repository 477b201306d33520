"""Repeat a gene's rows under IDs of their own, for a further copy of it or for a part on another contig."""

from functools import partial

from gpulsh.lifting.attributes import Attributes

_IDS = frozenset(["ID", "Parent", "Derives_from", "gene_id", "transcript_id", "exon_id", "protein_id", "locus_tag"])
_BED_NAME, _GFF_ATTRIBUTES = 3, 8


def _with_ending(ending: bytes, name: str, value: bytes) -> tuple[str, bytes]:
    return name, b",".join(item + ending for item in value.split(b",")) if name in _IDS and value else value


def renamed(fields: list[bytes], ending: bytes, format: str) -> bytes:
    """Return the row that has these fields, with the ending on each of its IDs and of those that it names."""
    column = _BED_NAME if format == "bed" else _GFF_ATTRIBUTES
    if len(fields) <= column:
        return b"\t".join(fields)
    text = fields[column]
    if format == "bed" or (format == "gtf" and len(text.split()) == 1):  # AUGUSTUS gives a gene only its bare ID
        text = text.rstrip() + ending
    else:
        attributes = Attributes(text, format == "gtf")
        attributes.change(partial(_with_ending, ending))
        text = bytes(attributes)
    return b"\t".join([*fields[:column], text, *fields[column + 1 :]])
