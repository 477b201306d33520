"""Claims: the blocks by which chains ask for bases."""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import parts_of
from gpulsh.runtime.intervals import Overlaps
from gpulsh.runtime.jit import Array


class Claims(NamedTuple):
    """Placed blocks, by chain and along the target."""

    blocks: Array
    chains: Array  # the row of each block's chain

    def take(self, which: Array) -> "Claims":
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Claims(self.blocks.take(which), self.chains.take(which))

    def outside(self, intervals: Array) -> "Claims":
        """Those that do not start in the sorted intervals of the target."""
        if not len(intervals):
            return self
        return self.take(np.searchsorted(intervals.ravel(), self.blocks["t_code"], "right") % 2 == 0)

    def cut(self, shared: Overlaps, spans: Array, backward: Array | bool = False) -> "Claims":
        """The `shared` parts. The claims have these `spans` on one side, where some may run `backward`."""
        starts, ends = spans[shared.items].T
        is_backward = np.broadcast_to(backward, len(spans))[shared.items]
        skipped = np.where(is_backward, ends - shared.ends, shared.starts - starts)
        if is_backward.any():
            order = np.argsort(shared.items << 32 | skipped, kind="stable")
            shared = shared.take(order)
            skipped = skipped[order]
        parts = parts_of(self.blocks, shared.items, skipped, shared.ends - shared.starts)
        return Claims(parts, self.chains[shared.items])

    def together_with(self, others: "Claims") -> "Claims":
        both = Claims(np.concatenate([self.blocks, others.blocks]), np.concatenate([self.chains, others.chains]))
        return both.take(np.argsort(both.chains << 36 | both.blocks["t_code"], kind="stable"))

    @property
    def gaps_before(self) -> tuple[Array, Array]:
        """The bases of the target and of the query between each block and the one before in its chain."""
        blocks = self.blocks
        follows = np.diff(self.chains, prepend=-1) == 0
        dt, dq = ((np.diff(blocks[side], prepend=0) - np.roll(blocks["length"], 1)) * follows for side in "tq")
        return dt, dq

    def mended(self) -> "Claims":
        """With blocks that touch as one."""
        firsts = np.flatnonzero((np.diff(self.chains, prepend=-1) != 0) | (np.add(*self.gaps_before) > 0))
        whole = self.take(firsts)
        whole.blocks["length"] = np.add.reduceat(self.blocks["length"], firsts)
        return whole
