"""Pairs of bases as ungapped runs: read them from chains or PAF, and compare them with a truth."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from xopen import xopen

# `q` counts along the aligned strand of the query's record, whose number is `query`.
PAIRS = np.dtype([(name, np.int64) for name in ("t", "q", "length", "query", "minus")])
_OPS_AS_SPACES = bytes.maketrans(b"MID=X", b"     ")
_ASTRAY = 10_000  # bases from the true place


def _pairs_of(t: str, strand: str, q: str, steps: np.ndarray) -> np.ndarray:
    """`steps` has rows of a length and the letters of the target and of the query from its start to the next one's."""
    pairs = np.zeros(len(steps), PAIRS)
    starts = np.cumsum(steps[:, 1:], axis=0) - steps[:, 1:]
    pairs["t"] = int(t) + starts[:, 0]
    pairs["q"] = int(q) + starts[:, 1]
    pairs["length"] = steps[:, 0]
    pairs["minus"] = strand == "-"
    return pairs[pairs["length"] > 0]


def chain_pairs(path: Path) -> Iterator[tuple[str, str, np.ndarray]]:
    """Yield each chain's target, query and pairs."""
    with xopen(path) as file:
        chains = file.read().split("chain ")[1:]
    for chain in chains:
        header, _, body = chain.partition("\n")
        fields = header.split()
        steps = np.append(np.fromstring(body, np.int64, sep=" "), [0, 0]).reshape(-1, 3)
        steps[:, 1:] += steps[:, :1]
        yield fields[1], fields[6], _pairs_of(fields[4], fields[8], fields[9], steps)


def cigar_pairs(fields: list[str]) -> np.ndarray:
    """Return the pairs of one row of PAF."""
    cigar = next(field for field in fields[12:] if field.startswith("cg:Z:"))[5:].rstrip().encode()
    sizes = np.fromstring(cigar.translate(_OPS_AS_SPACES), np.int64, sep=" ")
    kinds = np.frombuffer(cigar.translate(None, b"0123456789"), np.uint8)
    uses_target, uses_query = kinds != ord("I"), kinds != ord("D")
    is_paired = uses_target & uses_query
    steps = np.stack([is_paired, uses_target, uses_query], axis=1) * sizes[:, None]
    steps = np.add.reduceat(steps, np.flatnonzero(np.diff(is_paired, prepend=~is_paired[0])))
    start = fields[2] if fields[4] == "+" else str(int(fields[1]) - int(fields[3]))
    return _pairs_of(fields[7], fields[4], start, steps)


def paf_pairs(path: Path) -> Iterator[tuple[str, str, np.ndarray]]:
    """As `chain_pairs`, for the primary alignments."""
    for line in path.read_text().splitlines():
        fields = line.split("\t")
        if "tp:A:S" in fields or "tp:A:i" in fields:
            continue
        yield fields[5], fields[0], cigar_pairs(fields)


def shared_pairs(found: np.ndarray, truth: np.ndarray) -> int:
    """Count the pairs that both have. `truth` is sorted along one record of the target, and has no base twice."""
    first = np.searchsorted(truth["t"] + truth["length"], found["t"], "right")
    counts = np.maximum(np.searchsorted(truth["t"], found["t"] + found["length"]) - first, 0)
    ours = np.repeat(found, counts)
    true = truth[np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())]
    same = ours["q"] - ours["t"] == true["q"] - true["t"]
    same &= (ours["query"] == true["query"]) & (ours["minus"] == true["minus"])
    shared = np.minimum(ours["t"] + ours["length"], true["t"] + true["length"]) - np.maximum(ours["t"], true["t"])
    return int(shared[same].sum())


def is_astray(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Mark the runs that land far from where the true pairs on both sides of them do, or on the other strand."""
    following = np.searchsorted(truth["t"], found["t"], "right")
    is_near = np.zeros(len(found), bool)
    for true in (truth.take(following - 1, mode="clip"), truth.take(following, mode="clip")):
        is_same_strand = (found["query"] == true["query"]) & (found["minus"] == true["minus"])
        is_near |= is_same_strand & (abs(found["q"] - found["t"] - true["q"] + true["t"]) <= _ASTRAY)
    return ~is_near


def compared(found: np.ndarray, truth: np.ndarray) -> list[int]:
    """Count the true pairs, the found ones, the right ones among those, and those that are astray."""
    astray = found["length"][is_astray(found, truth)].sum()
    return [truth["length"].sum(), found["length"].sum(), shared_pairs(found, truth), astray]
