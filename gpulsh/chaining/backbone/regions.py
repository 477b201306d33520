"""Choose the syntenic regions: the parts of runs whose place no heavier run has taken.

The runs are taken from the heaviest down, and each takes its anchors and the short gaps between them. So where two
haplotypes or an alternate contig compete, one of them has the whole overlap, and the other goes on where it ends.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.backbone.runs import Runs
from gpulsh.chaining.parameters import TUNED
from gpulsh.runtime.arrays import by_rows, in_parts, sorted_order, taken
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.bits import new_bits, next_bit, set_bits, set_range
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.corpus import Corpus

_COUNTED_GAP = (
    TUNED.long_region // 3
)  # the most that one gap adds to a region's length, so that a long one has four anchors
_CELL_BITS = 3  # places are taken in cells of 8 bases
_CELL = 1 << _CELL_BITS

# A region that `is_second` has query bases that are already the partner of others, as after a duplication.
REGION = record("t_start t_end q_start q_end run is_second")
_CHOSEN = record("end run is_second")  # `end` is that of its pins


class Standard(NamedTuple):
    """What a part of a run must be to be chosen."""

    is_second: int = 0  # its query bases may be taken
    must_be_long: int = 0  # or else be half of its shorter record
    least_weight: int = 0


class Regions(NamedTuple):
    rows: Array  # along the target
    pins: Array  # likewise
    owners: Array  # the row of each pin

    def with_pins(self, pins: Array) -> "Regions":
        """Return the regions with these in the place of their pins, and with the spans that they have."""
        edges = np.searchsorted(self.owners, np.arange(len(self.rows) + 1))
        first, last = pins[edges[:-1]], pins[edges[1:] - 1]
        rows = self.rows.copy()
        for side, name in (("t", "target"), ("q", "query")):
            rows[f"{side}_start"] = first[name]
            rows[f"{side}_end"] = last[name] + last["length"]
        return Regions(rows, pins, self.owners)


class _Choice(NamedTuple):
    taken: Array  # a bit for each cell of the forward strands
    flip: int
    pins: Array
    chosen: Array
    counts: Array  # of the pins and of the chosen


@helper
def _forward(choice: _Choice, start: int, end: int) -> tuple[int, int]:
    """The cells of the forward strand that an interval of either strand touches."""
    first = smaller(start, choice.flip - end)
    return first >> _CELL_BITS, (first + end - start + _CELL - 1) >> _CELL_BITS


@helper
def _is_free(choice: _Choice, start: int, end: int) -> bool:
    first, last = _forward(choice, start, end)
    return next_bit(choice.taken, first, last, 1) == last


@helper
def _is_free_box(choice: _Choice, standard: Standard, t_start: int, t_end: int, q_start: int, q_end: int) -> bool:
    return _is_free(choice, t_start, t_end) and (standard.is_second == 1 or _is_free(choice, q_start, q_end))


@helper
def _first_free_stretch(choice: _Choice, standard: Standard, t: int, q: int, length: int) -> tuple[int, int]:
    """Return the start and the end of the first free columns of a pin."""
    if _is_free_box(choice, standard, t, t + length, q, q + length):
        return 0, length
    start = end = 0
    while end < length:
        step = smaller(_CELL, length - end)
        if _is_free_box(choice, standard, t + end, t + end + step, q + end, q + end + step):
            end += step
        elif end > start:
            break
        else:
            start = end = end + step
    return start, end


@helper
def _take(choice: _Choice, start: int, end: int) -> None:
    first, last = _forward(choice, start, end)
    set_range(choice.taken, first, last)


@helper
def _judge(choice: _Choice, standard: Standard, run: int, shorter_record: int, end: int) -> int:
    """Choose or drop the part whose pins were written last, up to `end`. Return where the next part's pins start."""
    pins, first = choice.pins, choice.counts[0]
    length = weight = 0
    for n in range(first, end):
        gap = smaller(pins[n].target - pins[n - 1].target, pins[n].query - pins[n - 1].query) if n > first else 0
        length += pins[n].length + (smaller(gap - pins[n - 1].length, _COUNTED_GAP) if n > first else 0)
        weight += pins[n].score
    if weight <= standard.least_weight or (
        standard.must_be_long and length < smaller(TUNED.long_region, shorter_record // 2)
    ):
        return first
    for n in range(first, end):
        t_end, q_end = pins[n].target + pins[n].length, pins[n].query + pins[n].length
        joins_next = n + 1 < end and larger(pins[n + 1].target - t_end, pins[n + 1].query - q_end) < TUNED.long_region
        _take(choice, pins[n].target, pins[n + 1].target if joins_next else t_end)
        _take(choice, pins[n].query, pins[n + 1].query if joins_next else q_end)
    chosen = choice.chosen[choice.counts[1]]
    chosen.end = end
    chosen.run = run
    chosen.is_second = standard.is_second
    choice.counts[0] = end
    choice.counts[1] += 1
    return end


@helper
def _take_tips(choice: _Choice, runs: Runs, number: int, start: int, end: int) -> None:
    """Keep the target's bases that face the last ones of a run's contig for it, if its outer pins were chosen."""
    run, first, last = runs.rows[number], choice.pins[start], choice.pins[end - 1]
    if run.before and first.target == runs.pins[run.first_pin + run.pin_count - 1].target:
        _take(choice, first.target - run.before, first.target)
    if run.after and last.target + last.length == runs.pins[run.first_pin].target + runs.pins[run.first_pin].length:
        _take(choice, last.target + last.length, last.target + last.length + run.after)


@kernel
def _choose(choice: _Choice, standard: Standard, runs: Runs, count: int) -> int:
    """Choose parts of the runs in their order. A run is divided wherever something taken lies between two pins."""
    for number in range(count):
        run = runs.rows[number]
        start = end = choice.counts[0]
        for n in range(run.first_pin + run.pin_count - 1, run.first_pin - 1, -1):
            t, q = runs.pins[n].target, runs.pins[n].query
            skipped, kept = _first_free_stretch(choice, standard, t, q, runs.pins[n].length)
            if skipped == kept:
                continue
            if end > choice.counts[0]:
                last = choice.pins[end - 1]
                if not _is_free_box(choice, standard, last.target, t + kept, last.query, q + kept):
                    end = _judge(choice, standard, number, run.shorter_record, end)
            pin = choice.pins[end]
            pin.target = t + skipped
            pin.query = q + skipped
            pin.length = kept - skipped
            pin.score = runs.pins[n].score * pin.length // runs.pins[n].length
            end += 1
        end = _judge(choice, standard, number, run.shorter_record, end)
        if end > start and standard.must_be_long:
            _take_tips(choice, runs, number, start, end)
    return 0


def _are_neighbours(order: Array) -> Array:
    """Mark each item that is next to the one before it in this order."""
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order))
    return np.abs(np.diff(ranks, prepend=-2)) == 1


def _regions_of(corpus: Corpus, pins: Array, chosen: Array, threads: int) -> Regions:
    """Divide the chosen parts where a lighter one has since taken something in one of their long gaps."""
    parts = np.repeat(np.arange(len(chosen)), np.diff(chosen["end"], prepend=0))
    is_second = chosen["is_second"][parts] == 1

    def forward_of(queries: Array, is_second: Array) -> Array:
        return np.where(is_second, 0, corpus.forward(queries, queries + 1)[0])

    sides = pins["target"], by_rows(forward_of, pins["query"], is_second, threads=threads)
    order, query_order = (sorted_order(starts, threads=threads) for starts in sides)
    in_target, in_query = run_all(_are_neighbours, (order, query_order), threads)
    goes_on = (np.diff(parts, prepend=-1) == 0) & in_target & (is_second | in_query)
    pins, parts, is_first = (taken(each, order, threads) for each in (pins, parts, ~goes_on))
    facts = chosen[parts[is_first]]
    rows = np.zeros(len(facts), REGION)
    for name in ("run", "is_second"):
        rows[name] = facts[name]
    return Regions(rows, pins, np.cumsum(is_first) - 1).with_pins(pins)


def choose_regions(
    corpus: Corpus, runs: Runs, aligned: Array, standards: Sequence[Standard], threads: int = 1
) -> Regions:
    """Go through the runs once for each standard. The `aligned` intervals of the forward strands are taken already."""
    cells = new_bits(corpus.reverse_start >> _CELL_BITS)
    in_parts(lambda some: set_bits(cells, (aligned[some] + [0, _CELL - 1]) >> _CELL_BITS), len(aligned), threads)
    room = len(standards) * len(runs.pins) + 1  # most of it is never touched
    choice = _Choice(cells, corpus.flip, np.empty(room, SEGMENT), np.empty(room, _CHOSEN), np.zeros(2, np.int64))
    for standard in standards:
        _choose(choice, standard, runs, len(runs.rows))
    pin_count, count = choice.counts
    return _regions_of(corpus, choice.pins[:pin_count], choice.chosen[:count], threads)
