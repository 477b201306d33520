"""From a path to blocks of bytes, whatever the compression, text encoding and line ends."""

import codecs
import contextlib
import io
import itertools
import os
import sys
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from gpulsh.errors import GpulshError
from gpulsh.runtime import bgzf, progress
from gpulsh.runtime.workers import ReadAhead, run_in_order

BLOCK_BYTES = 1 << 20
_LARGE_BLOCK = 3  # times the usual size, for a long file; one thread must hand out and take back each block
_BLOCKS_AHEAD = 4  # of one thread that decompresses
_COMPRESSIONS = {
    b"\x1f\x8b": "gz",
    b"BZh": "bz2",
    b"\xfd7zXZ\0": "xz",
    b"\x28\xb5\x2f\xfd": "zst",
    b"P*M\x18": "zst",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def label_of(path: str) -> str:
    return "standard input" if path == "-" else path


def _compression_of(start: bytes) -> str | None:
    return next((name for magic, name in _COMPRESSIONS.items() if start.startswith(magic)), None)


def is_compressed(path: str) -> bool:
    """Tell whether this is a regular file, and compressed."""
    if path != "-" and os.path.isfile(path):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            return _compression_of(file.read(8)) is not None
    return False


def read_blocks(path: str, threads: int = 1) -> Iterator[bytes]:
    """Yield the decompressed content. All blocks but the last have `BLOCK_BYTES`, or a few times that."""
    with contextlib.ExitStack() as stack:
        try:
            file: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            compression = _compression_of(file.peek(8))
        except OSError as error:
            raise GpulshError(f"{label_of(path)}: cannot be read: {error.strerror}") from None
        size = os.path.getsize(path) if path != "-" and os.path.isfile(path) else 0
        try:
            if threads > 1 and size > BLOCK_BYTES:
                yield from _blocks_on_threads(file, size, compression, threads)
            else:
                yield from _blocks_in_turn(file, size, compression)
        except MemoryError:
            raise
        except Exception as error:  # each decompressor has exceptions of its own
            cause = f"the {compression} data is truncated or damaged" if compression else "cannot be read"
            raise GpulshError(f"{label_of(path)}: {cause} ({error}); fetch or copy it again") from None


def _blocks_in_turn(file: Any, size: int, compression: str | None) -> Iterator[bytes]:
    """Yield a file's blocks. `size` is the file's, or 0 for a pipe."""
    with _decompressed(file, compression) if compression else contextlib.nullcontext(file) as content:
        while block := content.read(BLOCK_BYTES):
            progress.tell(file.tell() / size if size else 0)
            yield block


def _blocks_on_threads(file: Any, size: int, compression: str | None, threads: int) -> Iterator[bytes]:
    """Threads share a plain file, and the blocks of BGZF. Other compressed data gets one thread of its own."""
    if not compression:
        step = BLOCK_BYTES * (_LARGE_BLOCK if size > 2 * threads * BLOCK_BYTES else 1)
        starts = range(0, size, step)
        blocks = run_in_order(partial(os.pread, file.fileno(), step), starts, threads, ahead=1)
        for start, block in zip(starts, blocks):
            progress.tell(start / size)
            yield block
        return
    for block in run_in_order(_expanded, bgzf.whole_blocks(file, BLOCK_BYTES), threads, ahead=1):
        progress.tell(file.tell() / size)
        yield from [block] if block else []
    if file.tell() < size:
        yield from ReadAhead(_blocks_in_turn(file, size, compression), _BLOCKS_AHEAD * BLOCK_BYTES)


def _expanded(members: bytes) -> bytes:
    with _decompressed(io.BytesIO(members), "gz") as content:
        return content.read()


def _decompressed(file: Any, compression: Any) -> IO[bytes]:
    from xopen import xopen

    return xopen(file, "rb", threads=0, format=compression)


def as_text(blocks: Iterator[bytes], label: str) -> Iterator[bytes]:
    """Text with "\\n" line ends and no byte-order mark. UTF-16 and UTF-32 become UTF-8; other bytes stay."""
    first = next(blocks, b"")
    blocks = itertools.chain([first.removeprefix(codecs.BOM_UTF8)], blocks)
    if encoding := _wide_encoding(first):
        blocks = _transcoded(blocks, encoding, label)
    after_return = False
    for block in blocks:
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if block:
            yield block


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and start[0] == start[2] == 0 and start[1] and start[3]:
        return "utf-16-be"
    if len(start) >= 4 and start[1] == start[3] == 0 and start[0] and start[2]:
        return "utf-16-le"
    return None


def _transcoded(blocks: Iterator[bytes], encoding: str, label: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(blocks, encoding):
            yield text.encode()
    except UnicodeError:
        raise GpulshError(f"{label}: is binary, or damaged {encoding} text; save it as plain text") from None


def decode(text: bytes) -> str:
    """UTF-8, or else Latin-1, which accepts any bytes."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def read_text(path: str) -> str:
    """The whole of a small text file."""
    return decode(b"".join(as_text(read_blocks(path), label_of(path))))


def first_text(path: str) -> bytes:
    """The start of a regular file, to tell what it is."""
    return next(as_text(read_blocks(path), label_of(path)), b"")


def whole_lines(blocks: Iterator[bytes], size: int = 0) -> Iterator[bytes]:
    """Yield the same text in blocks that end with a line end, and have about so many bytes or more."""
    held: list[bytes] = []
    for block in blocks:
        end = block.rfind(b"\n") + 1
        if end and sum(map(len, held)) + end >= size:
            yield b"".join([*held, block[:end]])
            held = [block[end:]]
        else:
            held.append(block)
    if last := b"".join(held):
        yield last.removesuffix(b"\n") + b"\n"


def split_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    for block in whole_lines(blocks):
        yield from block.split(b"\n")[:-1]
