"""Move each gap to where it is least likely to pair bases wrongly.

A gap can often slide a few bases at little or no cost in score, and the best-scoring place is then only one of several
likely ones. Each base between the chosen and the true place is paired wrongly, so the best choice is the median of the
places, weighted by their odds.
"""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.claims import Claims
from gpulsh.chaining.stretches import Scorer
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.sequence.alphabet import column_score

_REACH = 32  # bases to either side
_EVEN_ODDS = 1 << 20  # the weight of the place that the gap has
_NEGLIGIBLE = 7  # the logarithm of odds that are not worth counting
_LEAST_GAIN = 20  # percent, for each base that is paired anew; a smaller gain is not worth leaving the best score for


class _Odds(NamedTuple):
    by_loss: Array  # the weight of a place that scores so much less
    negligible: int  # a loss
    places: Array  # room for the weights of one gap's places


@helper
def _weigh(scorer: Scorer, odds: _Odds, blocks: Array, i: int, step: int) -> int:
    """Weigh the places to one side of the gap after block i, and give their sum. Each block keeps a column."""
    left, right = blocks[i], blocks[i + 1]
    room = (right.length if step > 0 else left.length) - 1
    loss = total = 0
    for distance in range(1, _REACH + 1):
        if distance > room or loss >= odds.negligible:
            odds.places[_REACH + step * distance] = 0
            continue
        k = distance - 1 if step > 0 else -distance
        past_left = left.length + k
        as_left = column_score(scorer.scores, scorer.codes, left.t_code + past_left, left.q_code + past_left)
        as_right = column_score(scorer.scores, scorer.codes, right.t_code + k, right.q_code + k)
        loss += step * (as_right - as_left)
        odds.places[_REACH + step * distance] = odds.by_loss[smaller(larger(loss, 0), odds.negligible)]
        total += odds.places[_REACH + step * distance]
    return total


@kernel
def _centre(scorer: Scorer, odds: _Odds, claims: Claims, count: int) -> int:
    for i in range(count - 1):
        left, right = claims.blocks[i], claims.blocks[i + 1]
        dt = right.t_code - left.t_code - left.length
        dq = right.q_code - left.q_code - left.length
        if claims.chains[i] != claims.chains[i + 1] or smaller(dt, dq) > 0 or dt + dq > _REACH:
            continue
        before = _weigh(scorer, odds, claims.blocks, i, -1)
        after = _weigh(scorer, odds, claims.blocks, i, 1)
        total = before + _EVEN_ODDS + after
        step = 1 if after > before else -1
        beyond = larger(before, after)
        shift = 0
        while 200 * beyond > (100 + _LEAST_GAIN) * total:
            shift += step
            beyond -= odds.places[_REACH + shift]
        left.length += shift
        right.length -= shift
        right.t += shift
        right.q += shift
        right.t_code += shift
        right.q_code += shift
    return 0


def centred(scorer: Scorer, scale: float, claims: Claims) -> Claims:
    """`scale` turns a score into the logarithm of odds."""
    negligible = math.ceil(_NEGLIGIBLE / scale)
    by_loss = (_EVEN_ODDS * np.exp(-scale * np.arange(negligible + 1))).round(3).astype(np.int64)
    odds = _Odds(by_loss, negligible, np.zeros(2 * _REACH + 1, np.int64))
    moved = Claims(claims.blocks.copy(), claims.chains)
    _centre(scorer, odds, moved, len(moved.blocks))
    return moved
