"""Choose the pairs of bases around each short gap anew, by how likely they are to be right (`posterior`).

The middle of a long block is *pinned*: it stays as it is. What lies between two pinned parts is one box.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.blocks import PLACED, query_spans, target_spans
from gpulsh.chaining.claims import Claims
from gpulsh.chaining.posterior import PAIR, QUERY_ONLY, TARGET_ONLY, Box, Model, Tables, find_moves
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, helper, kernel, record, records_of
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.workers import run_in_steps
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.corpus import Corpus

_SHORT_GAP = 32  # bases of both genomes together; the model's gaps are seldom longer
_FLANK = 18  # columns at each end of a block that may change; more gain nothing against simulated truths
_SIDEWAYS = 3  # diagonals beyond the old path's; likewise
_IN_A_ROW = 4  # of so many blocks the longest is pinned, however short; this bounds a box
_MOST_ROWS = 2 * _IN_A_ROW * (2 * _FLANK + _SHORT_GAP)
_MOST_LANES = 2 * _IN_A_ROW * _SHORT_GAP + 2 * _SIDEWAYS + 3
_LEAST_ODDS = 0.01  # of a pair; even between close genomes, mismatches come in clusters
_SAMPLED_BLOCKS, _SAMPLED_COLUMNS = 2000, 100
_PINS_AT_ONCE = 1 << 11

# The columns of a block from `start` to `end` are pinned. If it `is_linked`, a box lies between it and the next pin.
_PIN = record("block start end is_linked")


class _Output(NamedTuple):
    blocks: Array
    chains: Array


@helper
def _box_between(blocks: Array, pins: Array, n: int) -> Box:
    """Between pin n and the next."""
    left = pins[n]
    right = pins[n + 1]
    t = blocks[left.block].t_code + left.end
    q = blocks[left.block].q_code + left.end
    rows = blocks[right.block].t_code + right.start - t
    lowest = highest = shift = 0
    for i in range(left.block, right.block + 1):
        shift = blocks[i].q_code - blocks[i].t_code - (q - t)
        lowest = smaller(lowest, shift)
        highest = larger(highest, shift)
    first_lane = 1 + _SIDEWAYS - lowest
    return Box(t, q, rows, first_lane + highest + _SIDEWAYS + 2, first_lane, first_lane + shift)


@helper
def _write(claims: Claims, like: int, t: int, q: int, length: int, output: _Output, count: int) -> int:
    """Add columns, which lie in the records of the block `like`, to the `count` blocks. Gives their new number."""
    if count and output.chains[count - 1] == claims.chains[like]:
        last = output.blocks[count - 1]
        if last.t_code + last.length == t and last.q_code + last.length == q:
            last.length += length
            return count
    known = claims.blocks[like]
    block = output.blocks[count]
    block.pair = known.pair
    block.t, block.q = known.t + t - known.t_code, known.q + q - known.q_code
    block.t_code, block.q_code = t, q
    block.length = length
    output.chains[count] = claims.chains[like]
    return count + 1


@helper
def _write_new_path(claims: Claims, like: int, box: Box, moves: Array, output: _Output, count: int) -> int:
    row = 0
    lane = box.first_lane
    while row < box.rows:
        move = moves[row * box.lanes + lane]
        if move == PAIR:
            count = _write(claims, like, box.t + row, box.q + row + lane - box.first_lane, 1, output, count)
        row += move != QUERY_ONLY
        lane += (move == QUERY_ONLY) - (move == TARGET_ONLY)
    return count


@helper
def _write_old_path(claims: Claims, first: int, box: Box, output: _Output, count: int) -> int:
    i = first
    done = box.t
    while done < box.t + box.rows:
        block = claims.blocks[i]
        start = larger(done, block.t_code)
        done = smaller(block.t_code + block.length, box.t + box.rows)
        if start < done:
            count = _write(claims, i, start, start + block.q_code - block.t_code, done - start, output, count)
        i += 1
    return count


@kernel
def _polish(
    codes: Array, model: Model, claims: Claims, pins: Array, pin_count: int, tables: Tables, output: _Output
) -> int:
    """Write each pinned part and the box after it, and give the number of blocks."""
    count = 0
    for n in range(pin_count):
        pin = pins[n]
        block = claims.blocks[pin.block]
        length = pin.end - pin.start
        count = _write(claims, pin.block, block.t_code + pin.start, block.q_code + pin.start, length, output, count)
        if not pin.is_linked:
            continue
        box = _box_between(claims.blocks, pins, n)
        if find_moves(codes, model, box, tables):
            count = _write_new_path(claims, pin.block, box, tables.moves, output, count)
        else:
            count = _write_old_path(claims, pin.block, box, output, count)
    return count


def _is_clear(spans: Array) -> Array:
    """Marks the blocks that have no other starting between them and the next, on one side."""
    starts = np.sort(spans[:, 0])
    gap_starts = np.minimum(spans[:-1, 1], spans[1:, 1])
    gap_ends = np.maximum(spans[:-1, 0], spans[1:, 0])
    return starts.take(np.searchsorted(starts, gap_starts), mode="clip") >= gap_ends


def _links(corpus: Corpus, claims: Claims) -> Array:
    """Marks the blocks that a short gap parts from the next. No other chain may have a base of that gap."""
    blocks = claims.blocks
    gaps = np.add(*claims.gaps_before)[1:]
    is_linked = (np.diff(claims.chains) == 0) & (gaps <= _SHORT_GAP)
    is_linked &= _is_clear(target_spans(blocks)) & _is_clear(query_spans(corpus, blocks))
    return np.append(is_linked, False)


def _pins(lengths: Array, is_linked: Array) -> Array:
    follows = np.roll(is_linked, 1)
    is_pinned = (lengths > 2 * _FLANK) | ~(is_linked & follows)
    in_rows = np.pad(lengths, (0, -len(lengths) % _IN_A_ROW)).reshape(-1, _IN_A_ROW)
    is_pinned[in_rows.argmax(axis=1) + np.arange(0, len(lengths), _IN_A_ROW)] = True
    flanks = np.minimum(_FLANK, (lengths - 1) // 2)
    every = records_of(_PIN, np.arange(len(lengths)), flanks * follows, lengths - flanks * is_linked, is_linked)
    return every[is_pinned]


def _fitted_model(corpus: Corpus, claims: Claims, is_linked: Array) -> Model:
    """From the counts in the chains, each with one added, so that a small input has a model too."""
    sample = claims.blocks[:: len(claims.blocks) // _SAMPLED_BLOCKS + 1]
    lengths = np.minimum(sample["length"], _SAMPLED_COLUMNS)
    middles = (sample["length"] - lengths) // 2
    target, query = (corpus.codes[counted_from(sample[side] + middles, lengths)] for side in ("t_code", "q_code"))
    columns = (target & CODE_MASK).astype(np.int64) << 5 | query & CODE_MASK
    counts = np.bincount(columns, minlength=32 * 32).reshape(32, 32)[:4, :4] + 1
    pairs = np.ones((32, 32))
    pairs[:4, :4] = (counts * counts.sum() / np.outer(counts.sum(axis=1), counts.sum(axis=0))).clip(_LEAST_ODDS)
    gaps = int(is_linked.sum()) + 1
    gap_bases = int(np.add(*claims.gaps_before)[1:][is_linked[:-1]].sum()) + 3
    opening = gaps / (int(claims.blocks["length"].sum()) + 2 * gaps) / 2
    return Model(pairs, opening, 1 - gaps / gap_bases)


def polished(corpus: Corpus, claims: Claims, threads: int) -> Claims:
    """The chains keep their ends, and take no base from each other."""
    if not len(claims.blocks):
        return claims
    is_linked = _links(corpus, claims)
    model = _fitted_model(corpus, claims, is_linked)
    pins = _pins(claims.blocks["length"], is_linked)

    def polish(start: int, end: int) -> Claims:
        block_count = pins["block"][min(end, len(pins) - 1)] - pins["block"][start] + 1
        room = block_count * (2 * _FLANK + _SHORT_GAP + 1)
        output = _Output(np.empty(room, PLACED), np.empty(room, np.int64))
        tables = Tables.new(_MOST_ROWS, _MOST_LANES)
        count = _polish(corpus.codes, model, claims, pins[start:], end - start, tables, output)
        return Claims(output.blocks[:count].copy(), output.chains[:count].copy())

    parts = run_in_steps(polish, 0, len(pins), threads, _PINS_AT_ONCE)
    return Claims(*map(np.concatenate, zip(*parts))).mended()
