"""What every sequence parser yields: a `Header` for each record, then its letters as any number of `bytes`."""

import re
import string
from typing import NamedTuple

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import trailing_zeros
from gpulsh.runtime.jit.simd import BYTE_LANES, at_most, load_bytes, splat_bytes, store
from gpulsh.runtime.reading import decode

MAX_NAME = 4096
MAX_HEADER = 1 << 22
_IGNORED = (string.whitespace + string.digits + "\x1a").encode()
_LETTERS = (string.ascii_letters + "*-.~?").encode()
_CHECKED = bytes(byte if byte in _LETTERS else 0 for byte in range(256))
_DROPPED = 255  # in `_TABLE`, for a byte that is ignored
_FIRST, _LAST = b"az"
_CASE_BIT = 32  # of ASCII
_LONG = 1 << 15  # bytes; a longer text is worth the call of a kernel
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

    @property
    def remark(self) -> str:
        """What follows the name. Tabs become spaces, so that it can stand in a table."""
        if not self.title or len(self.title) <= len(self.name):
            return ""
        return " ".join(decode(self.title).split()[1:])


Event = Header | bytes


def header_of(text: bytes, label: str, line: int, is_read: bool = False) -> Header:
    """`text` is what follows the ">" or "@"."""
    match = _FIRST_WORD.match(decode(text))
    name = match[1] if match else ""
    if len(name) > MAX_NAME or len(text) > MAX_HEADER:
        raise GpulshError(f"{label}, line {line}: a name may have {MAX_NAME} characters and a header {MAX_HEADER}")
    if b"\0" in text:
        raise GpulshError(f"{label}, line {line}: holds binary data; fetch or copy the file again")
    return Header(name or f"unnamed_line_{line}", f"line {line}", is_read, text)


@kernel
def _translate(text: Array, size: int, table: Array, out: Array) -> int:
    """Letters stay as they are, and so are copied a vector at a time up to the next other byte."""
    kept = done = 0
    while done < size:
        if done + BYTE_LANES < size:
            run = load_bytes(text, done)
            store(out, kept, run)
            lower = run | splat_bytes(_CASE_BIT)
            count = trailing_zeros(~(at_most(splat_bytes(_FIRST), lower) & at_most(lower, splat_bytes(_LAST))))
            kept += count
            done += count
        out[kept] = table[text[done]]
        kept += table[text[done]] != _DROPPED
        done += 1
    return kept


def _translated(text: bytes) -> bytes:
    """As `bytes.translate` would, but sooner, and other threads go on meanwhile."""
    out = np.empty(len(text), np.uint8)
    return out[: _translate(np.frombuffer(text, np.uint8), len(text), _TABLE, out)].tobytes()


def letters_of(text: bytes, label: str, line: int) -> bytes:
    """Sequence text without its spaces, line ends and position numbers. `line` is the number of its first line."""
    letters = text.translate(_CHECKED, _IGNORED) if len(text) < _LONG else _translated(text)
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
