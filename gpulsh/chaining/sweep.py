"""The best path through all chains along one genome, as in the split alignment of Frith and Kawaguchi (2015).

The path gains the score of the columns that it follows, pays for a chain's gaps while it stays in that chain, and pays
an *entry* each time that it enters one. So what a chain scores far away is no evidence. The sweep keeps, for each
chain, the best path so far that ends in it; and the best of all, from which any chain may be entered.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.claims import Claims
from gpulsh.chaining.stretches import Scorer, stretch_score
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.scalar import prefetch, smaller
from gpulsh.runtime.jit.simd import WORD_LANES
from gpulsh.runtime.rows import written_rows

_STEP = 16  # columns between the places where rivals may change; a break is nearly always at the end of a block
_DECISIVE = 3  # entries; the path takes a stretch without rivals that scores so much, so the rest need not be scored
_AHEAD = 8  # blocks whose letters are fetched before they are needed
_FAR = 1 << 60

# The best path so far that ends in a chain: its score, where it entered, and its part's number or else -1.
_STATE = record("score start part before before_end")
# A stretch that a path spends in one chain, with the part before it. `end` is 0 unless it is on the best path.
_PART = record("chain start end before before_end")


class Sweep(NamedTuple):
    """The claims, with what the sweep needs to know of each."""

    claims: Claims
    starts: Array  # along the genome that is swept
    backward: Array  # 1 where the sweep meets a block's last column first
    gaps: Array  # the cost of coming to it from the chain's block before
    tolls: Array
    order: Array  # by start
    entry: int


@helper
def _columns_score(scorer: Scorer, sweep: Sweep, claim: int, at: int, count: int) -> int:
    block = sweep.claims.blocks[claim]
    done = at - sweep.starts[claim]
    first = block.length - done - count if sweep.backward[claim] else done
    score = 0
    for k in range(first, first + count, WORD_LANES):
        some = smaller(WORD_LANES, first + count - k)
        score += stretch_score(scorer, block.t_code + k, block.q_code + k, some) - some * sweep.tolls[claim]
        if count > _STEP and score > _DECISIVE * sweep.entry:
            break
    return score


@helper
def _without_ended(sweep: Sweep, active: Array, count: int, at: int) -> int:
    kept = 0
    for i in range(count):
        active[kept] = active[i]
        kept += sweep.starts[active[i]] + sweep.claims.blocks[active[i]].length > at
    return kept


@kernel
def _sweep(scorer: Scorer, sweep: Sweep, count: int, states: Array, active: Array, parts: Array, room: int) -> int:
    """Returns the number of parts, which are all written only if it is at most `room`.

    Where one block has no rival, it is taken in one step. Otherwise the path may change chains after each step.
    """
    met = live = found = at = best = best_end = 0
    best_part = -1
    while met < count or live:
        at = at if live else sweep.starts[sweep.order[met]]
        while met < count and sweep.starts[sweep.order[met]] == at:
            coming = sweep.claims.blocks[sweep.order[smaller(met + _AHEAD, count - 1)]]
            prefetch(scorer.codes, coming.t_code)
            prefetch(scorer.codes, coming.q_code)
            active[live] = sweep.order[met]
            states[sweep.claims.chains[active[live]]].score -= sweep.gaps[active[live]]
            live += 1
            met += 1
        end = sweep.starts[sweep.order[met]] if met < count else _FAR
        for i in range(live):
            end = smaller(end, sweep.starts[active[i]] + sweep.claims.blocks[active[i]].length)
        while at < end:
            step = end - at if live == 1 else smaller(end - at, _STEP)
            for i in range(live):
                state = states[sweep.claims.chains[active[i]]]
                if best - sweep.entry > state.score:
                    state.score = best - sweep.entry
                    state.start = at
                    state.part = -1
                    state.before, state.before_end = best_part, best_end
                state.score += _columns_score(scorer, sweep, active[i], at, step)
            at += step
            for i in range(live):
                state = states[sweep.claims.chains[active[i]]]
                if state.score <= best:
                    continue
                if state.part < 0:
                    state.part = found
                    found += 1
                    part = parts[smaller(state.part, room - 1)]
                    part.chain = sweep.claims.chains[active[i]]
                    part.start, part.end = state.start, 0
                    part.before, part.before_end = state.before, state.before_end
                best = state.score
                best_part, best_end = state.part, at
        live = _without_ended(sweep, active, live, at)
    while best_part >= 0 and found <= room:
        part = parts[best_part]
        part.end = best_end
        best_part, best_end = part.before, part.before_end
    return found


def best_path(scorer: Scorer, sweep: Sweep) -> tuple[Array, Array]:
    """The chain and the stretch of each part. Where the path comes straight back to a chain, it never left."""
    chain_count = int(sweep.claims.chains.max(initial=0)) + 1

    def write(parts: Array, room: int) -> int:
        states = records_of(_STATE, np.full(chain_count, -_FAR), 0, -1, -1, 0)
        return _sweep(scorer, sweep, len(sweep.order), states, np.empty(chain_count, np.int64), parts, room)

    parts = written_rows(_PART, len(sweep.order) + 16, write)
    parts = parts[parts["end"] > 0]
    is_first = np.diff(parts["chain"], prepend=-1) != 0
    return parts["chain"][is_first], between(parts["start"][is_first], parts["end"][np.roll(is_first, -1)])
