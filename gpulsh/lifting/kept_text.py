"""The text of an annotation, kept in memory or in a scratch file, and where it can be cut without parting a gene."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.intervals import between, merged
from gpulsh.runtime.jit import Array, record, records_of
from gpulsh.runtime.spool import Spool
from gpulsh.runtime.texts import Texts

_SEQUENCES = b"##FASTA", b">"  # either starts the part of a GFF3 file that has sequences
_USE = record("key first last")  # the first and the last line of one block that has a key
_KEYS_AT_ONCE = 1 << 18  # that are sorted together


class Lines(NamedTuple):
    first: int  # the number of the first, from 1
    texts: Texts


class KeptText:
    """The lines of a file, up to its sequences, in blocks."""

    def __init__(self, memory: int, scratch: str | None) -> None:
        self.has_sequences = False
        self.firsts = [1]  # the first line of each block, and then the end of the last
        self._buffers = Spool(memory, scratch)

    def keep(self, blocks: Iterator[bytes]) -> Iterator[Lines]:
        """Keep these blocks of whole lines, and yield each."""
        for block in blocks:
            lines = Texts.of_lines(np.frombuffer(block, np.uint8))
            count = int(min(lines.starting_with(mark).min(initial=len(lines)) for mark in _SEQUENCES))
            self.has_sequences = count < len(lines)
            if count:
                self._buffers.add(lines.buffer[: lines.ends[count - 1] + 1])
                self.firsts.append(self.firsts[-1] + count)
                yield Lines(self.firsts[-2], lines.take(slice(count)))
            if self.has_sequences:
                return

    def _blocks_under(self, lines: range) -> range:
        return range(*np.searchsorted(self.firsts, [lines.start + 1, lines.stop]) - np.array([1, 0]))

    def size_of(self, lines: range) -> int:
        """Return the bytes of the blocks that have these lines."""
        return sum(len(self._buffers.parts[block]) for block in self._blocks_under(lines))

    def lines(self, wanted: range) -> Lines:
        blocks = self._blocks_under(wanted)
        texts = Texts.of_lines(np.concatenate([self._buffers.parts[block][:] for block in blocks]))
        origin = self.firsts[blocks.start]
        return Lines(wanted.start, texts.take(slice(wanted.start - origin, wanted.stop - origin)))


def _uses_of(keys: Array, firsts: Array, lasts: Array) -> Array:
    """Return a row for each key in order, with the least of its `firsts` and the greatest of its `lasts`."""
    order = np.argsort(keys)
    keys = keys[order]
    heads = np.flatnonzero(np.diff(keys, prepend=~keys[:1]))
    return records_of(
        _USE, keys[heads], np.minimum.reduceat(firsts[order], heads), np.maximum.reduceat(lasts[order], heads)
    )


class Ties:
    """Which lines name the same ID, and so must be lifted together. A *key* is the hash of an ID."""

    def __init__(self, memory: int, scratch: str | None) -> None:
        self._uses = Spool(memory, scratch)

    def add(self, keys: Array, lines: Array) -> None:
        """Note the keys of one block, each with its line. Any thread may."""
        if len(keys):
            self._uses.add(_uses_of(keys, lines, lines))

    def _tied(self) -> Array:
        """Return the sorted intervals of the lines that a tie joins to the line before, some keys at a time."""
        parts = self._uses.parts
        steps = sum(map(len, parts)) // _KEYS_AT_ONCE + 1
        bounds = np.array([(step << 64) // steps - (1 << 63) for step in range(steps)])
        cuts = [[*np.searchsorted(part[:]["key"], bounds).tolist(), len(part)] for part in parts]
        tied = np.empty((0, 2), np.int64)
        for step in range(steps if parts else 0):
            uses = np.concatenate([part[own[step] : own[step + 1]] for part, own in zip(parts, cuts)])
            uses = _uses_of(uses["key"], uses["first"], uses["last"])
            tied = merged(
                np.concatenate([tied, between(uses["first"] + 1, uses["last"] + 1)[uses["last"] > uses["first"]]])
            )
        return tied

    def batches(self, firsts: list[int]) -> list[range]:
        """Cut the lines at the first place, from each of these on, that no tie crosses."""
        tied = np.append(self._tied(), [[firsts[-1]] * 2], axis=0)
        nearest = tied[np.searchsorted(tied[:-1, 1], firsts, "right")]
        cuts = np.where(nearest[:, 0] <= firsts, nearest[:, 1], firsts)
        return list(itertools.starmap(range, itertools.pairwise(sorted(set(cuts.tolist())))))
