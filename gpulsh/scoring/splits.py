"""The few bits of each residue that `search` uses: fixed splits of the alphabet, improved by local search.

Random hyperplanes give `pairs` its proof, but most of them barely divide the residues. Chosen splits do much better.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.scoring.matrix import BACKGROUND, RESIDUES, Matrix

CLASS_BITS = 3  # of a residue in a key
LABEL_BITS = 4  # of a residue in a signature
_IDENTITY = 0.3
_PARTITIONS = 4


class Splits(NamedTuple):
    classes: Array  # a few rows, each of which puts the residues in eight classes, for keys
    labels: Array  # four bits a residue, whose Hamming distance tells related columns from unrelated ones


def find_splits(matrix: Matrix) -> Splits:
    related = _IDENTITY * matrix.columns[0] + (1 - _IDENTITY) * matrix.columns[1]
    unrelated = np.outer(BACKGROUND, BACKGROUND)
    draws = Draws(0, "splits")

    def selectivity(classes: Array) -> Array:
        """Minus the exponent with which the work of locality-sensitive hashing grows."""
        same = classes[:, :, None] == classes[:, None, :]
        return -np.log((same * related).sum(axis=(1, 2))) / np.log((same * unrelated).sum(axis=(1, 2)) - 1e-6)

    def separation(labels: Array) -> Array:
        apart = np.bitwise_count(labels[:, :, None] ^ labels[:, None, :])
        means = [(apart * columns).sum(axis=(1, 2)) for columns in (unrelated, related)]
        return (means[0] - means[1]) / np.sqrt((apart**2 * unrelated).sum(axis=(1, 2)) - means[0] ** 2 + 1e-9)

    classes = _local_optima(selectivity, 1 << CLASS_BITS, 24, draws)
    return Splits(
        classes[np.arange(_PARTITIONS) % len(classes)], _local_optima(separation, 1 << LABEL_BITS, 24, draws)[0]
    )


def _local_optima(merit: Callable[[Array], Array], values: int, starts: int, draws: Draws) -> Array:
    """Assignments of a value to each residue that no single change improves; the best first, each merit once."""
    found = {}
    for assignment in draws.orders(starts, RESIDUES) % values:
        best, improved = -np.inf, True
        while improved:
            improved = False
            for residue in range(RESIDUES):
                changed = np.where(np.arange(RESIDUES) == residue, np.arange(values)[:, None], assignment)
                merits = merit(changed).round(8)
                if merits.max() > best:
                    assignment = changed[merits.argmax()]
                    best = merits.max()
                    improved = True
        found[best] = assignment
    return np.array([found[best] for best in sorted(found, reverse=True)])
