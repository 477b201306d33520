"""Where a filling keeps its scores.

Cell (i, j) stands for the i-th target letter and the j-th query letter from the origin. It lies in *row* `(i + j) // 2`
and *lane* `(j - i) // 2`, in the row's even or odd half. A half is an antidiagonal, so no cell of it waits for another.
A *tier* is `TIER` rows that have the same lanes.

A tier keeps its scores less its `base`, the best before it, so that they fit in 16 bits. Each half is also raised
over the one before by the cost of extending a gap, which saves the subtraction.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.jit import Array, aligned_zeros, helper, record
from gpulsh.runtime.jit.scalar import larger
from gpulsh.runtime.jit.simd import WORD_LANES
from gpulsh.scoring.scheme import DEAD, MAX_WIDTH
from gpulsh.sequence.alphabet import SEPARATOR

TIER = 16  # rows; more would need wider margins, and fewer would move the band more often
MAX_ROWS = 8192  # of one filling; a longer extension takes several
MAX_LANES = MAX_WIDTH // 2
MAX_LETTERS = 2 * (MAX_ROWS + MAX_LANES)  # of either sequence, in one filling
MARGIN = 2 * MAX_LANES  # before the first letter
HISTORY = 1 << 20  # scores, at least
_ROWS_A_LANE = 5  # a band in unrelated sequence dies out after about two rows for each of its lanes
MOST_WALLS = 4096  # of one tier; see `columns`
NO_SCORE = -(1 << 40)

# The rows lie from `history[at]` on, each of `2 * width` scores.
_TIER = record("at low width base walls")
_WALL = record("first last lane odd")  # it takes that cell of the rows from `first` to `last`

TARGET_ZERO = MAX_LETTERS + MARGIN  # the target runs backward
QUERY_ZERO = MARGIN
# In `Letters.bases`, a byte with its top bit set looks up as the lowest score there is.
UNKNOWN_BASE = 0x90
NO_LETTER = 0xB0
HIGH_BYTE = 0x8000  # of every letter there


class Letters(NamedTuple):
    """One sequence's letters from the origin, laid out so that a row's are a run.

    Letter 0 is always code 0, so that the origin is a cell like any other.
    """

    codes: Array  # a target's and a query's add up to an index of `scores`
    bases: Array  # and these combine to one of `base_scores`

    @classmethod
    def new(cls, zero: int, factor: int) -> "Letters":
        size = MAX_LETTERS + 2 * MARGIN
        letters = cls(np.full(size, SEPARATOR * factor, np.int16), np.full(size, HIGH_BYTE | NO_LETTER, np.uint16))
        letters.codes[zero] = 0
        letters.bases[zero] = HIGH_BYTE
        return letters


class Band(NamedTuple):
    """One thread's buffers."""

    history: Array
    tiers: Array
    walls: Array
    target: Letters
    query: Letters
    scores: Array  # raised by two halves
    # A row's indexes of `scores`. Looking them up in place is five times as slow on a CPU that holds a load back
    # behind a store to the bytes next to it.
    pairs: Array
    base_scores: Array  # raised too, for `lookup_words`
    base_bytes: Array  # the same less `lowest_byte`, for `lookup_bytes`, which takes half the instructions
    lowest_byte: int  # the score that a byte of 0 stands for
    fits_bytes: int  # 0 if the scores of bases lie too far apart for that
    unknown_score: int  # of any column with a letter that is no base; `DEAD` if they differ
    room: int  # of `history`
    ceilings: Array  # a vector each of the lowest score, the highest, and the lowest

    @classmethod
    def new(cls, scheme: Scheme, drop: int) -> "Band":
        """Make the buffers of a band. The scheme must be `scaled` for this drop."""
        scores = np.where(scheme.scores > DEAD, scheme.scores + 2 * scheme.gap_extend, DEAD).astype(np.int16)
        others = np.append(scores[4:SEPARATOR, :SEPARATOR], scores[:SEPARATOR, 4:SEPARATOR])
        lanes = min(drop // scheme.gap_extend, MAX_LANES)
        room = max(HISTORY, 2 * lanes * min(_ROWS_A_LANE * lanes, MAX_ROWS))
        of_bases = scores[:4, :4].ravel()
        lowest_byte = int(of_bases.max()) - np.iinfo(np.uint8).max
        return cls(
            history=aligned_zeros(room, np.int16),
            tiers=np.empty(MAX_ROWS // TIER + 1, _TIER),
            walls=np.empty(MOST_WALLS, _WALL),
            target=Letters.new(TARGET_ZERO, 32),
            query=Letters.new(QUERY_ZERO, 1),
            scores=scores,
            pairs=aligned_zeros(2 * MAX_LANES, np.int16),
            base_scores=np.pad(of_bases, (0, WORD_LANES - 16), constant_values=DEAD),
            base_bytes=np.resize((of_bases - lowest_byte).astype(np.uint8), 2 * WORD_LANES),
            lowest_byte=lowest_byte,
            fits_bytes=int(lowest_byte <= min(of_bases.min(), 0)),
            unknown_score=int(others[0]) if (others == others[0]).all() else DEAD,
            room=room,
            ceilings=np.repeat(np.array([DEAD, ~DEAD, DEAD], np.int16), WORD_LANES),
        )


@helper
def score_at(scheme: Scheme, band: Band, i: int, j: int) -> int:
    half = (i + j) % (2 * TIER)
    tier = band.tiers[larger(i + j, 0) // (2 * TIER)]
    lane = ((j - i) >> 1) - tier.low
    if (i | j | lane < 0) | (lane >= tier.width):
        return NO_SCORE
    return band.history[tier.at + half * tier.width + lane] + tier.base - half * scheme.gap_extend
