"""Projections for `search`, and the chances that unrelated windows get past them."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpulsh.backends.interface import TRANSVERSIONS_TWICE, Metric, Projection, Tabulation
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array

BASE = np.arange(4)  # a whole base, in two bits
PURINE_OR_PYRIMIDINE = BASE >> 1  # half a base, which forgives transitions
_CANDIDATES = 200
_CODING_SAMPLES = 12  # more would make the pattern so regular that its collisions clump
_CLUMPING = np.array([13**bits * 100 // 10**bits for bits in range(64)])  # a shared bit saves a factor of 1.3


def concatenate(offsets: Sequence[int] | Array, values: Sequence[Array], width: int = 0) -> Tabulation:
    """The hash that sets side by side, for each offset, the value that it gives to the letter there.

    Each takes `width` bits, or as many as it needs.
    """
    tables, shift = np.zeros((len(values), 32), np.uint64), 0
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

    def projections(self, seed: int) -> Iterator[Projection]: ...


@dataclass(frozen=True)
class DnaShape:
    """A few of the key's bits come from half positions. The sample is short, to fit between indels.

    The signature is the 32 positions of the window that the key does not sample.
    """

    bits: int
    metric: Metric = TRANSVERSIONS_TWICE

    @property
    def labels(self) -> Array:
        return BASE

    @property
    def whole(self) -> int:
        return (self.bits - self.bits // 7) // 2

    @property
    def half(self) -> int:
        return self.bits - 2 * self.whole

    @property
    def window(self) -> int:
        return 32 + self.whole + self.half

    @property
    def sample(self) -> range:
        span = min(self.whole + self.half + 10, 26)
        return range((self.window - span) // 2, (self.window + span) // 2)

    def projections(self, seed: int) -> Iterator[Projection]:
        weights = np.array([2] * self.whole + [1] * self.half)
        values = [BASE] * self.whole + [PURINE_OR_PYRIMIDINE] * self.half
        for positions in spread_samples(weights, len(self.sample), Draws(seed, "dna", self.bits), _CODING_SAMPLES):
            offsets = (positions + self.sample.start).tolist()
            free = [offset for offset in range(self.window) if offset not in offsets]
            yield Projection(concatenate(offsets, values), concatenate(free, [BASE] * 32))


def spread_samples(weights: Array, span: int, draws: Draws, coding: int = 0) -> Iterator[Array]:
    """Random positions for samples of the given weights in bits, again and again.

    Each is the one of many draws that least overlaps its own shifts and the draws before it. Collisions then
    clump less, so the same number of them is spread over more similarities. The first `coding` samples avoid every
    third position, which in one frame is where codons differ most.
    """
    chosen = np.zeros((0, 2), np.uint64)
    while True:
        positions = draws.orders(_CANDIDATES, span)
        later = (positions % 3 == 2) | (np.cumsum(positions % 3 < 2, axis=1) > coding)
        positions = np.take_along_axis(positions, np.argsort(later, axis=1, kind="stable"), axis=1)[:, : len(weights)]
        patterns = np.stack([(1 << positions[:, weights > least]).sum(axis=1) for least in (0, 1)], axis=1)
        shifted = (patterns[:, None] << np.arange(2 * span - 1)[:, None]).view(np.uint64)
        centred = shifted[:, span - 1]
        own = np.bitwise_count(shifted & centred[:, None]).sum(axis=-1)
        others = np.bitwise_count(chosen & centred[:, None]).sum(axis=-1)
        best = int(np.argmin(_CLUMPING[own].sum(axis=1) + 2 * _CLUMPING[others].sum(axis=1)))
        chosen = np.concatenate([chosen[-7 * (2 * span - 1) :], shifted[best]])
        yield positions[best]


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
    projection: Projection | None, offsets: Iterable[int], shape: Shape, columns: Sequence[Array] | Array
) -> Array:
    """For each distance, the chance that the labels at `offsets` are at most that far apart, given equal keys.

    `columns` holds the chances of the letters, for all offsets or for each.
    """
    agreement, chances = _agreement(projection, len(shape.labels)) if projection else {}, np.ones(1)
    difference = shape.labels[:, None] ^ shape.labels
    low, high = difference & 5, difference >> 1 & 5
    distances = np.bitwise_count(low | high * shape.metric.merge) + np.bitwise_count(high) * shape.metric.repeat
    for offset, column in zip(offsets, itertools.repeat(columns) if isinstance(columns, np.ndarray) else columns):
        weights = column * agreement.get(offset, True)
        chances = np.convolve(chances, np.bincount(distances.ravel(), weights.ravel()) / weights.sum())
    return np.pad(np.cumsum(chances), (0, 256), constant_values=1.0)[:256]
