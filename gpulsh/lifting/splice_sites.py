"""Score each place of a text as a donor or an acceptor, by how far it is from the usual letters of one."""

import numpy as np

from gpulsh.lifting.spliced_alignment import LETTERS, NEVER, UNIT
from gpulsh.runtime.jit import Array

# What it costs not to have the usual letters of AG|GTRAGT, by their offset from the intron's start.
_DONOR = {-2: ("A", 1), -1: ("G", 2.5), 1: ("T", 8), 2: ("AG", 3), 3: ("A", 2), 4: ("G", 3), 5: ("T", 1)}
_BEFORE_AG = {"C": 0, "T": 1, "A": 4}
_G_BEFORE_AG = 8
_TRACT = range(-16, -4)  # the offsets, from the intron's end, that are mostly pyrimidines
_USUAL_PURINES = 2
_EACH_PURINE = 1.2


def _has(letters: Array, offset: int, wanted: str) -> Array:
    """Mark the places that have one of these letters at this offset."""
    return np.roll(np.array([letter in wanted for letter in LETTERS])[letters], -offset)


def donor_scores(letters: Array) -> Array:
    costs = sum(cost * ~_has(letters, offset, usual) for offset, (usual, cost) in _DONOR.items())
    return np.where(_has(letters, 0, "G") & _has(letters, 1, "TC"), -UNIT * costs, NEVER).astype(np.int64)


def acceptor_scores(letters: Array) -> Array:
    purines = sum(_has(letters, offset, "AG").astype(np.int64) for offset in _TRACT)
    costs = np.roll(np.array([_BEFORE_AG.get(letter, _G_BEFORE_AG) for letter in LETTERS])[letters], 3)
    costs = costs + _EACH_PURINE * np.maximum(purines - _USUAL_PURINES, 0)
    return np.where(_has(letters, -2, "A") & _has(letters, -1, "G"), -UNIT * costs, NEVER).astype(np.int64)
