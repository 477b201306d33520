"""Take intervals of the target through chains, many at a time."""

from typing import NamedTuple

import numpy as np

from gpulsh.output.chains import ChainSet
from gpulsh.runtime.addresses import address_of, addressed
from gpulsh.runtime.intervals import between, counted_from
from gpulsh.runtime.jit import Array
from gpulsh.runtime.spool import distinct

_BIN_BITS = 15  # chains are listed under each stretch of 32 kb that they span
_ITEMS_AT_ONCE = 1 << 16


class Choice(NamedTuple):
    """For each item."""

    chains: Array  # the best-scoring one that aligns enough of it, or -1
    aligned: Array  # its bases that any chain aligns, counted once for each chain


class Mapped(NamedTuple):
    """For each interval, its part from the first to the last base that the chain aligns. Empty if there is none."""

    aligned: Array
    old: Array  # intervals of the target
    new: Array  # and of the query's forward strand


class Mapper:
    def __init__(self, chains: ChainSet) -> None:
        self.chains = chains
        self._keys = address_of(chains.owners, chains.blocks["t"])
        self._before = np.append(0, np.cumsum(chains.blocks["length"]))  # the aligned bases of all earlier blocks
        self._starts, self._ends = chains.spans[:2]
        self.target_spans = between(self._starts, self._ends)
        bins, owners = _bins_of(chains.rows["target"], self._starts, self._ends)
        order = np.argsort(bins, kind="stable")
        self._bins, self._listed = bins[order], owners[order]

    def _ranks(self, chains: Array, positions: Array) -> Array:
        """Count the aligned bases, of all chains in turn, that come before each position of its chain."""
        keys = address_of(chains, positions)
        blocks = np.maximum(np.searchsorted(self._keys, keys, "right") - 1, 0)
        return self._before[blocks] + np.clip(keys - self._keys[blocks], 0, self.chains.blocks["length"][blocks])

    def _pairs_at(self, ranks: Array) -> tuple[Array, Array]:
        """The inverse of `_ranks`: the positions in the target, and along the query's strand."""
        numbers = np.clip(np.searchsorted(self._before, ranks, "right") - 1, 0, len(self._keys) - 1)
        offsets = ranks - self._before[numbers]
        return self.chains.blocks["t"][numbers] + offsets, self.chains.blocks["q"][numbers] + offsets

    def candidates(self, records: Array, items: Array, spans: Array) -> tuple[Array, Array, Array]:
        """Return each pair of an item and a chain that aligns some of it, in order, and the number of those bases."""
        bins, parts = _bins_of(records[items], *spans.T)
        firsts, ends = (np.searchsorted(self._bins, bins, side) for side in ("left", "right"))
        parts, chains = np.repeat(parts, ends - firsts), self._listed[counted_from(firsts, ends - firsts)]
        is_met = (self._starts[chains] < spans[parts, 1]) & (spans[parts, 0] < self._ends[chains])
        count = max(len(self.chains.rows), 1)
        parts, chains = np.divmod(distinct((parts * count + chains)[is_met]), count)
        aligned = self._ranks(chains, spans[parts, 1]) - self._ranks(chains, spans[parts, 0])
        pairs, which = np.unique(items[parts] * count + chains, return_inverse=True)
        totals = np.bincount(which, aligned, len(pairs))
        return *np.divmod(pairs[totals > 0], count), totals[totals > 0]

    def _choose_some(self, records: Array, items: Array, spans: Array, needed: Array) -> Choice:
        owners, chains, totals = self.candidates(records, items, spans)
        fits = totals >= needed[owners]
        fitting, best = np.unique(owners[fits], return_index=True)  # the chains are sorted by score
        chosen = np.full(len(records), -1)
        chosen[fitting] = chains[fits][best]
        return Choice(chosen, np.bincount(owners, totals, len(records)))

    def choose(self, records: Array, items: Array, spans: Array, needed: Array) -> Choice:
        """Choose one chain for each item, which has a record of the target, or -1, and needs so many aligned bases.

        The item's bases are `spans`, whose `items` are sorted.
        """
        choice = Choice(np.full(len(records), -1), np.zeros(len(records)))
        for first in range(0, len(records) if len(self._keys) else 0, _ITEMS_AT_ONCE):
            some = slice(first, first + _ITEMS_AT_ONCE)
            parts = slice(*np.searchsorted(items, [some.start, some.stop]))
            choice.chains[some], choice.aligned[some] = self._choose_some(
                records[some], items[parts] - first, spans[parts], needed[some]
            )
        return choice

    def map(self, chains: Array, spans: Array) -> Mapped:
        """Take each interval through its chain."""
        first, end = self._ranks(chains, spans[:, 0]), self._ranks(chains, spans[:, 1])
        (t_first, q_first), (t_last, q_last) = self._pairs_at(first), self._pairs_at(end - 1)
        lengths = self.chains.queries.lengths[self.chains.rows["query"][chains]]
        plus, minus = between(q_first, q_last + 1), between(lengths - q_last - 1, lengths - q_first)
        new = np.where(self.chains.rows["minus"][chains, None], minus, plus)
        has_bases = (end > first)[:, None]
        return Mapped(end - first, between(t_first, t_last + 1) * has_bases, new * has_bases)

    def blocks_within(self, chains: Array, spans: Array) -> tuple[Array, Array]:
        """Return the parts of blocks that lie in each interval of its chain, and the interval of each."""
        blocks = self.chains.blocks
        starts, ends = addressed(chains, spans).T
        firsts = np.maximum(np.searchsorted(self._keys, starts, "right") - 1, 0)
        counts = np.maximum(np.searchsorted(self._keys, ends) - firsts, 0)
        items, met = np.repeat(np.arange(len(counts)), counts), counted_from(firsts, counts)
        parts = blocks[met]
        skipped = np.maximum(starts[items] - self._keys[met], 0)
        parts["length"] = np.minimum(parts["length"], ends[items] - self._keys[met]) - skipped
        for side in "tq":
            parts[side] += skipped
        return parts[parts["length"] > 0], items[parts["length"] > 0]


def _bins_of(records: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Return each bin that an interval touches, and the number of that interval."""
    counts = np.maximum(((ends - 1) >> _BIN_BITS) - (starts >> _BIN_BITS) + 1, 0) * (records >= 0)
    firsts = address_of(records, starts >> _BIN_BITS)
    return counted_from(firsts, counts), np.repeat(np.arange(len(counts)), counts)
