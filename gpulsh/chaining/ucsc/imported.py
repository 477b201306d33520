"""The blocks of an alignment file, once it is known to belong to the sequences."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from gpulsh.chaining.blocks import pair_numbers, placed, segments_of
from gpulsh.chaining.ucsc.alignment_files import Entry, read_alignments
from gpulsh.errors import GpulshError
from gpulsh.extend.blocks import ALIGNED
from gpulsh.extend.hits import Hits
from gpulsh.extend.measure import count_columns
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.intervals import between, overlaps
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.runtime.reading import decode, label_of
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side

log = logging.getLogger("gpulsh")
_TEXT_AT_ONCE = 1 << 19  # characters of CIGARs
_ENTRY_TEXT = 32  # characters that the rest of an entry counts as
_LEAST_TRUE = 0.75  # of the matches that an entry claims; programs count them in different ways
_NAME = "\0"
_WRONG = "does it belong to these sequences, in this order?"


@kernel
def _cut_cigars(text: Array, size: int, blocks: Array, t_spans: Array, q_spans: Array) -> int:
    """Cut CIGARs into blocks. `text` has a CIGAR on each line. Blocks count from their alignment's start."""
    found = owner = length = t = q = 0
    was_columns = False
    for i in range(size):
        symbol = text[i]
        if 48 <= symbol <= 57:
            length = smaller(10 * length + symbol - 48, 1 << 40)
            continue
        is_columns = (symbol == 77) | (symbol == 61) | (symbol == 88)  # M, = and X
        if is_columns and length:
            if not was_columns:
                block, found = blocks[found], found + 1
                block.owner, block.t, block.q, block.length = owner, t, q, 0
            blocks[found - 1].length += length
        t += length * (is_columns | (symbol == 68) | (symbol == 78))  # D and N
        q += length * (is_columns | (symbol == 73))  # I
        was_columns = is_columns if length else was_columns
        if symbol == 10:
            t_spans[owner], q_spans[owner] = t, q
            owner = owner + 1
            t = 0
            q = 0
            was_columns = False
        length = 0
    return found


def _numbers(numbers: dict[bytes, int], names: Sequence[bytes]) -> Array:
    """MAF may put a species before a record's name."""
    return np.array([numbers[name] if name in numbers else numbers.get(name.partition(b".")[2], -1) for name in names])


class _Batch:
    """Some entries of a file, by columns."""

    def __init__(self, label: str, entries: list[Entry]) -> None:
        self._label, self._entries = label, entries
        self.columns = dict(zip(Entry._fields, zip(*entries)))

    def check(self, fine: Array, problem: str, role: str = "target") -> None:
        """Refuse the first entry that has this problem. In `problem`, `_NAME` stands for that of the entry's record."""
        if not fine.all():
            entry = self._entries[int(fine.argmin())]
            problem = decode(getattr(entry, role)).join(problem.split(_NAME))
            raise GpulshError(f"{self._label}, line {entry.line}: {problem}")

    def numbers(self, name: str) -> Array:
        return np.array(self.columns[name], float).clip(-1, 1 << 50).astype(np.int64)

    def places(self, side: Side, role: str, known: dict[bytes, int], spans: Array) -> tuple[Array, Array]:
        """Each entry's record and its start there."""
        length, start, end = (self.numbers(f"{role}_{name}") for name in ("length", "start", "end"))
        records = _numbers(known, self.columns[role])
        self.check(records >= 0, f"{side.label} has no record {_NAME}; {_WRONG}", role)
        fits = ((length == side.lengths[records]) | (length < 0)) & (end <= side.lengths[records])
        self.check(fits, f"{_NAME} has another length in {side.label}; {_WRONG}", role)
        self.check((start >= 0) & (end - start == spans), "its columns do not add up to its coordinates")
        return records, start


def _within_stored(side: Side, records: Array, starts: Array, minus: Array, cut: Array) -> Array:
    """The blocks, cut to what is stored of one side. `starts` count along the strand that is aligned."""
    forward = np.where(minus, side.lengths[records] - starts - cut["length"], starts)
    addresses = address_of(records, forward)
    ends = addresses + cut["length"]
    shared = overlaps(between(addresses, ends), side.stored)
    skipped = np.where(minus[shared.items], ends[shared.items] - shared.ends, shared.starts - addresses[shared.items])
    parts = cut[shared.items]
    parts["t"] += skipped
    parts["q"] += skipped
    parts["length"] = shared.ends - shared.starts
    return parts[parts["length"] > 0]


def _blocks_of(corpus: Corpus, numbers: list[dict[bytes, int]], batch: _Batch) -> tuple[Array, int]:
    """Return the blocks of some entries.

    Also how many pairs of bases lie where no sequence is stored, or on a strand that is not wanted.
    """
    count = len(batch.columns["cigar"])
    text = np.frombuffer(b"\n".join(batch.columns["cigar"]) + b"\n", np.uint8)
    cut = np.empty(len(text) // 2, ALIGNED)
    spans = np.empty((2, count), np.int64)
    cut = cut[: _cut_cigars(text, len(text), cut, *spans)]
    targets, t_starts = batch.places(corpus.target, "target", numbers[0], spans[0])
    queries, q_starts = batch.places(corpus.query, "query", numbers[1], spans[1])
    minus = np.array(batch.columns["minus"], bool)
    cut["t"] += t_starts[cut["owner"]]
    cut["q"] += q_starts[cut["owner"]]
    columns = np.bincount(cut["owner"], cut["length"], count)

    if corpus.strand != "both":
        cut = cut[minus[cut["owner"]] == (corpus.strand == "minus")]
    cut = _within_stored(corpus.target, targets[cut["owner"]], cut["t"], np.zeros(len(cut), bool), cut)
    cut = _within_stored(corpus.query, queries[cut["owner"]], cut["q"], minus[cut["owner"]], cut)
    pairs = pair_numbers(corpus, targets, queries, minus)[cut["owner"]]
    blocks = placed(corpus, pairs, cut["t"], cut["q"], cut["length"])

    counts = count_columns(corpus, Hits.ungapped(segments_of(blocks)))
    possible = columns - np.bincount(cut["owner"], counts["mismatches"] - counts["unknown"], count)
    claimed = np.minimum(batch.numbers("matches"), columns)
    batch.check(possible >= _LEAST_TRUE * claimed, f"the sequences have other bases there; {_WRONG}")
    return blocks, int(columns.sum() - blocks["length"].sum())


def _batches(label: str, entries: Iterator[Entry]) -> Iterator[_Batch]:
    some = list[Entry]()
    size = 0
    for entry in entries:
        some.append(entry)
        size += len(entry.cigar) + _ENTRY_TEXT
        if size >= _TEXT_AT_ONCE:
            yield _Batch(label, some)
            some, size = [], 0
    if some:
        yield _Batch(label, some)


def read_blocks_of(corpus: Corpus, path: str) -> Iterator[Array]:
    """Yield the blocks of the given alignments, in batches that fit the memory."""
    numbers = [{name.encode(): i for i, name in enumerate(side.names)} for side in (corpus.target, corpus.query)]
    left_out = 0
    for batch in _batches(label_of(path), read_alignments(path)):
        blocks, count = _blocks_of(corpus, numbers, batch)
        left_out += count
        yield blocks
    if left_out:
        where = "in long runs of N, or outside the chosen regions or strand"
        log.warning(f"{label_of(path)}: left out {left_out:,} pairs of bases {where}")
