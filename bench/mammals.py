"""Made-up mammals from one real chromosome: a whole genome with its repeats, and a relative as distant as a rodent.

The rodent lacks the target's young repeats and some other stretches, so that about 60% of the target has a partner. In
their place it has repeats of its own, which descend from the target's. The rates are set so that gpulsh finds about the
identity and the length of block that it finds between the CFTR regions of human and mouse.

In the soft-masked form, the repetitive half of the target is in lower case, as are its descendants in the rodent and
the rodent's own repeats.
"""

from typing import NamedTuple

import numpy as np
from relatives import BASES, CODES, COMPLEMENT, Descendant, substituted

_CELL = 50  # bases that are a young repeat or not, together
_LOWER_CASE = np.uint8(32)  # the bit of ASCII
_TILE = 500  # bases that move together into a made-up chromosome
_REPEAT_WORD, _REPEAT_COPIES = 14, 8  # by chance a word has 0.2 copies in the chromosome
_YOUNG_SHARE = 0.22  # Alu and the primates' L1 and LTR elements
_DELETED_SHARE, _MEAN_DELETION = 0.16, 300
# The share of the stretches, of their bases that are substituted, and of those that an indel follows.
_STRETCH = 150
_KINDS = np.array([[0.05, 0.13, 0.007], [0.25, 0.27, 0.032], [0.70, 0.345, 0.045]])
_SHORT_INDEL, _LONG_INDEL, _LONG_SHARE = 2.5, 12, 0.15  # mean lengths
_DELETIONS = 0.58  # of the small indels
_FAMILIES = 12
_FAMILY_DISTANCE = 0.25  # of a founder from the target's repeat
_COPY_AGES = 0.02, 0.08, 0.14, 0.2  # the share of a copy's bases that differ from its founder


class Chromosome(NamedTuple):
    letters: np.ndarray
    repetitiveness: np.ndarray  # for each cell, the share of the words around it that are frequent


def with_repetitiveness(letters: np.ndarray) -> Chromosome:
    """Without its N, and cut to whole tiles."""
    letters = letters[letters != ord("N")]
    letters = letters[: len(letters) // _TILE * _TILE]
    codes = (letters >> 1 & 3).astype(np.int32)
    words = np.zeros(len(codes), np.int32)
    for shift in range(_REPEAT_WORD):
        words = words << 2 | np.roll(codes, -shift)
    frequent = np.bincount(words)[words] >= _REPEAT_COPIES
    shares = frequent.reshape(-1, _CELL).mean(axis=1)
    return Chromosome(letters, np.convolve(shares, np.ones(3) / 3, "same"))


def part_of(chromosome: Chromosome, start: int, size: int) -> Chromosome:
    cells = slice(start // _CELL, (start + size) // _CELL)
    return Chromosome(chromosome.letters[start : start + size], chromosome.repetitiveness[cells])


def _tile_repetitiveness(chromosome: Chromosome) -> np.ndarray:
    return chromosome.repetitiveness.reshape(-1, _TILE // _CELL).mean(axis=1)


def _repeat_tiles(chromosome: Chromosome, real: Chromosome) -> np.ndarray:
    return _tile_repetitiveness(chromosome) > np.median(_tile_repetitiveness(real))


def soft_masked(chromosome: Chromosome, real: Chromosome) -> Chromosome:
    """Return the chromosome with those tiles in lower case that are more repetitive than half of the real one's."""
    case = np.repeat(_repeat_tiles(chromosome, real) * _LOWER_CASE, _TILE)
    return chromosome._replace(letters=chromosome.letters | case)


def made_up_chromosome(rng: np.random.Generator, real: Chromosome) -> Chromosome:
    """It has the repetitive half of the real one, 5% changed, between unrelated unique tiles."""
    cells = real.repetitiveness.reshape(-1, _TILE // _CELL)
    is_repeat = _repeat_tiles(real, real)
    repeats = real.letters.reshape(-1, _TILE)[is_repeat]
    tiles = np.frombuffer(b"AAACCGGTTT", np.uint8)[rng.integers(0, 10, (len(cells), _TILE), np.uint8)]
    places = rng.choice(len(cells), len(repeats), replace=False)
    tiles[places] = _changed(rng, repeats.ravel(), 0.05).reshape(-1, _TILE)
    repetitiveness = np.zeros_like(cells)
    repetitiveness[places] = cells[is_repeat]
    return Chromosome(tiles.ravel(), repetitiveness.ravel())


def _changed(rng: np.random.Generator, letters: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """Each base is substituted with its own chance. Of the substitutions, 60% are transitions. Case stays."""
    is_changed = rng.random(len(letters), np.float32) < shares
    changes = np.array([1, 1, 1, 2, 3], np.uint8)[rng.integers(0, 5, len(letters), np.uint8)]
    return BASES[CODES[letters] & 3 ^ changes * is_changed] | letters & _LOWER_CASE


def _young_cells(chromosome: Chromosome, real: Chromosome) -> np.ndarray:
    return chromosome.repetitiveness > np.quantile(real.repetitiveness, 1 - _YOUNG_SHARE)


def _stretches_of(marked: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def _covering(starts: np.ndarray, sizes: np.ndarray, length: int) -> np.ndarray:
    marked = np.zeros(length, bool)
    marked[np.minimum(_counted_from(starts, sizes), length - 1)] = True
    return marked


def _counted_from(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


class Rodent:
    """Makes the descendants of chromosomes. They all get copies of the same families of repeats."""

    def __init__(self, real: Chromosome) -> None:
        self._real = real
        rng = np.random.default_rng(3)
        young = _stretches_of(_young_cells(real, real)) * _CELL
        sizes = young[:, 1] - young[:, 0]
        short, long = (young[(sizes >= low) & (sizes <= high)] for low, high in ((250, 350), (3000, 6500)))
        sources = [*rng.choice(short, _FAMILIES // 2), *rng.choice(long, _FAMILIES // 2)]
        self._founders = [substituted(rng, real.letters[start:end], _FAMILY_DISTANCE) for start, end in sources]

    def _own_repeats(self, rng: np.random.Generator, bases: int) -> tuple[np.ndarray, np.ndarray]:
        """So many bases of copies, end to end, and the length of each. Long ones mostly lack their start."""
        copies, ages, total = [], [], 0
        while total < bases:
            is_long = rng.random() < 0.3
            founder = self._founders[rng.integers(_FAMILIES // 2) + is_long * _FAMILIES // 2]
            copy = founder[-100 - rng.geometric(1 / 1200) :] if is_long else founder
            copies.append(COMPLEMENT[copy[::-1]] if rng.random() < 0.5 else copy)
            ages.append(_COPY_AGES[rng.integers(len(_COPY_AGES))])
            total += len(copy)
        sizes = np.array(list(map(len, copies)))
        return _changed(rng, np.concatenate(copies), np.repeat(np.array(ages, np.float32), sizes)), sizes

    def descendant(self, rng: np.random.Generator, chromosome: Chromosome) -> Descendant:
        length = len(chromosome.letters)
        kinds = rng.choice(len(_KINDS), length // _STRETCH + 1, p=_KINDS[:, 0])
        substitutions, indels = (np.repeat(_KINDS[kinds, n].astype(np.float32), _STRETCH)[:length] for n in (1, 2))
        places = np.flatnonzero(rng.random(length, np.float32) < indels)
        sizes = rng.geometric(1 / np.where(rng.random(len(places)) < _LONG_SHARE, _LONG_INDEL, _SHORT_INDEL))
        is_deletion = rng.random(len(places)) < _DELETIONS
        count = round(_DELETED_SHARE * length / _MEAN_DELETION)
        is_lost = np.repeat(_young_cells(chromosome, self._real), _CELL)
        is_lost |= _covering(rng.integers(0, length, count), rng.geometric(1 / _MEAN_DELETION, count), length)
        is_lost |= _covering(places[is_deletion], sizes[is_deletion], length)

        inserted = np.zeros(length, np.int32)  # before each base
        is_insertion = ~is_deletion & ~is_lost[places]
        inserted[places[is_insertion]] = sizes[is_insertion]
        repeats, repeat_sizes = self._own_repeats(rng, int(is_lost.sum() - inserted.sum()))
        repeat_places = rng.choice(np.flatnonzero(~is_lost), len(repeat_sizes), replace=False)
        inserted[repeat_places] = repeat_sizes
        new_places = np.cumsum(inserted + ~is_lost) - ~is_lost

        letters = BASES[rng.integers(0, 4, new_places[-1] + 1, np.uint8)]
        letters[new_places[~is_lost]] = _changed(rng, chromosome.letters, substitutions)[~is_lost]
        is_masked = (chromosome.letters & _LOWER_CASE).any()
        letters[_counted_from(new_places[repeat_places] - repeat_sizes, repeat_sizes)] = (
            repeats | is_masked * _LOWER_CASE
        )
        starts_run = ~is_lost & (np.append(True, is_lost[:-1]) | (inserted > 0))
        starts = np.flatnonzero(starts_run)
        lengths = np.add.reduceat(~is_lost, starts, dtype=np.int64)
        runs = np.stack([starts, new_places[starts], lengths], axis=1)
        return Descendant(letters, runs, lambda start, end: _changed(rng, letters[start:end], 0.05))
