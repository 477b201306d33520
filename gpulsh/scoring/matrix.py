"""Substitution matrices, and the letter frequencies that they imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.scoring.karlin import solve_lambda
from gpulsh.sequence.alphabet import PROTEIN

RESIDUES = PROTEIN.known
MAX_SCORE = 30
# Robinson and Robinson (1991), in the alphabet's order. BLAST's statistics rest on the same frequencies.
BACKGROUND = (
    np.array(
        [
            7805,
            5129,
            4487,
            5364,
            1925,
            4264,
            6295,
            7377,
            2199,
            5142,
            9019,
            5744,
            2243,
            3856,
            5203,
            7120,
            5841,
            1330,
            3216,
            6441,
        ]
    )
    / 100_000
)


@dataclass(frozen=True, eq=False)
class Matrix:
    name: str
    scores: Array  # for all of the alphabet's letters

    @property
    def definite(self) -> Array:
        return self.scores[:RESIDUES, :RESIDUES]

    @property
    def distances(self) -> Array:
        """D(i, j) = M(i, i) + M(j, j) - 2 M(i, j)."""
        own = self.definite.diagonal()
        return own[:, None] + own - 2 * self.definite

    @cached_property
    def columns(self) -> tuple[Array, Array]:
        """The chances of each pair of residues in the equal and in the unequal columns of a true alignment."""
        background = np.outer(BACKGROUND, BACKGROUND)
        scale = solve_lambda(self.definite.ravel(), background.reshape(1, -1))[0]
        joint = (background * np.exp(scale * self.definite)).round(9)
        equal = joint * np.eye(RESIDUES)
        return equal / equal.sum(), (joint - equal) / (joint - equal).sum()


def parse_matrix(text: str, name: str, label: str) -> Matrix:
    """NCBI's layout: comments, a line of column letters, and rows that may start with their letter."""
    columns: list[str] = []
    rows: dict[str, dict[str, int]] = {}
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].upper().split()
        try:
            if words and not columns:
                columns = words
            elif words:
                letter = words.pop(0) if len(words) > len(columns) else columns[len(rows)]
                rows[letter] = dict(zip(columns, map(_whole, words), strict=True))
        except (ValueError, IndexError):
            raise GpulshError(
                f"{label}, line {number}: expected {len(columns)} whole scores within {MAX_SCORE} of zero"
            ) from None
    if missing := [letter for letter in PROTEIN.letters[:RESIDUES] if letter not in rows or letter not in columns]:
        raise GpulshError(f"{label}: is no protein matrix in NCBI's format; it has no scores for {missing[0]}")
    matrix = Matrix(name, np.array([[rows.get(a, {}).get(b, -1) for b in PROTEIN.letters] for a in PROTEIN.letters]))
    if (matrix.definite != matrix.definite.T).any() or (matrix.distances + np.eye(RESIDUES) <= 0).any():
        raise GpulshError(f"{label}: the matrix must be symmetric, and score unequal residues below equal ones")
    if BACKGROUND @ matrix.definite @ BACKGROUND >= 0 or matrix.definite.diagonal().min() <= 0:
        raise GpulshError(f"{label}: the matrix must score matches above zero, and unrelated proteins below it")
    return matrix


def _whole(word: str) -> int:
    value = float(word)
    if not value.is_integer() or abs(value) > MAX_SCORE:
        raise ValueError(word)
    return int(value)
