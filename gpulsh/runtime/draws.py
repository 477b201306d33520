"""Random numbers that are the same on every machine and library version: SplitMix64."""

import zlib

import numpy as np

from gpulsh.runtime.jit import Array, helper
from gpulsh.runtime.jit.scalar import shift_right

_STEP = 0x9E3779B97F4A7C15
_FIRST = 0xBF58476D1CE4E5B9
_SECOND = 0x94D049BB133111EB
_SIGNED_STEP, _SIGNED_FIRST, _SIGNED_SECOND = (value - (1 << 64) for value in (_STEP, _FIRST, _SECOND))


@helper
def random_bits(counter: int) -> int:
    """The generator's output number `counter`, for kernels."""
    value = counter * _SIGNED_STEP
    value = (value ^ shift_right(value, 30)) * _SIGNED_FIRST
    value = (value ^ shift_right(value, 27)) * _SIGNED_SECOND
    return value ^ shift_right(value, 31)


def bits_at(first: int, count: int) -> Array:
    """Return so many of the generator's outputs, from number `first` on."""
    value = np.arange(first, first + count, dtype=np.uint64) * np.uint64(_STEP)
    value = (value ^ value >> np.uint64(30)) * np.uint64(_FIRST)
    value = (value ^ value >> np.uint64(27)) * np.uint64(_SECOND)
    return value ^ value >> np.uint64(31)


class Draws:
    """A stream of its own for each seed and purpose."""

    def __init__(self, seed: int, *purpose: object) -> None:
        self._counter = seed % (1 << 62)
        self._counter = (self.key() ^ zlib.crc32(repr(purpose).encode()) << 30) + 1

    def skip(self, count: int) -> int:
        """Pass over so many outputs, and return the number of the first, for `bits_at`."""
        self._counter += count
        return self._counter - count

    def bits(self, *shape: int) -> Array:
        count = int(np.prod(shape))
        return bits_at(self.skip(count), count).reshape(shape)

    def key(self) -> int:
        """A starting counter for `random_bits`."""
        return int(self.bits(1)[0]) >> 2

    def below(self, bound: int, *shape: int) -> Array:
        return (self.bits(*shape) % np.uint64(bound)).astype(np.int64)

    def orders(self, *shape: int) -> Array:
        """Permutations along the last axis."""
        return np.argsort(self.bits(*shape), axis=-1, kind="stable")

    def normal(self, *shape: int) -> Array:
        """Close to normal, by a sum of twelve uniform numbers, which needs no function that CPUs round apart."""
        return (self.below(1 << 20, *shape, 12).sum(axis=-1) - 6 * ((1 << 20) - 1)) / (1 << 20)
