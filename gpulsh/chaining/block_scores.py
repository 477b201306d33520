"""The score of an ungapped stretch of DNA, a vector of columns at a time."""

from typing import Any, NamedTuple

import numpy as np

from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import larger, popcount, smaller
from gpulsh.runtime.jit.simd import (
    WORD_LANES,
    at_most,
    equal,
    largest_word,
    last_word,
    load_bytes,
    load_words,
    lookup_words,
    maximum,
    running_sum,
    splat_bytes,
    splat_words,
    where_at_most,
    widened,
)
from gpulsh.scoring.scheme import DEAD, score_table
from gpulsh.sequence.alphabet import CODE_MASK


class Scorer(NamedTuple):
    """As in UCSC's tools, a column with N scores 0."""

    codes: Array
    scores: Array
    base_scores: Array  # for `lookup_words`
    lane_masks: Array  # a vector of ones, and then one of zeros
    at_once: int  # so many columns have a sum that fits a lane

    @classmethod
    def of(cls, codes: Array, scores: Array) -> "Scorer":
        """Make the tables for scoring stretches of these codes. `scores` are those of the four bases."""
        base_scores = np.pad(scores.ravel(), (0, WORD_LANES - scores.size), constant_values=DEAD)
        lane_masks = np.repeat(np.array([-1, 0], np.int16), WORD_LANES)
        return cls(
            codes,
            score_table(scores, 0),
            base_scores.astype(np.int16),
            lane_masks,
            min(WORD_LANES, ~DEAD // int(np.abs(scores).max())),
        )


@helper
def _running_scores(scorer: Scorer, t: int, q: int, count: int) -> Any:
    """In each lane, the score of the columns up to it. Those after the first `count` add nothing."""
    target = load_bytes(scorer.codes, t) & splat_bytes(CODE_MASK)
    query = load_bytes(scorer.codes, q) & splat_bytes(CODE_MASK)
    known = where_at_most(maximum(target, query), splat_bytes(3))
    pairs = (target + target + (target + target) | query) & known
    scores = lookup_words(load_words(scorer.base_scores, 0), widened(pairs, 257))
    wanted = load_words(scorer.lane_masks, WORD_LANES - smaller(count, scorer.at_once))
    return running_sum(scores & widened(known, 257) & wanted)


@helper
def stretch_score(scorer: Scorer, t: int, q: int, length: int) -> int:
    score = 0
    for k in range(0, length, scorer.at_once):
        score += last_word(_running_scores(scorer, t + k, q + k, length - k))
    return score


@helper
def stretch_extremes(scorer: Scorer, t: int, q: int, length: int) -> tuple[int, int, int]:
    """The score, and the lowest and the highest that it is on the way."""
    score = lowest = highest = 0
    for k in range(0, length, scorer.at_once):
        sums = _running_scores(scorer, t + k, q + k, length - k)
        lowest = smaller(lowest, score - largest_word(splat_words(0) - sums))
        highest = larger(highest, score + largest_word(sums))
        score += last_word(sums)
    return score, lowest, highest


@helper
def count_unequal(codes: Array, t: int, q: int, length: int) -> int:
    """Count the columns that are not two equal bases."""
    unequal = length
    for k in range(0, length, 32):
        target = load_bytes(codes, t + k) & splat_bytes(CODE_MASK)
        query = load_bytes(codes, q + k) & splat_bytes(CODE_MASK)
        matches = equal(target, query) & at_most(target, splat_bytes(3))
        unequal -= popcount(matches & ((1 << smaller(32, length - k)) - 1))
    return unequal
