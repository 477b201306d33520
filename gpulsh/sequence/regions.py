"""Read one region of one record."""

import logging
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from gpulsh.errors import GpulshError, require
from gpulsh.runtime.reading import BLOCK_BYTES
from gpulsh.sequence import reader
from gpulsh.sequence.records import Event, Header, letters_of

log = logging.getLogger("gpulsh")
_RANGE = re.compile(r"(.+):(\d[\d,_]*)(?:-(\d[\d,_]*)?)?")


class Skip(NamedTuple):
    """Letters of the current record that lie outside the region. They count for coordinates."""

    length: int


class Region(NamedTuple):
    name: str
    start: int
    end: int

    @classmethod
    def parse(cls, text: str) -> "Region":
        """Parse `name`, `name:start` or `name:start-end`, which is 1-based and closed."""
        match = _RANGE.fullmatch(text.strip())
        if not match:
            return cls(text.strip(), 0, 1 << 62)
        start, end = (int(re.sub("[,_]", "", number)) for number in (match[2], match[3] or str(1 << 62)))
        require(1 <= start <= end, f"region {text}: positions count from 1, and the start cannot follow the end")
        return cls(match[1], start - 1, end)


def read_region(source: reader.Source, text: str) -> Iterator[Event | Skip]:
    """Yield one region of a file.

    With a current `.fai` beside the file, pyfaidx seeks to the region. Otherwise the file is read through.
    """
    whole = Region(text, 0, 1 << 62)
    region = Region.parse(text)
    path = reader.path_of(source)
    events = (path and _indexed(path, whole, region)) or _scanned(source, whole, region)
    found = False
    for event in events:
        found |= isinstance(event, bytes) and len(event) > 0
        yield event
    if not found:
        raise GpulshError(f"{reader.describe(source)}: has no sequence in {text}; check the name and the positions")


def _indexed(path: str, whole: Region, region: Region) -> Iterator[Event | Skip] | None:
    index = path + ".fai"
    if not os.path.isfile(index) or not os.path.isfile(path) or os.path.getmtime(index) < os.path.getmtime(path):
        return None
    with open(path, "rb") as file:
        if file.read(1) != b">":  # pyfaidx would write a block index beside a compressed file
            return None
    import pyfaidx

    try:
        fasta = pyfaidx.Fasta(path, as_raw=True, rebuild=False, build_index=False)
    except Exception as error:  # any index that pyfaidx cannot use is merely slower to do without
        log.warning(f"{index}: not used ({' '.join(str(error).split())})")
        return None

    def events(region: Region) -> Iterator[Event | Skip]:
        with fasta:
            if region.name in fasta:
                record = fasta[region.name]
                end = min(region.end, len(record))
                yield from (Header(region.name, "the region"), Skip(region.start))
                for start in range(region.start, end, BLOCK_BYTES):
                    yield letters_of(record[start : min(start + BLOCK_BYTES, end)].encode(), path, 1)
                yield Skip(len(record) - end)

    return events(whole if whole.name in fasta else region)


def _scanned(source: reader.Source, whole: Region, region: Region) -> Iterator[Event | Skip]:
    current, position = None, 0
    for event in reader.read(source):
        if isinstance(event, Header):
            current = {region.name: region, whole.name: whole}.get(event.name)
            position = 0
            if current:
                yield event
        elif current:
            start, end = (min(max(edge - position, 0), len(event)) for edge in (current.start, current.end))
            yield from (Skip(start), event[start:end], Skip(len(event) - end))
            position += len(event)
