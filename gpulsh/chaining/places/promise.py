"""Choose the longest word with which the search of a box keeps the user's promise."""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.extend.words import FILTER_COLUMNS, PATTERNS, least_agreement
from gpulsh.lsh.planner import upper_bound
from gpulsh.options.search import Promise
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array

_TRIALS = 2000  # planted similarities; they give a miss rate of 0.05 to within a tenth of it
_LONGEST = 200  # columns that are planted; a longer similarity is missed only if each such part is
_FLANK = FILTER_COLUMNS // 2


class WordChoice(NamedTuple):
    weight: int  # the bases that a word reads
    miss_rate: float  # simulated, with a margin


def _planted_agreements(length: int, identity: float, draws: Draws) -> Array:
    """For each trial and column: 2 for a match, 1 for a transition and 0 for a transversion. Flanks are unrelated."""
    is_changed = draws.orders(_TRIALS, length) < math.floor(length * (1 - identity) + 1e-9)
    changes = np.where(is_changed, draws.below(3, _TRIALS, length) == 0, 2)
    before, after = np.array([2, 1, 0, 0])[draws.below(4, 2, _TRIALS, _FLANK)]
    return np.hstack([before, changes, after]).astype(np.int8)


def _misses(agreements: Array, weight: int) -> int:
    """Count the trials in which no word within the similarity matches and passes the filter."""
    pattern = PATTERNS[weight]
    places = max(0, agreements.shape[1] - 2 * _FLANK - len(pattern) + 1)
    is_match = agreements == 2
    is_hit = np.ones((_TRIALS, places), bool)
    for offset in (n for n, letter in enumerate(pattern) if letter == "1"):
        is_hit &= is_match[:, _FLANK + offset :][:, :places]
    sums = np.pad(np.cumsum(agreements, axis=1, dtype=np.int16), ((0, 0), (1, 0)))
    first = _FLANK + len(pattern) - (FILTER_COLUMNS + len(pattern)) // 2
    around = sums[:, first + FILTER_COLUMNS :][:, :places] - sums[:, first:][:, :places]
    return int((~(is_hit & (around >= least_agreement(weight))).any(axis=1)).sum())


def choose_word(promise: Promise, seed: int) -> WordChoice:
    """Return the longest word that keeps the promise, or else the shortest."""
    parts = -(-promise.length // _LONGEST)
    agreements = _planted_agreements(promise.length // parts, promise.identity, Draws(seed, "places"))
    for weight in sorted(PATTERNS, reverse=True):
        choice = WordChoice(
            weight, round(float(upper_bound(np.array(_misses(agreements, weight)), _TRIALS) ** parts), 6)
        )
        if choice.miss_rate <= promise.miss_rate:
            break
    return choice
