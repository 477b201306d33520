"""What every sequence parser yields: a `Header` for each record, then its letters as any number of `bytes`.

A long run of plain letters may come *in bulk* instead, as an array that needs no further look: it has no alignment
gap, no long run of N, and no N at either end.
"""

import re
import string
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import trailing_zeros
from gpulsh.runtime.jit.simd import BYTE_LANES, at_most, load_bytes, splat_bytes, store
from gpulsh.runtime.reading import decode

MAX_NAME = 4096
MAX_HEADER = 1 << 22
N_RUN = 1024  # a run of N this long is not stored; no extension could cross it
_IGNORED = (string.whitespace + string.digits + "\x1a").encode()
_LETTERS = (string.ascii_letters + "*-.~?").encode()
_CHECKED = bytes(byte if byte in _LETTERS else 0 for byte in range(256))
_DROPPED = 255  # in `_TABLE`, for a byte that is ignored
_FIRST, _LAST, _UNKNOWN, _NEWLINE = b"azn\n"
_CASE_BIT = 32  # of ASCII
LONG = 1 << 15  # bytes; a longer text is worth the call of a kernel
_TABLE = np.array([_DROPPED if byte in _IGNORED else _CHECKED[byte] for byte in range(256)], np.uint8)
_INVISIBLE = re.compile(b"\xc2\xa0|\xef\xbb\xbf|\xe2\x80[\x80-\x8d\xaf]|\xa0")  # no-break and zero-width spaces
_FIRST_WORD = re.compile(r"[\s\ufeff\u200b]*([^\s\u200b]*)")


class Header(NamedTuple):
    name: str
    place: str  # such as "line 7"
    is_read: bool = False
    title: bytes | None = None  # all that follows the ">", in a text file
    marker: str = ">"  # what stands before the title
    qualities: bytes | None = None
    number: int | None = None  # in its file, from 0, where a reader may leave records out
    is_circular: bool = False  # as a GenBank or EMBL file says

    @property
    def remark(self) -> str:
        """What follows the name. Tabs become spaces, so that it can stand in a table."""
        if not self.title or len(self.title) <= len(self.name):
            return ""
        return " ".join(decode(self.title).split()[1:])


Event = Header | bytes
BulkEvent = Event | Array


def header_of(text: bytes, label: str, line: int, is_read: bool = False) -> Header:
    """Parse a record's first line. `text` is what follows the ">" or "@"."""
    match = _FIRST_WORD.match(decode(text))
    name = match[1] if match else ""
    if len(name) > MAX_NAME or len(text) > MAX_HEADER:
        raise GpulshError(f"{label}, line {line}: a name may have {MAX_NAME} characters and a header {MAX_HEADER}")
    if b"\0" in text:
        raise GpulshError(f"{label}, line {line}: holds binary data; fetch or copy the file again")
    return Header(name or f"unnamed_line_{line}", f"line {line}", is_read, text)


@helper
def _copy_letters(text: Array, start: int, size: int, out: Array, at: int) -> int:
    """Copy up to a vector of letters, and count them. The text's last byte is never among them."""
    if start + BYTE_LANES >= size:
        return 0
    run = load_bytes(text, start)
    store(out, at, run)
    lower = run | splat_bytes(_CASE_BIT)
    return trailing_zeros(~(at_most(splat_bytes(_FIRST), lower) & at_most(lower, splat_bytes(_LAST))))


@kernel
def _translate(text: Array, size: int, table: Array, out: Array) -> int:
    """Letters stay as they are, and so are copied a vector at a time up to the next other byte."""
    kept = done = 0
    while done < size:
        count = _copy_letters(text, done, size, out, kept)
        kept += count
        done += count
        out[kept] = table[text[done]]
        kept += table[text[done]] != _DROPPED
        done += 1
    return kept


@kernel
def _copy_plain(text: Array, size: int, out: Array, kept: Array) -> int:
    """Copy the letters up to the first byte that is neither a letter nor a line end, and return that byte's place."""
    done = at = 0
    while done < size:
        count = _copy_letters(text, done, size, out, at)
        at += count
        done += count
        is_letter = _FIRST <= text[done] | _CASE_BIT <= _LAST
        if not is_letter and text[done] != _NEWLINE:
            break
        out[at] = text[done]
        at += is_letter
        done += 1
    kept[0] = at
    return done


def plain_start(text: Array) -> tuple[int, Array]:
    """Return how many bytes at the start of a text are letters and line ends, and those letters."""
    letters = np.empty(len(text), np.uint8)
    kept = np.zeros(1, np.int64)
    size = _copy_plain(text, len(text), letters, kept)
    return size, letters[: kept[0]]


@kernel
def _has_awkward_unknown(letters: Array, size: int) -> int:
    """Tell whether there is an N at either end, or a long run of them. Such a run has one of the places looked at."""
    for place in range(0, size, N_RUN):
        start = end = place
        while end < size and letters[end] | _CASE_BIT == _UNKNOWN and end - start < N_RUN:
            end += 1
        while start > 0 and letters[start - 1] | _CASE_BIT == _UNKNOWN and 0 < end - start < N_RUN:
            start -= 1
        if end - start == N_RUN:
            return 1
    return int(letters[0] | _CASE_BIT == _UNKNOWN or letters[size - 1] | _CASE_BIT == _UNKNOWN)


def in_bulk(letters: Array) -> Array | bytes:
    """Return an array of letters as it is if it may come in bulk, and otherwise as bytes."""
    return letters if len(letters) >= LONG and not _has_awkward_unknown(letters, len(letters)) else letters.tobytes()


def _translated(text: bytes) -> bytes:
    """As `bytes.translate` would, but sooner, and other threads go on meanwhile."""
    out = np.empty(len(text), np.uint8)
    return out[: _translate(np.frombuffer(text, np.uint8), len(text), _TABLE, out)].tobytes()


def letters_of(text: bytes, label: str, line: int) -> bytes:
    """Sequence text without its spaces, line ends and position numbers. `line` is the number of its first line."""
    letters = text.translate(_CHECKED, _IGNORED) if len(text) < LONG else _translated(text)
    if b"\0" not in letters:
        return letters
    text = _INVISIBLE.sub(b"", text)
    if stray := re.search(b"[^" + re.escape(_LETTERS + _IGNORED) + b"]", text):
        line += text.count(b"\n", 0, stray.start())
        character = decode(text[stray.start() :][:4]).encode("unicode_escape").decode()
        shown = stray[0].decode() if b" " < stray[0] < b"\x7f" else character
        hint = "put the header on a line of its own" if shown == ">" else "is this a sequence file?"
        raise GpulshError(f"{label}, line {line}: '{shown}' cannot be part of a sequence; {hint}")
    return text.translate(None, _IGNORED)
