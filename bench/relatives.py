"""A simulated relative of a real genome, and the true pairs of bases between the two.

The relative has substitutions and small indels, and then inversions, moved blocks, deletions, new copies of other
stretches and scaffold breaks. A new copy has no true partner, and neither has what was deleted. It has changes of its
own, and so is as close to the target as its original is: only the place tells the two apart.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from base_pairs import PAIRS

BASES = np.frombuffer(b"AGCT", np.uint8)  # in this order `code ^ 1` is a transition
CODES = np.full(256, 4, np.uint8)
CODES[BASES] = CODES[BASES | 32] = range(4)
COMPLEMENT = np.frombuffer(bytes.maketrans(b"ACGTacgt", b"TGCAtgca"), np.uint8)
_INDELS_A_SUBSTITUTION = 0.1
_MEAN_INDEL = 3
# For each kind of event: how many a megabase has, and its least and greatest size.
_EVENTS = {
    "inversion": (1, 300, 100_000),
    "move": (0.5, 1000, 100_000),
    "deletion": (2, 50, 6000),
    "copy": (5, 300, 6000),
}


class Piece(NamedTuple):
    start: int
    end: int
    minus: bool = False
    is_copy: bool = False


def substituted(rng: np.random.Generator, letters: np.ndarray, share: float) -> np.ndarray:
    """Two thirds are transitions. Case and N stay."""
    places = rng.choice(len(letters), round(share * len(letters)), replace=False)
    places = places[CODES[letters[places]] < 4]
    changes = rng.choice(np.array([1, 1, 1, 1, 2, 3], np.uint8), len(places))
    changed = letters.copy()
    changed[places] = BASES[CODES[letters[places]] ^ changes] | (letters[places] & 32)
    return changed


def _with_indels(rng: np.random.Generator, letters: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Also rows of an old start, a new start and a length, for what lies between the indels."""
    cuts = np.unique(rng.integers(1, len(letters), round(rate * len(letters))))
    cuts = cuts[CODES[letters[cuts]] < 4]
    sizes = rng.geometric(1 / _MEAN_INDEL, len(cuts))
    inserted = sizes * (rng.random(len(cuts)) < 0.5)
    ends = np.append(cuts, len(letters))
    starts = np.minimum(np.append(0, cuts + sizes - inserted), ends)
    lengths = ends - starts
    steps = lengths + np.append(inserted, 0)
    new_starts = np.cumsum(steps) - steps
    changed = BASES[rng.integers(0, 4, steps.sum(), np.uint8)]
    for old, new, length in zip(starts.tolist(), new_starts.tolist(), lengths.tolist()):
        changed[new : new + length] = letters[old : old + length]
    return changed, np.stack([starts, new_starts, lengths], axis=1)


def _rearranged(rng: np.random.Generator, length: int) -> list[Piece]:
    kinds = [kind for kind, (rate, _, _) in _EVENTS.items() for _ in range(round(rate * length / 1e6))]
    places = np.sort(rng.integers(0, length, len(kinds))).tolist()
    pieces, moved, done = [], [], 0
    for kind, place, following in zip(rng.permutation(kinds), places, [*places[1:], length]):
        size = round(np.exp(rng.uniform(*np.log(_EVENTS[kind][1:]))))
        minus = bool(rng.random() < 0.5)
        pieces.append(Piece(done, place))
        done = place if kind == "copy" else min(place + size, following)
        if kind == "copy":
            source = int(rng.integers(0, length - size))
            pieces.append(Piece(source, source + size, minus, is_copy=True))
        elif kind == "inversion":
            pieces.append(Piece(place, done, minus=True))
        elif kind == "move":
            moved.append(Piece(place, done, minus))
    pieces.append(Piece(done, length))
    for piece in moved:
        pieces.insert(rng.integers(0, len(pieces)), piece)
    return pieces


def _scaffolds(rng: np.random.Generator, pieces: list[Piece], count: int) -> Iterator[list[Piece]]:
    """Cut at random places. Half of the scaffolds are turned round."""
    total = sum(piece.end - piece.start for piece in pieces)
    sizes = np.diff(np.unique([0, *rng.integers(1, total, count - 1), total]))
    waiting = pieces[::-1]
    for wanted in sizes.tolist():
        scaffold = []
        while wanted:
            piece = waiting.pop()
            if piece.end - piece.start > wanted:
                cut = piece.end - wanted if piece.minus else piece.start + wanted
                low, high = piece._replace(end=cut), piece._replace(start=cut)
                piece, rest = (high, low) if piece.minus else (low, high)
                waiting.append(rest)
            scaffold.append(piece)
            wanted -= piece.end - piece.start
        turned = [piece._replace(minus=not piece.minus) for piece in reversed(scaffold)]
        yield turned if rng.random() < 0.5 else scaffold


def _true_pairs(runs: np.ndarray, scaffold: list[Piece], number: int) -> Iterator[np.ndarray]:
    total = sum(piece.end - piece.start for piece in scaffold)
    done = 0
    for piece in scaffold:
        first, last = np.searchsorted(runs[:, 1], [piece.start, piece.end], "right")
        old, new, lengths = runs[max(first - 1, 0) : last].T
        starts = np.maximum(new, piece.start)
        origin = total - done - (piece.end - piece.start) if piece.minus else done
        pairs = np.empty(len(starts), PAIRS)
        pairs["t"] = old + starts - new
        pairs["q"] = origin + starts - piece.start
        pairs["length"] = np.minimum(new + lengths, piece.end) - starts
        pairs["query"] = number
        pairs["minus"] = piece.minus
        done += piece.end - piece.start
        if not piece.is_copy:
            yield pairs[pairs["length"] > 0]


def _without_unknown(pairs: np.ndarray, letters: np.ndarray) -> np.ndarray:
    """No aligner can tell which N is which."""
    edges = np.flatnonzero(np.diff(CODES[letters] < 4, prepend=False, append=False)).reshape(-1, 2)
    parts = []
    for start, end in edges.tolist():
        part = pairs.copy()
        cut = np.maximum(start - part["t"], 0)
        part["length"] = np.minimum(part["length"], end - part["t"]) - cut
        part["t"] += cut
        part["q"] += cut
        parts.append(part[part["length"] > 0])
    return np.concatenate(parts)


def _write_record(file: BinaryIO, name: str, letters: np.ndarray) -> None:
    whole = len(letters) // 80 * 80
    lines = np.pad(letters[:whole].reshape(-1, 80), ((0, 0), (0, 1)), constant_values=ord("\n"))
    file.write(b">%s\n%s%s\n" % (name.encode(), lines.tobytes(), letters[whole:].tobytes()))


class Descendant(NamedTuple):
    """A chromosome after its small changes, and before it is rearranged."""

    letters: np.ndarray
    runs: np.ndarray  # rows of an old start, a new start and a length
    copy_of: Callable[[int, int], np.ndarray]  # the letters of a new copy, from its original's start and end


def close_descendant(rng: np.random.Generator, ancestor: np.ndarray, changed: float) -> Descendant:
    """With this share of the bases substituted, and a tenth as many indels."""

    def descend(letters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _with_indels(rng, substituted(rng, letters, changed), changed * _INDELS_A_SUBSTITUTION)

    def copy_of(start: int, end: int) -> np.ndarray:
        run = runs[np.searchsorted(runs[:, 1], start, "right") - 1]
        source = min(start + run[0] - run[1], len(ancestor) - (end - start))
        return np.resize(descend(ancestor[source : source + end - start])[0], end - start)

    letters, runs = descend(ancestor)
    return Descendant(letters, runs, copy_of)


def _letters_of(descendant: Descendant, piece: Piece) -> np.ndarray:
    start, end = piece.start, piece.end
    letters = descendant.copy_of(start, end) if piece.is_copy and end - start > 1 else descendant.letters[start:end]
    return COMPLEMENT[letters[::-1]] if piece.minus else letters


def write_pair(
    index: int, letters: np.ndarray, descendant: Descendant, scaffolds: int, paths: list[Path]
) -> np.ndarray:
    """Write the chromosome of this index, and its relative's scaffolds. Return their true pairs."""
    rng = np.random.default_rng([1, index])
    runs = np.asfortranarray(descendant.runs)  # its columns are searched for each piece
    found = []
    with open(paths[0], "wb") as target, open(paths[1], "wb") as query:
        _write_record(target, f"chr{index}", letters)
        pieces = _rearranged(rng, len(descendant.letters))
        for number, scaffold in enumerate(_scaffolds(rng, pieces, scaffolds), index * scaffolds):
            parts = [_letters_of(descendant, piece) for piece in scaffold]
            _write_record(query, f"scaffold{number}", np.concatenate(parts))
            found.extend(_true_pairs(runs, scaffold, number))
    pairs = _without_unknown(np.concatenate(found), letters)
    return pairs[np.argsort(pairs["t"])]
