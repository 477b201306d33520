"""Give each contested base to the chain with the best evidence at that place.

`sweep` finds the best path along one genome. A first path along each says who holds each base of the query. The path
along the target that counts then pays a toll for bases that another chain holds, so that free ones win where they fit
as well. Only the claims near a contest take part.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpulsh.chaining.blocks import placed_of, query_spans, segments_of, target_spans
from gpulsh.chaining.building import Chainer
from gpulsh.chaining.claims import Claims
from gpulsh.chaining.gaps import gap_costs
from gpulsh.chaining.nets import LEAST_SCORE
from gpulsh.chaining.stretches import block_scores
from gpulsh.chaining.sweep import Sweep, best_path
from gpulsh.extend.hits import Hits
from gpulsh.extend.measure import count_columns
from gpulsh.output.chains import BLOCK, ChainSet
from gpulsh.runtime.intervals import doubly_covered, merged, outside, overlaps, touches
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.workers import run_all, run_in_steps

_ENTRY_ODDS = 30  # the logarithm of the odds against a break just here, to just that place in a genome
_SAMPLED_BLOCKS, _SAMPLED_COLUMNS = 2000, 1000  # of the best chains, for their divergence
_DIVERGENCES = 0.0005, 0.3  # beyond these, real sequence is too uneven for the odds to follow
# For each column. A mismatch loses about 200, so a free stretch wins against a held one unless it has 1% more of them.
_TOLL = 2
_REWARD = 1 << 20  # for each column of a block that the path must take
# Who holds a query base is decided with an entry so many times as dear. Otherwise two copies would swap partners
# wherever chance has changed the true ones more.
_FIRMNESS = 8
_NEAR = 500  # columns; a chain that goes on for so many more without a rival is sure to be followed there
_BYTES_PER_BLOCK = 320  # of the chains, their claims, and the copies of those that a sweep makes
_BLOCKS_AT_ONCE = 1 << 13


@dataclass(frozen=True)
class Contest:
    chainer: Chainer
    chains: ChainSet

    @cached_property
    def contested(self) -> Array:
        """The sorted intervals of both sides that several chains align."""
        return np.concatenate(run_all(doubly_covered, self._spans, self.chainer.machine.thread_count))

    def winners(self) -> tuple[Claims, Claims]:
        """What is kept with each base of the target at most once, and with each base of both at most once."""
        if not len(self.contested):
            return self._claims, self._claims
        claims = self._claims.take(self._is_near)
        others = self._claims.take(~self._is_near)
        firm_entry = _FIRMNESS * self._entry
        holders = self._won(self._won(claims, False, firm_entry), True, firm_entry)
        claims, tolls = self._tolled(claims, holders)
        by_target = self._won(claims, False, self._entry, tolls)
        one_to_one = self._won(by_target, True, self._entry)
        both = run_all(others.together_with, (by_target, one_to_one), self.chainer.machine.thread_count)
        return both[0], both[1]

    def kept(self, claims: Claims) -> ChainSet:
        """The claims as chains, each with the score that the path gains in it, from the best down."""
        chainer = self.chainer

        def scores(start: int, end: int) -> Array:
            return block_scores(chainer.scorer, claims.blocks[start:end])

        gains = np.concatenate(
            run_in_steps(scores, 0, len(claims.blocks) + 1, chainer.machine.thread_count, _BLOCKS_AT_ONCE)
        )
        gains -= np.minimum(gap_costs(chainer.gaps, *claims.gaps_before), self._entry)
        rows = self.chains.rows.copy()
        rows["score"] = np.bincount(claims.chains, gains, len(rows))
        rows["block_count"] = np.bincount(claims.chains, minlength=len(rows))
        rows["first_block"] = np.cumsum(rows["block_count"]) - rows["block_count"]
        rows = rows[rows["score"] >= max(chainer.least_score, LEAST_SCORE)]
        blocks = records_of(BLOCK, *(claims.blocks[name] for name in ("t", "q", "length")))
        return replace(self.chains, rows=rows, blocks=blocks).by_score().numbered()

    @cached_property
    def _claims(self) -> Claims:
        count = len(self.chains.blocks)
        self.chainer.budget.check_room(count * _BYTES_PER_BLOCK, f"chains of {count:,} blocks")
        return Claims(placed_of(self.chainer.corpus, self.chains), self.chains.owners)

    @cached_property
    def _spans(self) -> tuple[Array, Array]:
        return target_spans(self._claims.blocks), query_spans(self.chainer.corpus, self._claims.blocks)

    @cached_property
    def _is_near(self) -> Array:
        """Marks the contested claims, and for each at least one more to either side."""
        contested = np.flatnonzero(np.logical_or(*(touches(spans, self.contested) for spans in self._spans)))
        done = np.append(0, np.cumsum(self._claims.blocks["length"]))
        firsts = np.maximum(np.searchsorted(done, done[contested] - _NEAR, "right") - 1, 0)
        ends = np.minimum(np.searchsorted(done, done[contested + 1] + _NEAR), len(done) - 1)
        steps = np.bincount(firsts, minlength=len(done)) - np.bincount(ends, minlength=len(done))
        return np.cumsum(steps[:-1]) > 0

    @cached_property
    def _edges(self) -> Array:
        """The sorted intervals of the target of the near claims from which their chain goes on."""
        changes = np.flatnonzero(np.diff(self._is_near) & (np.diff(self._claims.chains) == 0))
        return merged(self._spans[0][changes + self._is_near[changes + 1]])

    @cached_property
    def _entry(self) -> int:
        """The odds against a break, in mismatches. The closer the genomes, the fewer of those it takes."""
        blocks = self._claims.blocks[:_SAMPLED_BLOCKS].copy()
        blocks["length"] = np.minimum(blocks["length"], _SAMPLED_COLUMNS)
        mismatches = count_columns(self.chainer.corpus, Hits.ungapped(segments_of(blocks)))["mismatches"].sum()
        divergence = np.clip(mismatches / max(blocks["length"].sum(), 1), *_DIVERGENCES)
        scores = self.chainer.scorer.scores[:4, :4]
        mismatch_loss = scores.diagonal().mean() - scores[~np.eye(4, dtype=bool)].mean()
        return max(1, round(_ENTRY_ODDS * mismatch_loss / round(math.log(3 * (1 - divergence) / divergence), 3)))

    def _won(self, claims: Claims, on_query: bool, entry: int, tolls: Array | int = 0) -> Claims:
        """What the best path along one genome follows."""
        corpus, blocks = self.chainer.corpus, claims.blocks
        spans = query_spans(corpus, blocks) if on_query else target_spans(blocks)
        backward = (blocks["q_code"] >= corpus.reverse_start) & on_query
        gaps = gap_costs(self.chainer.gaps, *claims.gaps_before)
        sweep = Sweep(
            claims,
            starts=spans[:, 0].copy(),
            backward=backward.view(np.uint8),
            gaps=np.where(backward, np.roll(gaps, -1), gaps),
            tolls=np.where(touches(target_spans(blocks), self._edges), -_REWARD, tolls),
            order=np.argsort(spans[:, 0], kind="stable"),
            entry=entry,
        )
        owners, stretches = best_path(self.chainer.scorer, sweep)
        shared = overlaps(spans, stretches)
        shared = shared.take(owners[shared.intervals] == claims.chains[shared.items])
        return claims.cut(shared, spans, backward).mended()

    def _tolled(self, claims: Claims, holders: Claims) -> tuple[Claims, Array]:
        """The claims, cut where the holder of their query bases changes, and the toll of each."""
        corpus = self.chainer.corpus
        held = query_spans(corpus, holders.blocks)
        free = outside(merged(held), corpus.query.start, corpus.query.end)
        stretches = np.concatenate([held, free])
        order = np.argsort(stretches[:, 0])
        owners = np.append(holders.chains, np.full(len(free), -1))[order]
        stretches = stretches[order]
        spans = query_spans(corpus, claims.blocks)
        claims = claims.cut(overlaps(spans, stretches), spans, claims.blocks["q_code"] >= corpus.reverse_start)
        owners = owners[np.searchsorted(stretches[:, 1], query_spans(corpus, claims.blocks)[:, 0], "right")]
        return claims, _TOLL * ((owners >= 0) & (owners != claims.chains))
