"""FASTQ, wrapped or not."""

from collections.abc import Iterator

from gpulsh.errors import GpulshError
from gpulsh.runtime.reading import split_lines
from gpulsh.sequence.records import Event, header_of, letters_of


def parse(blocks: Iterator[bytes], label: str) -> Iterator[Event]:
    lines = enumerate(split_lines(blocks), 1)
    in_title = True
    for first, header in lines:
        header = header.strip()
        if not header.startswith(b"@"):
            if in_title or header in (b"", b"\x1a") or header.startswith((b"#", b";")):
                continue
            raise GpulshError(f"{label}, line {first}: expected a FASTQ header, which starts with '@'")
        in_title = False
        letters = _letters(lines, label, first)
        qualities = b""
        while len(qualities) < len(letters) and (numbered := next(lines, None)):
            qualities += numbered[1].strip()
        if len(qualities) != len(letters):
            raise GpulshError(f"{label}, line {first}: bases and qualities differ in number; is the file truncated?")
        yield header_of(header[1:], label, first, is_read=True)._replace(marker="", qualities=qualities)
        yield letters


def _letters(lines: Iterator[tuple[int, bytes]], label: str, first: int) -> bytes:
    parts = list[bytes]()
    for number, line in lines:
        if line.lstrip().startswith(b"+"):
            return b"".join(parts)
        parts.append(letters_of(line, label, number))
    raise GpulshError(f"{label}, line {first}: this FASTQ record has no '+' line; is the file truncated?")
