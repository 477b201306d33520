"""A score scheme, with the statistics that belong to it."""

from dataclasses import dataclass

import numpy as np

from gpulsh.errors import GpulshError
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import Array
from gpulsh.scoring.islands import gapped_gumbel
from gpulsh.scoring.karlin import Gumbel, ungapped_gumbel
from gpulsh.sequence.alphabet import SEPARATOR

MAX_SCORE = 30_000
MAX_GAP_COST = 100_000
MAX_DROP = 1_000_000
BARRIER = -(1 << 20)  # a separator's score: below any drop, and a thousand of them fit in 32 bits
MAX_WIDTH = 8192  # the most diagonals that the gapped extension follows at once
DEAD = -32768  # the lowest score in a 16-bit lane


@dataclass(frozen=True)
class Scoring:
    name: str
    scores: Array  # int32, 32 x 32
    gaps: tuple[int, int]  # a gap of n costs the first plus n times the second
    x_drop: int
    y_drop: int
    frequencies: tuple[Array, Array]  # of the definite letters, in the target and in the query
    ungapped: Gumbel
    statistics: Gumbel  # of the alignments that are reported, gapped or not

    @property
    def background(self) -> Array:
        return np.outer(*self.frequencies)

    @property
    def definite(self) -> Array:
        return self.scores[: len(self.frequencies[0]), : len(self.frequencies[0])]


def score_table(scores: Array, unknown: int) -> Array:
    """All 32 x 32 codes. The separator's score ends any extension."""
    table = np.full((32, 32), unknown, np.int32)
    table[: len(scores), : len(scores)] = scores
    table[SEPARATOR] = table[:, SEPARATOR] = BARRIER
    return table


def statistics_of(name: str, scores: Array, frequencies: tuple[Array, Array]) -> Gumbel:
    known = len(frequencies[0])
    ungapped = ungapped_gumbel(scores[:known, :known], np.outer(*frequencies))
    if ungapped is None:
        raise GpulshError(f"{name}: unrelated sequences of this composition do not score below zero; use other scores")
    return ungapped


_simulated: dict[bytes, Gumbel | None] = {}  # training and the search that follows ask for the same


def simulated_statistics(
    scores: Array, frequencies: tuple[Array, Array], gaps: tuple[int, int], ungapped: Gumbel
) -> Gumbel:
    key = b"".join(part.tobytes() for part in (scores, *frequencies, np.array(gaps)))
    if key not in _simulated:
        _simulated.clear()
        _simulated[key] = gapped_gumbel(scores, frequencies, gaps, ungapped)
    gapped = _simulated[key]
    if gapped is None:
        raise GpulshError(
            f"gaps of {gaps[0]} + {gaps[1]} a letter are so cheap for these scores and this composition "
            "that unrelated sequences align; raise --gap-open or --gap-extend"
        )
    return gapped


def chosen_gaps(options: SearchOptions, defaults: tuple[int, int]) -> tuple[int, int]:
    return defaults[0] if options.gap_open is None else options.gap_open, options.gap_extend or defaults[1]
