"""For the paper's pipeline: in which iteration each similarity was first found."""

import numpy as np

from gpulsh.backends.interface import CELL, cells_in
from gpulsh.runtime.jit import Array
from gpulsh.runtime.spool import distinct
from gpulsh.sequence.corpus import Corpus

EXPANSION = 500  # bases searched on each side of a seed


class Discoveries:
    def __init__(self) -> None:
        self._seeds = np.empty(0, np.int64)
        self._iterations = np.empty(0, np.int32)
        self._arrived: list[Array] = []
        self._done = 0

    def add(self, seeds: Array) -> None:
        self._arrived.append(seeds)

    def end_iteration(self) -> Array:
        """End an iteration, and return the seeds that are new in it."""
        seeds = distinct(np.concatenate([self._seeds[:0], *self._arrived]))
        self._arrived = []
        places = np.searchsorted(self._seeds, seeds)
        new = places == np.searchsorted(self._seeds, seeds, "right")
        self._seeds = np.insert(self._seeds, places[new], seeds[new])
        self._iterations = np.insert(self._iterations, places[new], self._done)
        self._done += 1
        return seeds[new]

    def curve(self, corpus: Corpus, rows: Array) -> list[int]:
        """How many of the alignments had a seed within the expansion's reach after each iteration."""
        if not len(rows):
            return [0] * self._done
        cells = cells_in(corpus.target.end)
        diagonals = (rows["q_start"] - rows["t_start"]) * cells
        first = np.searchsorted(self._seeds, diagonals + np.maximum(rows["t_start"] - 2 * EXPANSION, 0) // CELL)
        end = np.searchsorted(self._seeds, diagonals + (rows["t_end"] + EXPANSION) // CELL, "right")
        found = [self._iterations[a:b].min(initial=self._done - 1) for a, b in zip(first.tolist(), end.tolist())]
        return np.cumsum(np.bincount(found, minlength=self._done)).tolist()
