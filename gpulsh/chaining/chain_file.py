"""Read a file in UCSC's chain format, from any program."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.output.chains import BLOCK, CHAIN, ChainSet, Records
from gpulsh.runtime.addresses import LONGEST_RECORD
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.reading import as_text, decode, label_of, read_blocks

_HEADER = re.compile(rb"^(?=[ \t]*chain[ \t])", re.MULTILINE)
_COMMENT = re.compile(rb"#[^\n]*|\x1a")
_MINUS = {b"+": False, b"-": True}


def _chain_texts(path: str) -> Iterator[tuple[int, bytes]]:
    """Yield what comes before the first chain, and then each chain's text, with the number of its first line."""
    line = 1
    parts: list[bytes] = []
    unfinished = b""
    for block in as_text(read_blocks(path), label_of(path)):
        whole, newline, unfinished = (unfinished + block).rpartition(b"\n")
        first, *others = _HEADER.split(whole + newline)
        parts.append(first)
        for text in others:
            finished = b"".join(parts)
            yield line, finished
            line += finished.count(b"\n")
            parts = [text]
    yield line, b"".join([*parts, unfinished])


class _Names:
    def __init__(self) -> None:
        self.numbers: dict[bytes, int] = {}
        self.lengths: list[int] = []

    def number_of(self, name: bytes, length: int) -> int:
        number = self.numbers.setdefault(name, len(self.lengths))
        if number == len(self.lengths):
            self.lengths.append(length)
        if self.lengths[number] != length:
            raise LookupError(f"gives {decode(name)} {length:,} bases, and an earlier chain {self.lengths[number]:,}")
        return number

    def records(self) -> Records:
        return Records(list(map(decode, self.numbers)), np.array(self.lengths, np.int64))


def _blocks_of(body: bytes, starts: tuple[int, int], ends: tuple[int, int]) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # older versions of numpy only warn of a word that is no number
        steps = np.append(np.fromstring(body, np.int64, sep=" "), [0, 0]).reshape(-1, 3)
    lengths = steps[:, 0]
    after = np.cumsum(steps[:, 1:] + lengths[:, None], axis=0)
    if steps.min() < 0 or tuple(after[-1] + starts) != ends:
        raise LookupError("has blocks that do not add up to its header; the file may be cut short")
    t, q = (after - steps[:, 1:] - lengths[:, None] + starts).T
    return records_of(BLOCK, t, q, lengths)[lengths > 0]


def _parse(text: bytes, number: int, targets: _Names, queries: _Names) -> tuple[tuple[int, ...], Array]:
    header, _, body = text.partition(b"\n")
    _, score, target, t_length, t_strand, t_start, t_end, query, q_length, q_strand, q_start, q_end, *rest = (
        header.split()
    )
    lengths, starts, ends = ((int(t), int(q)) for t, q in ((t_length, q_length), (t_start, q_start), (t_end, q_end)))
    if not all(0 <= start <= end <= length <= LONGEST_RECORD for start, end, length in zip(starts, ends, lengths)):
        raise LookupError("reaches beyond its record")
    blocks = _blocks_of(_COMMENT.sub(b"", body) if b"#" in body or b"\x1a" in body else body, starts, ends)
    if _MINUS[t_strand]:
        blocks = blocks[::-1].copy()
        for side, length in zip("tq", lengths):
            blocks[side] = length - blocks[side] - blocks["length"]
    records = targets.number_of(target, lengths[0]), queries.number_of(query, lengths[1])
    identifier = int(rest[0]) if rest and rest[0].isdigit() else number
    return (*records, _MINUS[t_strand] != _MINUS[q_strand], round(float(score)), 0, len(blocks), identifier), blocks


def read_chain_file(path: str) -> ChainSet:
    """Return the chains from the best score down."""
    label = label_of(path)
    targets, queries = _Names(), _Names()
    rows: list[tuple[int, ...]] = []
    tables = [np.empty(0, BLOCK)]
    for line, text in _chain_texts(path):
        if not text.lstrip().startswith(b"chain"):
            if _COMMENT.sub(b"", text).strip():
                raise GpulshError(f"{label}: is not a chain file; `gpulsh chain --keep target` makes one")
            continue
        try:
            row, blocks = _parse(text, len(rows) + 1, targets, queries)
        except (ValueError, KeyError, OverflowError, DeprecationWarning):
            raise GpulshError(f"{label}, line {line}: this chain is damaged, or is cut short") from None
        except LookupError as problem:
            raise GpulshError(f"{label}, line {line}: this chain {problem}") from None
        if len(blocks):
            rows.append(row)
            tables.append(blocks)
    table = np.array(rows, CHAIN)
    table["first_block"] = np.cumsum(table["block_count"]) - table["block_count"]
    chains = ChainSet(targets.records(), queries.records(), table, np.concatenate(tables))
    return chains.by_score() if (np.diff(table["score"]) > 0).any() else chains
