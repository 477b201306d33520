"""Projections for `search`, and the chances that unrelated windows get past them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from gpulsh.backends.interface import (
    KEY_BITS,
    MEMBER_BITS,
    NO_COSTS,
    SHARED_BITS,
    TRANSVERSIONS_TWICE,
    Costs,
    Group,
    Metric,
    Projection,
    Tabulation,
)
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array

BASE = np.arange(4)  # a whole base, in two bits
_CORE_BASES = KEY_BITS // 2
_SLICE_WINDOWS = 28_000  # few enough to be bucketed within the cache
_CANDIDATES = 100  # random projections from which each member of a group is chosen
_GROUP_SIZES = (4, 6, 8)
_CODING_SAMPLES = 12  # more would make the pattern so regular that its collisions clump
_CLUMPING = np.array([13**bits * 100 // 10**bits for bits in range(64)])  # a shared bit saves a factor of 1.3


def concatenate(offsets: Sequence[int] | Array, values: Sequence[Array], width: int = 0) -> Tabulation:
    """The hash that sets side by side, for each offset, the value that it gives to the letter there.

    Each takes `width` bits, or as many as it needs.
    """
    tables = np.zeros((len(values), 32), np.uint64)
    shift = 0
    for table, value in zip(tables, values):
        table[: len(value)] = value.astype(np.uint64) << np.uint64(shift)
        shift += width or int(value.max()).bit_length()
    return Tabulation(np.array(offsets, np.int64), tables)


class Shape(Protocol):
    """A kind of projection. All projections of one search have the same shape."""

    @property
    def bits(self) -> int: ...
    @property
    def window(self) -> int: ...
    @property
    def sample(self) -> range:
        """The part of the window from which keys are drawn, and which must be unmasked."""

    @property
    def metric(self) -> Metric: ...
    @property
    def labels(self) -> Array:
        """The two or four bits that stand for each definite letter in signatures and contexts."""

    @property
    def costs(self) -> Costs: ...
    @property
    def group_size(self) -> int: ...

    def regrouped(self) -> Sequence["Shape"]:
        """The same with other sizes of group. The members of a larger one collide more alike, but share more work."""

    def groups(self, seed: int) -> Iterator[Group]:
        """Yield random groups of projections.

        Without end, and a member at a time: each group comes first with one member, then with two, and so on.
        """


@dataclass(frozen=True)
class DnaShape:
    """A few of the key's bits tell only purine from pyrimidine, which forgives transitions.

    The sample is short, to fit between indels.

    A group shares `shared` whole bases. Its core is up to 14 more of the sample, and its signature the 32 nearest
    other bases, of which the furthest lie where the core's can replace them.
    """

    bits: int
    shared: int = 4
    longest: int = 26  # of the sample
    metric: Metric = TRANSVERSIONS_TWICE
    group_size: int = 4
    costs: ClassVar[Costs] = NO_COSTS

    @property
    def labels(self) -> Array:
        return BASE

    @property
    def whole(self) -> int:
        return (self.bits - self.bits // 7) // 2

    @property
    def half(self) -> int:
        return self.bits - 2 * self.whole

    def regrouped(self) -> Sequence["DnaShape"]:
        return [replace(self, group_size=size) for size in _GROUP_SIZES if size != self.group_size]

    @property
    def span(self) -> int:
        return min(self.whole + self.half + 10, self.longest)

    @property
    def window(self) -> int:
        return 32 + min(self.span, self.shared + _CORE_BASES)

    @property
    def sample(self) -> range:
        return range((self.window - self.span) // 2, (self.window + self.span) // 2)

    @classmethod
    def for_windows(cls, bits: int, windows: int, longest: int = 26) -> "DnaShape":
        """Make a shape with as many shared bases as let a slice fit the cache."""
        wanted = max(4, ((windows // _SLICE_WINDOWS).bit_length() + 1) // 2, (bits - MEMBER_BITS + 1) // 2)
        return cls(bits, min(wanted, SHARED_BITS // 2, cls(bits).whole), longest, group_size=4 if bits < 24 else 6)

    def groups(self, seed: int) -> Iterator[Group]:
        weights = np.array([2] * self.whole + [1] * self.half)
        sample = self.sample
        spreader = Spreader(weights, len(sample), Draws(seed, "dna", self.bits), _CODING_SAMPLES)
        while True:
            first = spreader.next_order(np.arange(len(sample)))[: self.shared + _CORE_BASES]
            shared, core = (part.tolist() for part in np.split(first + sample.start, [self.shared]))
            others = sorted(
                set(range(self.window)) - {*shared, *core}, key=lambda at: -abs(4 * at - 2 * self.window + 1)
            )
            projection = Projection(concatenate(shared, [BASE] * self.shared), concatenate(others, [BASE] * 32))
            group = Group(projection, concatenate(core, [BASE] * len(core)), ())
            for member in range(self.group_size):
                order = spreader.next_order(first, self.shared) if member else first
                own = list(zip((order + sample.start).tolist(), weights.tolist()))[self.shared :]
                mask = sum(
                    (weight + 1) << 2 * core.index(place) for place, weight in own
                )  # a half base is its high bit
                yield (group := replace(group, masks=(*group.masks, mask)))


class Spreader:
    """Random positions for samples of the given weights in bits, again and again.

    Each is the one of many draws that least overlaps its own shifts and the draws before it. Collisions then
    clump less, so the same number of them is spread over more similarities. The first `coding` samples avoid every
    third position, which in one frame is where codons differ most.
    """

    def __init__(self, weights: Array, span: int, draws: Draws, coding: int = 0) -> None:
        self._weights = weights
        self._span = span
        self._draws = draws
        self._coding = coding
        self._chosen = np.zeros((0, 2), np.uint64)

    def next_order(self, pool: Array, fixed: int = 0) -> Array:
        """The positions of `pool`, with the samples first. Its first `fixed` ones stay as they are."""
        weights = self._weights
        span = self._span
        free = pool[fixed:][self._draws.orders(_CANDIDATES, len(pool) - fixed)]
        later = (free % 3 == 2) | (
            np.cumsum(free % 3 < 2, axis=1) + fixed > (self._coding if len(weights) > self._coding else span)
        )
        free = np.take_along_axis(free, np.argsort(later, axis=1, kind="stable"), axis=1)
        orders = np.hstack([np.broadcast_to(pool[:fixed], (_CANDIDATES, fixed)), free])
        patterns = np.stack(
            [(1 << orders[:, : len(weights)][:, weights > least]).sum(axis=1) for least in (0, 1)], axis=1
        )
        shifted = (patterns[:, None] << np.arange(2 * span - 1)[:, None]).view(np.uint64)
        centred = shifted[:, span - 1]

        def clumping(others: Array) -> Array:
            overlap = np.bitwise_count(others[..., 0] & centred[:, :1]) + np.bitwise_count(
                others[..., 1] & centred[:, 1:]
            )
            return _CLUMPING.take(overlap).sum(axis=1)

        best = int(np.argmin(clumping(shifted) + 2 * clumping(self._chosen)))
        self._chosen = np.concatenate([self._chosen[-7 * (2 * span - 1) :], shifted[best]])
        return orders[best]


def _agreement(projection: Projection, letters: int) -> dict[int, Array]:
    """For each offset of the key, which pairs of letters leave the key equal."""
    combined: dict[int, Array] = {}
    for offset, table in zip(projection.key.offsets.tolist(), projection.key.tables[:, :letters]):
        combined[offset] = combined.get(offset, np.uint64(0)) ^ table
    return {offset: table[:, None] == table for offset, table in combined.items()}


def collision_chance(projection: Projection, columns: Array) -> float:
    """The chance of equal keys when each column holds letters a and b with chance `columns[a, b]`."""
    return float(np.prod([columns[same].sum() for same in _agreement(projection, len(columns)).values()]))


def distance_chances(
    projection: Projection | None,
    offsets: Iterable[int],
    shape: Shape,
    columns: Sequence[Array] | Array,
    costs: Costs = NO_COSTS,
) -> Array:
    """For each distance, the chance that the labels at `offsets` are at most that far apart, given equal keys.

    `columns` holds the chances of the letters, for all offsets or for each.
    """
    agreement = _agreement(projection, len(shape.labels)) if projection else {}
    chances = np.ones(1)
    difference = shape.labels[:, None] ^ shape.labels
    low, high = difference & 5, difference >> 1 & 5
    distances = np.bitwise_count(low | high * shape.metric.merge) + np.bitwise_count(high) * shape.metric.repeat
    if costs.used:
        distances = costs.table[shape.labels[:, None] << 4 | shape.labels]
    for offset, column in zip(offsets, itertools.repeat(columns) if isinstance(columns, np.ndarray) else columns):
        weights = column * agreement[offset] if offset in agreement else column
        chances = np.convolve(chances, np.bincount(distances.ravel(), weights.ravel()))
    chances /= chances.sum()
    return np.pad(np.cumsum(chances), (0, 256), constant_values=1.0)[:256]
