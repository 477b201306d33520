"""FASTQ, wrapped or not. Qualities are counted, to find each record's end, and otherwise ignored."""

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
        yield header_of(header[1:], label, first, is_read=True)
        missing = 0
        for number, line in lines:
            if line.lstrip().startswith(b"+"):
                break
            letters = letters_of(line, label, number)
            missing += len(letters)
            yield letters
        else:
            raise GpulshError(f"{label}, line {first}: this FASTQ record has no '+' line; is the file truncated?")
        while missing > 0 and (quality := next(lines, None)):
            missing -= len(quality[1].strip())
        if missing:
            raise GpulshError(f"{label}, line {first}: bases and qualities differ in number; is the file truncated?")
