"""Write rows of GFF3 and GTF at their new places. All that a move gives no reason to change keeps its very text."""

from functools import partial
from urllib.parse import quote

import numpy as np

from gpulsh.lifting import locations
from gpulsh.lifting.attributes import Attributes
from gpulsh.lifting.features import NO_PHASE, turned_strands
from gpulsh.lifting.gff import COLUMNS, Fields, Table
from gpulsh.lifting.placing import Placement
from gpulsh.runtime.jit import Array
from gpulsh.runtime.text_rows import row_texts, with_fields, with_numbers
from gpulsh.runtime.texts import Texts

_NAME_LETTERS = ":^*$@!+_?-|"  # that GFF3 allows unescaped in a record's name, beside letters, digits and dots
_TRANSLATION = "translation"


def escaped(name: str) -> bytes:
    return quote(name, _NAME_LETTERS).replace("~", "%7E").encode()


def _new_names(table: Table, placement: Placement, rows: Array, features: Array) -> Texts:
    """Return the rows' new records. A record whose name stays is spelt as it was."""
    records, which = np.unique(placement.new_records[features], return_inverse=True)
    names = [placement.mapper.chains.queries.names[record] for record in records.tolist()]
    spelt = Texts.of(names if table.is_gtf else list(map(escaped, names))).take(which)
    numbers = {name: number for number, name in enumerate(table.names)}
    stays = np.array([numbers.get(name, -1) for name in names], np.int64)[which] == table.records[rows]
    return spelt.replaced(stays, row_texts(int(stays.sum()), table.fields.record.take(rows[stays])))


def _with_translation(protein: str | None, name: str, value: bytes) -> tuple[str, bytes] | None:
    if name != _TRANSLATION:
        return name, value
    return (name, protein.encode()) if protein else None


def _with_id_ending(ending: bytes, name: str, value: bytes) -> tuple[str, bytes]:
    return name, value + ending * (name == "ID")


def _new_attributes(table: Table, placement: Placement, rows: Array, features: Array) -> tuple[Array, Texts]:
    """Return the places among these rows of those whose attributes change, and their new ones."""
    old, remarks = table.fields.attributes.take(rows), placement.remarks
    has_positions, has_translation = np.zeros((2, len(rows)), bool)
    for word in locations.WORDS:
        has_positions[old.containing(word)] = True
    has_translation[old.containing(_TRANSLATION.encode())] = True
    is_remarked = np.isin(features, [*remarks.attributes, *remarks.id_endings])
    places = np.flatnonzero((has_positions | has_translation | is_remarked) & (table.counts[rows] == COLUMNS))
    texts = []
    for place, feature, text in zip(places.tolist(), features[places].tolist(), old.take(places).to_list()):
        attributes = Attributes(text, table.is_gtf)
        if has_positions[place]:
            spans = tuple(table.spans[rows[place]].tolist()), tuple(placement.written_spans[feature].tolist())
            move = partial(placement.move_with, feature)
            attributes.change(partial(locations.moved_attribute, move, bool(placement.is_turned[feature]), spans))
        if has_translation[place] and feature in remarks.proteins:
            attributes.change(partial(_with_translation, remarks.proteins[feature]))
        if feature in remarks.id_endings:
            attributes.change(partial(_with_id_ending, remarks.id_endings[feature].encode()))
        if feature in remarks.attributes:
            attributes.add(remarks.attributes[feature])
        texts.append(bytes(attributes))
    return places, Texts.of(texts)


def moved_rows(table: Table, placement: Placement) -> tuple[Array, Texts]:
    """Return the row that each lifted one comes from, and their texts, in the order of the file."""
    features = np.flatnonzero(placement.is_lifted & (placement.sources < len(table.lines)))
    features = features[np.argsort(placement.sources[features], kind="stable")]
    rows = placement.sources[features]
    fields = Fields(*(column.take(rows) for column in table.fields))
    spans, phases = placement.written_spans[features], placement.phases[features]
    is_rephased = (phases != placement.features.phases[features]) & (phases != NO_PHASE)
    changes: list[tuple[Texts, Array | Texts]] = [
        (fields.record, _new_names(table, placement, rows, features)),
        (fields.start, spans[:, 0] + 1),
        (fields.end, spans[:, 1]),
        (fields.strand, turned_strands(fields.strand, placement.is_turned[features])),
        (fields.phase, with_numbers(fields.phase, is_rephased, phases[is_rephased])),
        (fields.attributes, fields.attributes.replaced(*_new_attributes(table, placement, rows, features))),
    ]
    return rows, with_fields(table.texts.take(rows), changes)
