"""A *profile* is the alignment of some related genomes within a window, as what it says of their common ancestor."""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.multiple.tracks import Excerpt
from gpulsh.runtime.jit import Array, helper, kernel

BASE_OF = np.full(256, 4, np.uint8)  # by letter; 4 for all that is no definite base
BASE_OF[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2
_LEAF_CHANCES = np.append(np.eye(4), [[0.25] * 4], axis=0)[BASE_OF]
_TRANSITION_RATIO = 3.5  # to each transversion, as is usual in mammals and in bacteria


class Profile(NamedTuple):
    """An item of each array for each column."""

    chances: Array  # of the four bases in the ancestor
    partners: Array  # a base of the reference that a chain gives it, or -1
    sides: Array  # 1 or 2 if only that child has the column, which may then be an insertion; else 0
    width: int

    @classmethod
    def of(cls, excerpt: Excerpt) -> "Profile":
        width = len(excerpt.letters)
        return cls(_LEAF_CHANCES.take(excerpt.letters, axis=0), excerpt.partners, np.zeros(width, np.uint8), width)


@kernel
def _evolve(chances: Array, width: int, same: float, transition: float, transversion: float) -> int:
    for at in range(0, 4 * width, 4):
        a, c, g, t = chances[at], chances[at + 1], chances[at + 2], chances[at + 3]
        chances[at] = same * a + transition * g + transversion * (c + t)
        chances[at + 1] = same * c + transition * t + transversion * (a + g)
        chances[at + 2] = same * g + transition * a + transversion * (c + t)
        chances[at + 3] = same * t + transition * c + transversion * (a + g)
    return 0


def evolve(profile: Profile, branch: float) -> None:
    """Make the chances those at the upper end of a branch, by Kimura's model of two rates."""
    slow = math.exp(-4 * branch / (_TRANSITION_RATIO + 2))
    fast = math.exp(-2 * branch * (_TRANSITION_RATIO + 1) / (_TRANSITION_RATIO + 2))
    chances = (1 + slow + 2 * fast) / 4, (1 + slow - 2 * fast) / 4, (1 - slow) / 4
    _evolve(profile.chances, profile.width, *(round(chance, 9) for chance in chances))


@helper
def odds_of(first: Profile, i: int, second: Profile, j: int) -> float:
    """Return the odds that two columns have one ancestor, against their being unrelated."""
    a, b = first.chances, second.chances
    return 4 * (
        a[4 * i] * b[4 * j] + a[4 * i + 1] * b[4 * j + 1] + a[4 * i + 2] * b[4 * j + 2] + a[4 * i + 3] * b[4 * j + 3]
    )


@helper
def _take_alone(source: Profile, at: int, side: int, joined: Profile, column: int) -> None:
    for base in range(4):
        joined.chances[4 * column + base] = source.chances[4 * at + base]
    joined.partners[column] = source.partners[at]
    joined.sides[column] = side


@kernel
def _weave(
    first: Profile, second: Profile, pairs: Array, joined: Profile, first_columns: Array, second_columns: Array
) -> int:
    column = j = 0
    for i in range(first.width + 1):
        partner = pairs[i] if i < first.width else second.width
        while j < partner:
            _take_alone(second, j, 2, joined, column)
            second_columns[j] = column
            column += 1
            j += 1
        if i == first.width:
            break
        _take_alone(first, i, 1, joined, column)
        if partner >= 0:
            scale = 4 / odds_of(first, i, second, j)
            for base in range(4):
                joined.chances[4 * column + base] *= second.chances[4 * j + base] * scale
            joined.partners[column] = first.partners[i] if first.partners[i] >= 0 else second.partners[j]
            joined.sides[column] = 0
            second_columns[j] = column
            j += 1
        first_columns[i] = column
        column += 1
    return column


def woven(first: Profile, second: Profile, pairs: Array) -> tuple[Profile, Array, Array]:
    """Join two profiles. `pairs` has the second's column for each of the first's, or -1.

    Also return where the columns of each went.
    """
    width = first.width + second.width - int(np.count_nonzero(pairs >= 0))
    joined = Profile(np.empty((width, 4)), np.empty(width, np.int64), np.empty(width, np.uint8), width)
    first_columns, second_columns = np.empty(first.width, np.int32), np.empty(second.width, np.int32)
    _weave(first, second, pairs, joined, first_columns, second_columns)
    return joined, first_columns, second_columns
