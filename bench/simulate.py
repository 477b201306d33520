"""Random and mutated DNA, as arrays of 0 to 3 for A, C, G and T."""

import numpy as np

_LETTERS = b"ACGT".ljust(256)


def random_bases(rng: np.random.Generator, length: int, gc: float = 0.5) -> np.ndarray:
    table = np.searchsorted(np.cumsum([1 - gc, gc, gc]) * 128, np.arange(256) + 0.5).astype(np.uint8)
    return np.frombuffer(bytearray(rng.bytes(length)).translate(table.tobytes()), np.uint8)


def text_of(bases: np.ndarray) -> str:
    return bases.tobytes().translate(_LETTERS).decode()


def substituted(rng: np.random.Generator, bases: np.ndarray, share: float) -> np.ndarray:
    """Exactly this share of the bases is changed."""
    changed, places = bases.copy(), rng.choice(len(bases), round(share * len(bases)), replace=False)
    changed[places] = (changed[places] + rng.integers(1, 4, len(places))) % 4
    return changed


def with_indels(rng: np.random.Generator, bases: np.ndarray, every: int) -> np.ndarray:
    """As many insertions as deletions, with geometric lengths of mean 3."""
    parts = np.split(bases, np.sort(rng.choice(len(bases), len(bases) // every)))
    sizes, inserted = rng.geometric(1 / 3, len(parts)), rng.random(len(parts)) < 0.5
    changed = (
        np.append(random_bases(rng, n), part) if add else part[n:] for part, n, add in zip(parts, sizes, inserted)
    )
    return np.concatenate(list(changed))


def reverse_complement(bases: np.ndarray) -> np.ndarray:
    return 3 - bases[::-1]
