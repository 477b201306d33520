"""The blocks of an alignment file, once it is known to belong to the sequences."""

import itertools
import logging
from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from gpulsh.chaining.alignment_files import Entry, read_alignments
from gpulsh.chaining.blocks import PLACED, pair_numbers, placed
from gpulsh.errors import GpulshError
from gpulsh.extend.hits import Hits
from gpulsh.extend.measure import count_columns
from gpulsh.extend.segments import SEGMENT
from gpulsh.runtime.jit import Array, kernel, record, records_of
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.runtime.reading import decode, label_of
from gpulsh.sequence.corpus import Corpus

log = logging.getLogger("gpulsh")
_AT_ONCE = 1 << 15
_CUT = record("owner t q length")
_WRONG = "does it belong to these sequences, in this order?"


@kernel
def _cut_cigars(text: Array, size: int, blocks: Array, t_spans: Array, q_spans: Array) -> int:
    """`text` has a CIGAR on each line. Blocks count from their alignment's start."""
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
            owner, t, q, was_columns = owner + 1, 0, 0, False
        length = 0
    return found


def _numbers(numbers: dict[bytes, int], names: Sequence[bytes]) -> Array:
    """MAF may put a species before a record's name."""
    return np.array([numbers[name] if name in numbers else numbers.get(name.partition(b".")[2], -1) for name in names])


def _blocks_of(corpus: Corpus, label: str, numbers: list[dict[bytes, int]], entries: list[Entry]) -> tuple[Array, int]:
    """Also how many blocks lie where no sequence is stored."""
    columns = Entry._make(zip(*entries))

    def check(fine: Array, problem: Callable[[Entry], str]) -> None:
        if not fine.all():
            entry = entries[int(fine.argmin())]
            raise GpulshError(f"{label}, line {entry.line}: {problem(entry)}")

    text = np.frombuffer(b"\n".join(columns.cigar) + b"\n", np.uint8)  # type: ignore[arg-type]
    cut, spans, records, starts = np.empty(len(text) // 2, _CUT), np.empty((2, len(entries)), np.int64), [], []
    cut = cut[: _cut_cigars(text, len(text), cut, *spans)]
    for side, role, known, span in zip((corpus.target, corpus.query), ("target", "query"), numbers, spans):
        length, start, end = (
            np.array(getattr(columns, f"{role}_{name}"), float).clip(-1, 1 << 50).astype(np.int64)
            for name in ("length", "start", "end")
        )
        records.append(_numbers(known, getattr(columns, role)))
        name = attrgetter(role)
        check(records[-1] >= 0, lambda e, s=side, name=name: f"{s.label} has no record {decode(name(e))}; {_WRONG}")  # type: ignore[misc]
        real = side.lengths[records[-1]]
        check(
            ((length == real) | (length < 0)) & (end <= real),
            lambda e, s=side, name=name: f"{decode(name(e))} has another length in {s.label}; {_WRONG}",  # type: ignore[misc]
        )
        check((start >= 0) & (end - start == span), lambda _: "its columns do not add up to its coordinates")
        starts.append(start[cut["owner"]])
    pairs = pair_numbers(corpus, records[0], records[1], np.array(columns.minus))[cut["owner"]]
    blocks, stored = placed(corpus, pairs, starts[0] + cut["t"], starts[1] + cut["q"], cut["length"])
    segments = records_of(SEGMENT, *(blocks[name][stored] for name in ("t_code", "q_code", "length")), 0)
    counts, possible = count_columns(corpus, Hits.ungapped(segments)), cut["length"].copy()
    possible[stored] = counts["matches"] + counts["unknown"]
    possible = np.bincount(cut["owner"], possible, len(entries))
    claimed = np.minimum(np.array(columns.matches, float), np.bincount(cut["owner"], cut["length"], len(entries)))
    check(possible >= 0.75 * claimed, lambda _: f"the sequences have other bases there; {_WRONG}")
    return blocks[stored], int((~stored).sum())


def read_blocks_of(corpus: Corpus, path: str) -> Array:
    numbers = [{name.encode(): i for i, name in enumerate(side.names)} for side in (corpus.target, corpus.query)]
    entries, parts, outside = read_alignments(path), [np.empty(0, PLACED)], 0
    while some := list(itertools.islice(entries, _AT_ONCE)):
        blocks, count = _blocks_of(corpus, label_of(path), numbers, some)
        parts.append(blocks)
        outside += count
    if outside:
        log.warning(
            f"{label_of(path)}: left out {outside:,} blocks in long runs of N, or outside the chosen regions or strand"
        )
    return np.concatenate(parts)
