"""The ninth column: `ID=a;Parent=b,c` in GFF3, and `gene_id "a"; transcript_id "b";` in GTF."""

import re

import numpy as np

from gpulsh.lifting.texts import Texts, after_blanks, is_blank, next_blank, place_of
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, helper, kernel

_SEMICOLON, _EQUALS, _QUOTE, _COMMA = b';=",'
_GTF_ATTRIBUTE = re.compile(rb'\s*[^\s=;"]+\s+[^\s=]')
_OUR_ATTRIBUTES = re.compile(rb"\s*\blift_(?:coverage|identity|cds|repaired)[= ][^;]*;?")


@helper
def _has_name(buffer: Array, at: int, end: int, name: Array, length: int) -> bool:
    """True if the name stands here, with something after it."""
    same = 0
    while same < length and at + length < end and buffer[at + same] == name[same]:
        same += 1
    return same == length


@kernel
def _narrow_to_gff3_value(buffer: Array, starts: Array, ends: Array, count: int, name: Array, length: int) -> int:
    for i in range(count):
        end = ends[i]
        at = after_blanks(buffer, starts[i], end)
        while at < end and not (_has_name(buffer, at, end, name, length) and buffer[at + length] == _EQUALS):
            at = after_blanks(buffer, place_of(buffer, at, end, _SEMICOLON) + 1, end)
        starts[i] = at + length + 1 if at < end else end
        ends[i] = place_of(buffer, starts[i], end, _SEMICOLON)
    return 0


@helper
def _gtf_word_end(buffer: Array, at: int, end: int) -> int:
    """A word in quotes ends at its closing quote, and any other at a blank or a semicolon."""
    if at < end and buffer[at] == _QUOTE:
        return place_of(buffer, at + 1, end, _QUOTE)
    return place_of(buffer, at, next_blank(buffer, at, end), _SEMICOLON)


@kernel
def _narrow_to_gtf_value(buffer: Array, starts: Array, ends: Array, count: int, name: Array, length: int) -> int:
    for i in range(count):
        end = ends[i]
        at = starts[i]
        while at < end and not (_has_name(buffer, at, end, name, length) and is_blank(buffer[at + length])):
            at = _gtf_word_end(buffer, at, end) + 1
        at = after_blanks(buffer, at + length, end) if at < end else end
        starts[i] = at + (at < end and buffer[at] == _QUOTE)
        ends[i] = _gtf_word_end(buffer, at, end)
    return 0


def values_of(attributes: Texts, name: bytes, is_gtf: bool) -> Texts:
    """Find each row's first value of this attribute. It is empty where there is none."""
    values = Texts(attributes.buffer, attributes.starts.copy(), attributes.ends.copy())
    narrow = _narrow_to_gtf_value if is_gtf else _narrow_to_gff3_value
    narrow(*values.arguments, np.frombuffer(name, np.uint8), len(name))
    return values.stripped()


def items_of(lists: Texts) -> tuple[Texts, Array]:
    """Cut values at their commas. Return the items that are not empty, and the row of each."""
    places = counted_from(lists.starts, lists.lengths)
    commas = places[lists.buffer[places] == _COMMA]
    rows = np.flatnonzero(lists.lengths)
    starts = np.sort(np.append(lists.starts[rows], commas + 1))
    items = Texts(lists.buffer, starts, np.sort(np.append(lists.ends[rows], commas))).stripped()
    owners = rows[np.searchsorted(lists.starts[rows], starts, "right") - 1]
    return items.take(items.lengths > 0), owners[items.lengths > 0]


def is_gtf_attributes(text: bytes) -> bool:
    return bool(_GTF_ATTRIBUTE.match(text))


def with_attributes(text: bytes, added: dict[str, str], is_gtf: bool) -> bytes:
    """Add attributes, in the place of those of an earlier lift. A bare ID can take none."""
    if is_gtf and not is_gtf_attributes(text):
        return text
    text = _OUR_ATTRIBUTES.sub(b"", text).strip().removesuffix(b";")
    if is_gtf:
        return text + b";" + "".join(f' {name} "{value}";' for name, value in added.items()).encode()
    own = [text] if text not in (b"", b".") else []
    return b";".join([*own, *(f"{name}={value}".encode() for name, value in added.items())])
