"""The ninth column: `ID=a;Parent=b,c` in GFF3, and `gene_id "a"; transcript_id "b";` in GTF."""

import re
from collections.abc import Callable

import numpy as np

from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.texts import Texts, after_blanks, has_word, is_blank, next_blank, place_of

_SEMICOLON, _EQUALS, _QUOTE, _COMMA, _HASH = b';=",#'
_GTF_ATTRIBUTE = re.compile(rb'\s*[^\s=;"#]+\s+[^\s=#]')
_GTF_PARTS = re.compile(rb'(?:"[^"]*"?|[^";])+;?|;')  # each an attribute with its semicolon
_GTF_COMMENT = re.compile(rb'((?:"[^"]*"?|[^"#]|(?<=[^\s;])#)*?)(\s*(?<![^\s;])#.*)?')
_GFF3_PARTS = re.compile(rb"[^;]+;?|;")
_NAME = re.compile(rb"\s*([^\s=;]*)")
OUR_PREFIX = "lift_"
_OUR_NAMES = "coverage identity cds repaired protein_identity status collapsed copy_of partial"
_OURS = frozenset(OUR_PREFIX + name for name in _OUR_NAMES.split())


@helper
def _has_name(buffer: Array, at: int, end: int, name: Array, length: int) -> bool:
    """True if the name stands here, with something after it."""
    return has_word(buffer, at, end - 1, name, length)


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
            at = end if buffer[at] == _HASH else _gtf_word_end(buffer, at, end) + 1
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


def rare_values(attributes: Texts, name: bytes, is_gtf: bool) -> tuple[Array, Texts]:
    """Return the rows that have an attribute which few have, and their values."""
    rows = attributes.containing(name)
    values = values_of(attributes.take(rows), name, is_gtf)
    return rows[values.lengths > 0], values.take(values.lengths > 0)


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


class Attributes:
    """One row's, to be changed. What is not changed keeps its very text, and so does a comment after GTF's."""

    def __init__(self, text: bytes, is_gtf: bool) -> None:
        self._is_gtf = is_gtf
        self._comment = b""
        if is_gtf and b"#" in text and (match := _GTF_COMMENT.fullmatch(text)):
            text, self._comment = match[1], match[2] or b""
        self._parts: list[bytes] = (_GTF_PARTS if is_gtf else _GFF3_PARTS).findall(text)
        self._can_grow = not is_gtf or is_gtf_attributes(text)  # a bare ID can take none

    def __bytes__(self) -> bytes:
        return b"".join(self._parts) + self._comment

    def _name_of(self, part: bytes) -> str:
        return _NAME.match(part)[1].decode("latin-1")  # type: ignore[index]

    def _value_of(self, part: bytes) -> bytes:
        value = part.strip().removesuffix(b";")[len(self._name_of(part)) :].strip()
        return value.strip(b'"') if self._is_gtf else value.removeprefix(b"=")

    def items(self) -> list[tuple[str, bytes]]:
        return [(name, self._value_of(part)) for part in self._parts if (name := self._name_of(part))]

    def _spelt(self, name: str, value: bytes) -> bytes:
        return (b'%s "%s"' if self._is_gtf else b"%s=%s") % (name.encode(), value)

    def _escaped(self, value: str) -> bytes:
        """Commas stay, since they part the items of our lists."""
        special = '"' if self._is_gtf else ";=%&\t\n"
        return "".join(f"%{ord(letter):02X}" if letter in special else letter for letter in value).encode()

    def change(self, changed: Callable[[str, bytes], tuple[str, bytes] | None]) -> None:
        """Give each attribute the name and the value that a function makes of it, or drop it for None."""
        parts = []
        for part in self._parts:
            old = self._name_of(part), self._value_of(part)
            new = changed(*old)
            if new == old:
                parts.append(part)
            elif new:
                parts.append(part[: len(part) - len(part.lstrip())] + self._spelt(*new) + b";" * part.endswith(b";"))
        if parts and not self._is_gtf and not self._parts[-1].rstrip().endswith(b";"):
            parts[-1] = parts[-1].removesuffix(b";")
        self._parts = parts or [b"."]

    def add(self, added: dict[str, str]) -> None:
        """Add attributes at the end, in the place of those of an earlier lift."""
        if not self._can_grow:
            return
        if any(OUR_PREFIX.encode() in part for part in self._parts):
            self.change(lambda name, value: None if name in _OURS else (name, value))
        own = b"".join(self._parts).strip().removesuffix(b";")
        parts = [own] if own not in (b"", b".") else []
        parts += [b" " * self._is_gtf + self._spelt(name, self._escaped(value)) for name, value in added.items()]
        self._parts = [b";".join(parts) + b";" * self._is_gtf]
