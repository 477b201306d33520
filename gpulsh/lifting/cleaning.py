"""Undo what R and spreadsheets add to a table when they save it: quotes around fields, and numbers before rows."""

import re
from collections.abc import Iterator

LEFT_OUT = b"\x1a"  # starts a line that is not written again; it is also the end mark of old Windows files
_QUOTED = rb'"(?:[^"\\]|""|\\.)*"'
_TABBED_FIELD = re.compile(rb"(?<![^\t])" + _QUOTED + rb"(?![^\t])")
_SPACED_FIELD = re.compile(_QUOTED + rb"(?!\S)|\S+")
_QUOTED_LINE = re.compile(rb'^(?:[^\n"]*\t)?"[^\n]*', re.MULTILINE)
_R_HEADER = re.compile(rb"V1([\t ]+V\d+)+\n")  # R's names for columns that had none
_ROW_NUMBER = re.compile(rb"^\d+[\t ]", re.MULTILINE)


def _without_quotes(field: bytes) -> bytes:
    """A spreadsheet doubles the quotes within a field, and R puts a backslash before them."""
    if len(field) < 2 or not (field.startswith(b'"') and field.endswith(b'"')):
        return field
    return re.sub(rb'""|\\"', b'"', field[1:-1])


def _clean_line(match: re.Match[bytes]) -> bytes:
    line = match[0]
    if b"\t" in line:
        return _TABBED_FIELD.sub(lambda field: _without_quotes(field[0]), line)
    return b"\t".join(map(_without_quotes, _SPACED_FIELD.findall(line)))


def _unquoted(block: bytes) -> bytes:
    has_quotes = b'"' in block and (block.startswith(b'"') or b'\n"' in block or b'\t"' in block)
    return _QUOTED_LINE.sub(_clean_line, block) if has_quotes else block


def _has_row_numbers(block: bytes) -> bool:
    """R numbers the rows from 1, under a header that has no name for that column."""
    header, row, *_ = *block.split(b"\n", 2), b""
    cut = bytes.split if b"\t" not in row else lambda line: line.split(b"\t")
    return bool(re.match(rb"1[\t ]", row) and re.match(rb"[A-Za-z]", header)) and len(cut(row)) == len(cut(header)) + 1


def cleaned(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the same blocks of whole lines, as they were before such a program saved them."""
    is_numbered = False
    for number, block in enumerate(map(_unquoted, blocks)):
        if number == 0:
            is_numbered = _has_row_numbers(block) and not re.match(rb"(track|browser)\b|\S+\s+\d", block)
            block = LEFT_OUT + block[header.end() - 1 :] if (header := _R_HEADER.match(block)) else block
        yield _ROW_NUMBER.sub(b"", block) if is_numbered else block
