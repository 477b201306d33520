"""Give each contested base to the chain with the best evidence at that place.

One sweep along a genome finds the best path through all chains, as in the split alignment of Frith and Kawaguchi
(2015). The path gains the score of the columns that it follows, pays for a chain's gaps while it stays in that chain,
and pays an *entry* each time that it enters one. So what a chain scores far away is no evidence.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import parts_of, placed_of, query_spans, segments_of, target_spans
from gpulsh.chaining.building import Chainer
from gpulsh.chaining.gaps import gap_costs
from gpulsh.chaining.nets import LEAST_SCORE
from gpulsh.chaining.stretches import Scorer, block_scores, stretch_score
from gpulsh.extend.hits import Hits
from gpulsh.extend.measure import count_columns
from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.intervals import Overlaps, between, doubly_covered, merged, outside, overlaps
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.scalar import prefetch, smaller
from gpulsh.runtime.jit.simd import WORD_LANES
from gpulsh.runtime.rows import written_rows

_ENTRY_ODDS = 30  # the logarithm of the odds against a break just here, to just that place in a genome
_SAMPLED_BLOCKS, _SAMPLED_COLUMNS = 2000, 1000  # of the best chains, for their divergence
_DIVERGENCES = 0.0005, 0.3  # beyond these, real sequence is too uneven for the odds to follow
_STEP = 16  # columns between the places where rivals may change; a break is nearly always at the end of a block
_DECISIVE = 3  # entries; the path takes a stretch without rivals that scores so much, so the rest need not be scored
# For each column whose query base has a better partner. A mismatch loses about 200, so a free stretch of the query wins
# against a taken one unless it has 1% more of them.
_TOLL = 2
# Who holds a query base is decided with an entry so many times as dear. Otherwise two copies would swap partners
# wherever chance has changed the true ones more.
_FIRMNESS = 8
_BYTES_PER_BLOCK = 320  # of the chains, their claims, and the copies of those that a sweep makes
_AHEAD = 8  # blocks whose letters are fetched before they are needed
_FAR = 1 << 60

# The best path so far that ends in a chain: its score, where it entered, and its part's number or else -1.
_STATE = record("score start part before before_end")
# A stretch that a path spends in one chain, with the part before it. `end` is 0 unless it is on the best path.
_PART = record("chain start end before before_end")


class Claims(NamedTuple):
    """Placed blocks, by chain and along the target."""

    blocks: Array
    chains: Array  # the row of each block's chain

    def take(self, which: Array) -> "Claims":
        return Claims(self.blocks.take(which), self.chains.take(which))

    def outside(self, intervals: Array) -> "Claims":
        """Those that do not start in the sorted intervals of the target."""
        return self.take(np.flatnonzero(np.searchsorted(intervals.ravel(), self.blocks["t_code"], "right") % 2 == 0))

    def cut(self, shared: Overlaps, skipped: Array) -> "Claims":
        return Claims(
            parts_of(self.blocks, shared.items, skipped, shared.ends - shared.starts), self.chains[shared.items]
        )


class _Sweep(NamedTuple):
    """The claims, with what the sweep needs to know of each."""

    claims: Claims
    starts: Array  # along the genome that is swept
    backward: Array  # 1 where the sweep meets a block's last column first
    gaps: Array  # the cost of coming to it from the chain's block before
    tolls: Array
    order: Array  # by start
    entry: int


@helper
def _columns_score(scorer: Scorer, sweep: _Sweep, claim: int, at: int, count: int) -> int:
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
def _without_ended(sweep: _Sweep, active: Array, count: int, at: int) -> int:
    kept = 0
    for i in range(count):
        active[kept] = active[i]
        kept += sweep.starts[active[i]] + sweep.claims.blocks[active[i]].length > at
    return kept


@kernel
def _best_path(scorer: Scorer, sweep: _Sweep, count: int, states: Array, active: Array, parts: Array, room: int) -> int:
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


@dataclass(frozen=True)
class Contest:
    chainer: Chainer
    chains: ChainSet

    @cached_property
    def _claims(self) -> Claims:
        count = len(self.chains.blocks)
        self.chainer.budget.check_room(count * _BYTES_PER_BLOCK, f"chains of {count:,} blocks")
        return Claims(placed_of(self.chainer.corpus, self.chains), self.chains.owners)

    @cached_property
    def contested(self) -> Array:
        """The sorted intervals of both sides that several chains align."""
        blocks = self._claims.blocks
        return doubly_covered(np.concatenate([target_spans(blocks), query_spans(self.chainer.corpus, blocks)]))

    def winners(self) -> tuple[Claims, Claims]:
        """What is kept with each base of the target at most once, and with each base of both at most once."""
        claims, tolls = self._claims, None
        if not len(self.contested):
            return claims, claims
        if self.contested[-1, 0] >= self.chainer.corpus.query.start:
            firm_entry = _FIRMNESS * self._entry
            holders = self._won(self._won(claims, False, firm_entry), True, firm_entry)
            claims, tolls = self._tolled(claims, holders)
        by_target = self._won(claims, False, self._entry, tolls)
        return by_target, self._won(by_target, True, self._entry)

    def kept(self, claims: Claims) -> ChainSet:
        """The claims as chains, each with the score that the path gains in it, from the best down."""
        gains = block_scores(self.chainer.scorer, claims.blocks) - np.minimum(self._gaps_before(claims), self._entry)
        rows = self.chains.rows.copy()
        rows["score"] = np.bincount(claims.chains, gains, len(rows))
        rows["block_count"] = np.bincount(claims.chains, minlength=len(rows))
        rows["first_block"] = np.cumsum(rows["block_count"]) - rows["block_count"]
        rows = rows[(rows["block_count"] > 0) & (rows["score"] >= max(self.chainer.least_score, LEAST_SCORE))]
        blocks = records_of(BLOCK, *(claims.blocks[name] for name in ("t", "q", "length")))
        return replace(self.chains, rows=rows, blocks=blocks).by_score().numbered()

    @cached_property
    def _entry(self) -> int:
        """The odds against a break, in mismatches. The closer the genomes, the fewer of those it takes."""
        chainer = self.chainer
        blocks = self._claims.blocks[:_SAMPLED_BLOCKS].copy()
        blocks["length"] = np.minimum(blocks["length"], _SAMPLED_COLUMNS)
        mismatches = count_columns(chainer.corpus, Hits.ungapped(segments_of(blocks)))["mismatches"].sum()
        divergence = np.clip(mismatches / max(blocks["length"].sum(), 1), *_DIVERGENCES)
        scores = chainer.scorer.scores[:4, :4]
        mismatch_loss = scores.diagonal().mean() - scores[~np.eye(4, dtype=bool)].mean()
        return int(round(_ENTRY_ODDS * mismatch_loss / math.log(3 * (1 - divergence) / divergence), -1))

    def _gaps_before(self, claims: Claims) -> Array:
        blocks = claims.blocks
        follows = np.diff(claims.chains, prepend=-1) == 0
        dt, dq = ((np.diff(blocks[side], prepend=0) - np.roll(blocks["length"], 1)) * follows for side in "tq")
        return gap_costs(self.chainer.gaps, dt, dq)

    def _won(self, claims: Claims, on_query: bool, entry: int, tolls: Array | None = None) -> Claims:
        """What the best path along one genome follows."""
        corpus, blocks = self.chainer.corpus, claims.blocks
        starts, ends = (query_spans(corpus, blocks) if on_query else target_spans(blocks)).T.copy()
        backward = (blocks["q_code"] >= corpus.reverse_start) & on_query
        gaps = self._gaps_before(claims)
        gaps = np.where(backward, np.roll(gaps, -1), gaps)
        tolls = np.zeros(len(blocks), np.uint8) if tolls is None else tolls
        sweep = _Sweep(claims, starts, backward.view(np.uint8), gaps, tolls, np.argsort(starts, kind="stable"), entry)
        owners, stretches = self._path(sweep)
        shared = overlaps(between(starts, ends), stretches)
        shared = shared.take(owners[shared.intervals] == claims.chains[shared.items])
        return _mended(_cut_in_order(claims, shared, starts, ends, backward))

    def _path(self, sweep: _Sweep) -> tuple[Array, Array]:
        """The chain and the stretch of each part. Where the path comes straight back to a chain, it never left."""

        def write(parts: Array, room: int) -> int:
            states = records_of(_STATE, np.full(len(self.chains.rows), -_FAR), 0, -1, -1, 0)
            active = np.empty(len(self.chains.rows), np.int64)
            return _best_path(self.chainer.scorer, sweep, len(sweep.order), states, active, parts, room)

        parts = written_rows(_PART, len(sweep.order) + 16, write)
        parts = parts[parts["end"] > 0]
        is_first = np.diff(parts["chain"], prepend=-1) != 0
        return parts["chain"][is_first], between(parts["start"][is_first], parts["end"][np.roll(is_first, -1)])

    def _tolled(self, claims: Claims, holders: Claims) -> tuple[Claims, Array]:
        """The claims, cut where the holder of their query bases changes, and the toll of each."""
        corpus = self.chainer.corpus
        held = query_spans(corpus, holders.blocks)
        free = outside(merged(held), corpus.query.start, corpus.query.end)
        stretches = np.concatenate([held, free])
        order = np.argsort(stretches[:, 0])
        owners = np.append(holders.chains, np.full(len(free), -1))[order]
        stretches = stretches[order]
        starts, ends = query_spans(corpus, claims.blocks).T
        backward = claims.blocks["q_code"] >= corpus.reverse_start
        claims = _cut_in_order(claims, overlaps(between(starts, ends), stretches), starts, ends, backward)
        owners = owners[np.searchsorted(stretches[:, 1], query_spans(corpus, claims.blocks)[:, 0], "right")]
        return claims, ((owners >= 0) & (owners != claims.chains)).astype(np.uint8) * _TOLL


def _cut_in_order(claims: Claims, shared: Overlaps, starts: Array, ends: Array, backward: Array) -> Claims:
    """The stretches of the claims, which lie from `starts` to `ends`, that are `shared`."""
    skipped = np.where(backward[shared.items], ends[shared.items] - shared.ends, shared.starts - starts[shared.items])
    if backward.any():
        order = np.lexsort((skipped, shared.items))
        return claims.cut(shared.take(order), skipped[order])
    return claims.cut(shared, skipped)


def _mended(claims: Claims) -> Claims:
    """With blocks that touch as one."""
    blocks = claims.blocks
    touches = np.diff(claims.chains) == 0
    for side in "tq":
        touches &= np.diff(blocks[side]) == blocks["length"][:-1]
    if not touches.any():
        return claims
    firsts = np.flatnonzero(np.append(True, ~touches))
    whole = claims.take(firsts)
    whole.blocks["length"] = np.add.reduceat(blocks["length"], firsts)
    return whole
