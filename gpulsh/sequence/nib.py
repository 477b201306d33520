"""UCSC's nib: one nameless sequence, with four bits for each base."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.sequence.records import Event, Header

SIGNATURES = {b"\x3a\x3d\xe9\x6b": "<u4", b"\x6b\xe9\x3d\x3a": ">u4"}
_BASES = np.frombuffer(b"TCAGNNNNtcagnnnn", np.uint8)
_TWO_BASES = _BASES[np.arange(256)[:, None] >> np.array([4, 0]) & 15]


def parse(blocks: Iterator[bytes], label: str, name: str) -> Iterator[Event]:
    first = next(blocks)
    length = missing = int(np.frombuffer(first[4:8].ljust(4, b"\xff"), SIGNATURES[first[:4]])[0])
    yield Header(name, "its one record", title=f"{label}:1-{length}".encode(), marker="")
    for block in itertools.chain([first[8:]], blocks):
        letters = _TWO_BASES[np.frombuffer(block, np.uint8)].tobytes()[:missing]
        missing -= len(letters)
        yield letters
    if missing:
        raise GpulshError(f"{label}: bad nib file: it ends {missing:,} bases early; make or fetch it again")
