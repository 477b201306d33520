"""An index of a target's windows, for the nearest neighbours of short queries (Gionis, Indyk and Motwani 1999)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import PARTITIONS, Backend, Projection, Tabulation
from gpulsh.lsh import costs, dmers
from gpulsh.lsh.seedable import seed_layout
from gpulsh.runtime.addresses import POSITION_BITS, POSITION_MASK
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.runtime.jit.scalar import larger, offset, popcount, prefetch, shift_right, smaller, trailing_zeros
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR
from gpulsh.sequence.corpus import Corpus

NONE = 1 << 62  # an empty place among the best; a hit is `mismatches << 40 | position << 1 | is minus`
_INDEX_WINDOW = 80e-9  # seconds to index a window, as in `costs`
_LOOKUP = 1e-6  # seconds to look a key up
_CANDIDATE = 50e-9  # seconds to compare a window that has it
_BATCH = 64  # queries, for one thread
_LOOKUP_WINDOWS = 16  # that could be tried in the time of one look-up


class Queries(NamedTuple):
    """Query i is `lengths[i]` sets from `starts[2 * i]`, and its reverse complement from `starts[2 * i + 1]`."""

    sets: Array  # a bit for each code that matches
    starts: Array
    lengths: Array


class Table(NamedTuple):
    key: Tabulation
    terms: int
    windows: Array  # sorted, as `Backend.buckets` gives them
    size: int


def plan_index(d: int, r: int, miss_rate: float, size: int, queries: int, seed: int, letters: int) -> list[Projection]:
    """The projections that are cheapest for building the index and answering that many queries."""

    def seconds(shape: dmers.DmerShape, tables: float) -> float:
        collision = match**shape.k if shape.blocks else dmers.false_collision(d, -1, shape.k, unrelated)
        return float(
            np.float32(
                min(1e30, tables * (size * _INDEX_WINDOW + 2 * queries * (_LOOKUP + size * collision * _CANDIDATE)))
            )
        )

    match = 0.26 if letters == 4 else 0.06
    unrelated = dmers.binomial(d, 1 - match)
    choices: list[tuple[dmers.DmerShape, float]] = [
        (dmers.DmerShape(d, min(d // (r + 1), dmers.MAX_K), blocks=True, letters=letters), r + 1)
    ]
    if miss_rate:
        choices += [
            (dmers.DmerShape(d, k, letters=letters), dmers.iterations_for((1 - r / d) ** k, miss_rate))
            for k in range(1, 21)
        ]

    shape, tables = min(choices, key=lambda choice: seconds(*choice))
    if seconds(shape, tables) > costs.RUINOUS:
        raise costs.ruinous("this search", seconds(shape, tables), tables, "lower --mismatches or raise --miss-rate")
    return [projection for _, projection in zip(range(int(tables)), shape.projections(seed))]


def build_tables(
    corpus: Corpus, d: int, r: int, projections: Iterable[Projection], backend: Backend
) -> Iterator[Table]:
    layout = seed_layout(corpus, d, range(d), 0, unknown_allowed=r)
    for projection in projections:
        windows = backend.buckets(layout, projection, range(PARTITIONS))
        yield Table(projection.key, len(projection.key.offsets), windows, len(windows))


@helper
def _mismatches(codes: Array, t: int, sets: Array, length: int, limit: int) -> int:
    """More than `limit` if the window leaves its record. An unknown letter of the target matches nothing."""
    count = i = 0
    while i < length and count <= limit:
        code = codes[t + i] & CODE_MASK
        count = count + (limit + 1 if code == SEPARATOR else 1 - (sets[i] >> code & 1))
        i = i + 1
    return count


@helper
def _spelling(table: Table, sets: Array, number: int) -> int:
    """The key of the `number`-th way to spell the sampled sets."""
    key = 0
    for j in range(table.terms):
        members = sets[table.key.offsets[j]]
        members = members if members else 1  # an empty set matches nothing, so any key will do
        size = popcount(members)
        for _ in range(number % size if size > 1 else 0):
            members &= members - 1
        key = key ^ table.key.tables[32 * j + trailing_zeros(members)]
        number = number // size if size > 1 else number
    return key


@helper
def _insert(best: Array, first: int, top: int, hit: int) -> None:
    """Keep `best[first : first + top]` sorted and free of repeats."""
    low, high = first, first + top
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if best[middle] < hit else (low, middle)
    if low < first + top and best[low] != hit:
        while low < first + top and hit != NONE:
            best[low], hit, low = hit, best[low], low + 1


@kernel
def _look_up(
    codes: Array, table: Table, queries: Queries, first: int, end: int, strands: int, limit: int, top: int, best: Array
) -> int:
    """`strands` has bit 0 for plus and bit 1 for minus."""
    for n in range(2 * first, 2 * end):
        if not strands >> (n & 1) & 1:
            continue
        sets = offset(queries.sets, queries.starts[n])
        ways = 1
        for j in range(table.terms):
            ways = smaller(ways * larger(popcount(sets[table.key.offsets[j]]), 1), table.size + 1)
        everywhere = ways * _LOOKUP_WINDOWS > table.size  # so degenerate that trying each window is quicker
        for way in range(1 if everywhere else ways):
            key = _spelling(table, sets, way)
            low = 0
            high = 0 if everywhere else table.size
            while low < high:
                middle = (low + high) >> 1
                is_before = shift_right(table.windows[middle], POSITION_BITS) < key
                low, high = (middle + 1, high) if is_before else (low, middle)
            while low < table.size and (everywhere or shift_right(table.windows[low], POSITION_BITS) == key):
                prefetch(codes, table.windows[smaller(low + 8, table.size - 1)] & POSITION_MASK)
                t = table.windows[low] & POSITION_MASK
                count = _mismatches(codes, t, sets, queries.lengths[n >> 1], limit)
                if count <= limit:
                    _insert(best, (n >> 1) * top, top, count << 40 | t << 1 | n & 1)
                low += 1
    return 0


def best_hits(
    corpus: Corpus, tables: Iterable[Table], queries: Queries, strand: str, limit: int, top: int, threads: int
) -> Array:
    """A row of `top` hits for each query. Only its first bases are hashed, which cannot have more mismatches."""
    count = len(queries.lengths)
    strands = {"plus": 1, "minus": 2, "both": 3}[strand]
    best = np.full((count, top), NONE, np.int64)
    for table in tables:

        def look_up(first: int, table: Table = table) -> None:
            _look_up(corpus.codes, table, queries, first, min(first + _BATCH, count), strands, limit, top, best)

        run_all(look_up, range(0, count, _BATCH), threads)
    return best
