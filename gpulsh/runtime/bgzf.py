"""BGZF, the gzip of samtools and tabix. Its blocks stand alone, so many threads can compress or expand them at once.

A block is a gzip member of at most 64 kB, whose header gives its size (section 4.1 of the SAM specification).
"""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import IO

from gpulsh.runtime.workers import run_in_order

_MAGIC = b"\x1f\x8b\x08\x04"  # gzip, with an extra field
_EXTRA = b"\x06\x00BC\x02\x00"  # the field's length, and that it holds the block's size alone
_HEADER = struct.Struct("<4s6s6sH")  # the two above, with a time and a system between them; the block's size less 1
_NO_TIME = b"\0\0\0\0\0\xff"
_FOOTER = struct.Struct("<II")  # the content's checksum and size
_CONTENT_BYTES = 0xFF00  # of a block; so many fit even if they do not compress
_BLOCKS_AT_ONCE = 8  # for one thread
_LEVEL = 4  # twice as fast as the default, for files a tenth larger


def _block_of(content: bytes | memoryview) -> bytes:
    """zlib's bytes, unlike those of the faster libraries, do not depend on the CPU."""
    deflated = zlib.compress(content, _LEVEL, wbits=-15)
    header = _HEADER.pack(_MAGIC, _NO_TIME, _EXTRA, _HEADER.size + len(deflated) + _FOOTER.size - 1)
    return header + deflated + _FOOTER.pack(zlib.crc32(content), len(content))


def _blocks_of(content: memoryview) -> bytes:
    return b"".join(_block_of(content[at : at + _CONTENT_BYTES]) for at in range(0, len(content), _CONTENT_BYTES))


def _evenly_cut(parts: Iterable[bytes], size: int) -> Iterator[memoryview]:
    held: list[bytes | memoryview] = []
    count = 0
    for part in parts:
        held.append(part)
        count += len(part)
        if count >= size:
            content = memoryview(b"".join(held))
            count %= size
            yield from (content[at : at + size] for at in range(0, len(content) - count, size))
            held = [content[len(content) - count :]]
    yield memoryview(b"".join(held))


def compressed(parts: Iterable[bytes], threads: int) -> Iterator[bytes]:
    """Yield the file with this content. Its bytes do not depend on how the content is cut into parts."""
    yield from run_in_order(_blocks_of, _evenly_cut(parts, _BLOCKS_AT_ONCE * _CONTENT_BYTES), threads, ahead=1)
    yield _block_of(b"")  # the mark of the end


def whole_blocks(file: IO[bytes], size: int) -> Iterator[bytes]:
    """Yield runs of blocks that hold about `size` bytes each, and leave the file at the first byte that starts none."""
    blocks: list[bytes] = []
    held = 0
    while block := _next_block(file):
        blocks.append(block)
        held += _FOOTER.unpack(block[-_FOOTER.size :])[1]
        if held >= size:
            yield b"".join(blocks)
            blocks, held = [], 0
    if blocks:
        yield b"".join(blocks)


def _next_block(file: IO[bytes]) -> bytes:
    start = file.tell()
    block = file.read(_HEADER.size)
    if len(block) == _HEADER.size:
        magic, _, extra, last = _HEADER.unpack(block)
        if magic == _MAGIC and extra == _EXTRA and last >= _HEADER.size + _FOOTER.size:
            return block + file.read(last + 1 - _HEADER.size)
    file.seek(start)
    return b""
