"""Projections for proteins: a class of each sampled residue."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpulsh.backends.interface import HAMMING, Metric, Projection
from gpulsh.lsh.projection import concatenate, spread_samples
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.scoring.splits import CLASS_BITS, LABEL_BITS, Splits

_SIGNATURE = 64 // LABEL_BITS


@dataclass(frozen=True, eq=False)
class ProteinShape:
    samples: int
    splits: Splits
    metric: Metric = HAMMING

    @property
    def bits(self) -> int:
        return CLASS_BITS * self.samples

    @property
    def window(self) -> int:
        return _SIGNATURE + self.samples

    @property
    def sample(self) -> range:
        span = min(2 * self.samples + 2, 16)
        return range((self.window - span) // 2, (self.window + span) // 2)

    @property
    def labels(self) -> Array:
        return self.splits.labels

    def projections(self, seed: int) -> Iterator[Projection]:
        draws, classes = Draws(seed, "protein", self.samples), self.splits.classes
        for positions in spread_samples(np.full(self.samples, 2), len(self.sample), draws):
            offsets = (positions + self.sample.start).tolist()
            free = [offset for offset in range(self.window) if offset not in offsets]
            key = concatenate(offsets, list(classes[draws.below(len(classes), self.samples)]), CLASS_BITS)
            yield Projection(key, concatenate(free, [self.labels] * _SIGNATURE, LABEL_BITS))
