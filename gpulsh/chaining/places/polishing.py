"""Choose the pairs of bases around each short gap anew, by how likely they are to be right (`posterior`).

The middle of a long block is *fixed*: it stays as it is. What lies between two fixed parts is one window.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.parameters import TUNED
from gpulsh.chaining.places.posterior import PAIR, QUERY_ONLY, TARGET_ONLY, Model, Tables, Window, find_moves
from gpulsh.extend.blocks import ALIGNED
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.rows import written_rows
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR

_IN_A_ROW = 4  # of so many blocks the longest is fixed, however short; this bounds a window
_MOST_ROWS = 2 * _IN_A_ROW * (2 * TUNED.flank + TUNED.short_gap)
_MOST_LANES = 2 * _IN_A_ROW * TUNED.short_gap + 2 * TUNED.sideways + 3

# The columns of a block from `start` to `end` are fixed. If it `is_linked`, a window lies between it and the next.
_FIXED = record("block start end is_linked")


class _Output(NamedTuple):
    blocks: Array
    room: int


@helper
def _window_after(blocks: Array, fixed: Array, n: int) -> Window:
    """Between fixed part n and the next."""
    left = fixed[n]
    right = fixed[n + 1]
    t = blocks[left.block].t + left.end
    q = blocks[left.block].q + left.end
    rows = blocks[right.block].t + right.start - t
    lowest = highest = shift = 0
    for i in range(left.block, right.block + 1):
        shift = blocks[i].q - blocks[i].t - (q - t)
        lowest = smaller(lowest, shift)
        highest = larger(highest, shift)
    first_lane = 1 + TUNED.sideways - lowest
    return Window(t, q, rows, first_lane + highest + TUNED.sideways + 2, first_lane, first_lane + shift)


@helper
def _write(output: _Output, count: int, t: int, q: int, length: int, region: int) -> int:
    """Add columns to the `count` blocks, and return their new number. The last row takes all that has no room."""
    if count:
        last = output.blocks[smaller(count, output.room) - 1]
        if last.t + last.length == t and last.q + last.length == q and last.owner == region:
            last.length += length
            return count
    block = output.blocks[smaller(count, output.room - 1)]
    block.t = t
    block.q = q
    block.length = length
    block.owner = region
    return count + 1


@helper
def _write_new_path(window: Window, moves: Array, region: int, output: _Output, count: int) -> int:
    row = 0
    lane = window.first_lane
    while row < window.rows:
        move = moves[row * window.lanes + lane]
        if move == PAIR:
            count = _write(output, count, window.t + row, window.q + row + lane - window.first_lane, 1, region)
        row += move != QUERY_ONLY
        lane += (move == QUERY_ONLY) - (move == TARGET_ONLY)
    return count


@helper
def _write_old_path(blocks: Array, first: int, window: Window, output: _Output, count: int) -> int:
    i = first
    done = window.t
    while done < window.t + window.rows:
        block = blocks[i]
        start = larger(done, block.t)
        done = smaller(block.t + block.length, window.t + window.rows)
        if start < done:
            count = _write(output, count, start, start + block.q - block.t, done - start, block.owner)
        i += 1
    return count


@kernel
def _polish(
    codes: Array, model: Model, blocks: Array, fixed: Array, fixed_count: int, tables: Tables, output: _Output
) -> int:
    """Write each fixed part and the window after it, and return the number of blocks."""
    count = 0
    for n in range(fixed_count):
        part = fixed[n]
        block = blocks[part.block]
        count = _write(output, count, block.t + part.start, block.q + part.start, part.end - part.start, block.owner)
        if not part.is_linked:
            continue
        window = _window_after(blocks, fixed, n)
        if find_moves(codes, model, window, tables):
            count = _write_new_path(window, tables.moves, block.owner, output, count)
        else:
            count = _write_old_path(blocks, part.block, window, output, count)
    return count


def _gaps_after(blocks: Array) -> tuple[Array, Array]:
    """Count the bases of both genomes between each block and the next, and mark the short gaps within a region."""
    gaps = sum(np.diff(blocks[side], append=0) - blocks["length"] for side in "tq")
    is_short = np.asarray(gaps <= TUNED.short_gap)
    is_short[:-1] &= np.diff(blocks["owner"]) == 0
    is_short[-1:] = False
    return np.asarray(gaps), is_short


def _fixed_parts(lengths: Array, is_linked: Array) -> Array:
    follows = np.roll(is_linked, 1)
    is_fixed = (lengths > 2 * TUNED.flank) | ~(is_linked & follows)
    in_rows = np.pad(lengths, (0, -len(lengths) % _IN_A_ROW)).reshape(-1, _IN_A_ROW)
    is_fixed[in_rows.argmax(axis=1) + np.arange(0, len(lengths), _IN_A_ROW)] = True
    flanks = np.minimum(TUNED.flank, (lengths - 1) // 2)
    every = records_of(_FIXED, np.arange(len(lengths)), flanks * follows, lengths - flanks * is_linked, is_linked)
    return every[is_fixed]


def fitted_model(codes: Array, sample: Array, divergence: float) -> Model:
    """Fit the model to the counts in some blocks. Each count has one added, so that a small input has a model too."""
    target, query = (codes[counted_from(sample[side], sample["length"])] & CODE_MASK for side in "tq")
    counts = np.bincount(target.astype(np.int64) << 5 | query, minlength=32 * 32).reshape(32, 32)[:4, :4] + 1
    pairs = np.ones((32, 32))
    pairs[SEPARATOR] = pairs[:, SEPARATOR] = 0
    pairs[:4, :4] = counts * counts.sum() / np.outer(counts.sum(axis=1), counts.sum(axis=0))
    sizes, is_short = _gaps_after(sample)
    gaps = int(is_short.sum()) + 1
    gap_bases = int(sizes[is_short].sum()) + 3
    opening = gaps / (int(sample["length"].sum()) + 4 * gaps) / 2
    return Model(pairs, opening, 1 - gaps / gap_bases, float(TUNED.doubt.at(divergence)))


def polished(codes: Array, model: Model, blocks: Array) -> Array:
    """Return the blocks with the pairs around their short gaps chosen anew.

    The blocks must be sorted by region, and along the target. Each region keeps its first and its last column.
    """
    if not len(blocks):
        return blocks
    fixed = _fixed_parts(blocks["length"], _gaps_after(blocks)[1])
    tables = Tables.new(_MOST_ROWS, _MOST_LANES)

    def write(output: Array, room: int) -> int:
        return _polish(codes, model, blocks, fixed, len(fixed), tables, _Output(output, room))

    return written_rows(ALIGNED, 3 * len(blocks), write)
