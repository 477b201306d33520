"""FASTA, read a block at a time, so that neither a line nor a record has to fit in memory."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.runtime.workers import run_in_order
from gpulsh.sequence.records import LONG, MAX_HEADER, BulkEvent, Header, header_of, in_bulk, letters_of, plain_start

_LONG = 1 << 13  # bytes, from which numpy counts faster than Python
_MARKERS = b">;#!"  # a header, and three kinds of comment
_BLANK = b" \t\f\xef\xbb\xbf\xc2\xa0"  # with the bytes of a byte-order mark and of a no-break space
_MARKED_LINE = re.compile(b"\n[" + _BLANK + b"]*([" + _MARKERS + b"])([^\n]*)")
_HEADER = re.compile(b"(?:^|\n)[" + _BLANK + b"]*>")
_SEQUENCE_LINE = re.compile(rb"^[ \t]*(?:[A-Za-z]{40,}|[ACGTUNacgtun]{8,})[ \t]*$", re.MULTILINE)


def has_header(text: bytes) -> bool:
    return b">" in text and _HEADER.search(text) is not None


class _Plain(NamedTuple):
    """Text of letters and line ends alone. It is sequence, unless it goes on with a header that began before it."""

    text: memoryview
    letters: Array | bytes


def _divided(block: bytes) -> list[_Plain | bytes]:
    """Cut a block into its long plain stretches, which are done with, and the text between them."""
    parts: list[_Plain | bytes] = []
    done = start = 0
    while len(block) - start >= LONG:
        size, letters = plain_start(np.frombuffer(block, np.uint8, offset=start))
        stop = start + size
        is_cut = stop < len(block) or block.endswith(b"\n")
        end = block.rfind(b"\n", start, stop) if is_cut else stop  # a header is known by the line end before it
        if end - start >= LONG:
            letters = letters[: len(letters) - (stop - end - is_cut)]
            parts += block[done:start], _Plain(memoryview(block)[start:end], in_bulk(letters))
            done = end
        else:  # short records are not worth a look each
            stop += LONG
        start = block.find(b"\n", stop) + 1 or len(block)
    return [part for part in (*parts, block[done:]) if part]


def parse(blocks: Iterator[bytes], label: str, bare_name: str, threads: int = 1) -> Iterator[BulkEvent]:
    """Text above the first header is a title. With no header at all, the text is one record called `bare_name`."""
    first = next(blocks)
    line = 0
    if header := b">" in first and _HEADER.search(first):
        title, first = first[: header.start()], first[header.start() :]
        if orphan := _SEQUENCE_LINE.search(title):
            line = title.count(b"\n", 0, orphan.start()) + 1
            raise GpulshError(f"{label}, line {line}: sequence before the first header; add a '>name' line above it")
        line = title.count(b"\n")
    else:
        yield Header(bare_name, "line 1")
    if first.startswith(b"\n"):
        line += 1
    else:
        first = b"\n" + first
    held = b""
    divided = run_in_order(_divided, itertools.chain([first], blocks, [b"\n"]), threads, ahead=1)
    for part in itertools.chain.from_iterable(divided):
        if isinstance(part, _Plain) and held in (b"", b"\n"):
            yield part.letters
            line += len(held) + len(part.text) - len(part.letters)
            held = b""
            continue
        text, held = _hold_back(held + (part.text if isinstance(part, _Plain) else part))
        if len(held) > MAX_HEADER + 8:
            header_of(held, label, line + text.count(b"\n") + 1)
        done = 0
        for marked in _marked_lines(text):
            if marked.start() > done:
                yield letters_of(text[done : marked.start()], label, line)
            line += _line_ends(text, done, marked.end())
            if marked[1] == b">":
                yield header_of(marked[2], label, line)
            done = marked.end()
        if done < len(text):
            yield letters_of(text[done:], label, line)
            line += _line_ends(text, done, len(text))


def _places_of(marker: int, text: bytes) -> Iterator[int]:
    place = text.find(marker)
    while place >= 0:
        yield place
        place = text.find(marker, place + 1)


def _marked_lines(text: bytes) -> Iterator[re.Match[bytes]]:
    """Yield the headers and comments, up to a marker in the middle of a line, which `letters_of` will refuse.

    Looking for the markers is many times quicker than trying the pattern on every line.
    """
    done = 0
    for place in sorted(place for marker in _MARKERS for place in _places_of(marker, text)):
        if place >= done:
            marked = _MARKED_LINE.match(text, max(text.rfind(b"\n", 0, place), 0))
            if not marked:
                return
            yield marked
            done = marked.end()


def _line_ends(text: bytes, start: int, end: int) -> int:
    if end - start < _LONG:
        return text.count(b"\n", start, end)
    return int(np.count_nonzero(np.frombuffer(text, np.uint8, end - start, start) == ord("\n")))


def _hold_back(text: bytes) -> tuple[bytes, bytes]:
    """Split off an unfinished last line if it is, or may become, a header or a comment."""
    start = text.rfind(b"\n")
    if start >= 0 and text[start + 1 :].lstrip(_BLANK)[:1] in _MARKERS:
        return text[:start], text[start:]
    return text, b""
