"""Projections for proteins: a class of each sampled residue."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpulsh.backends.interface import HAMMING, Costs, Group, Metric, Projection
from gpulsh.lsh.projection import Spreader, concatenate
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import Array
from gpulsh.scoring.splits import CLASS_BITS, LABEL_BITS, Splits

_STRONG_MATCH = 2.0  # nats
_SIGNATURE = 64 // LABEL_BITS


def _label_chances(labels: Array, columns: Array) -> Array:
    members = (labels[:, None] == np.arange(16)).astype(float)
    return members.T @ (columns + columns.T) @ members / 2 + 1e-9


def refined_labels(labels: Array, related: Array, unrelated: Array) -> Array:
    """Give each unused label to the residue that it tells most about, among those one bit away."""

    def information(candidate: Array) -> float:
        chances = _label_chances(candidate, related)
        return round(float((chances * np.log(chances / _label_chances(candidate, unrelated))).sum()), 8)

    for label in sorted(set(range(16)) - set(labels.tolist())):
        movable = np.flatnonzero(np.bitwise_count(labels ^ label) == 1)
        labels = max(
            [labels, *(np.where(np.arange(len(labels)) == i, label, labels) for i in movable)], key=information
        )
    return labels


def label_costs(labels: Array, related: Array, unrelated: Array) -> Costs:
    """How far the log-odds of each pair of labels fall short of a strong match's, in thirds of a nat."""
    odds = np.log(_label_chances(labels, related) / _label_chances(labels, unrelated))
    return Costs(1, np.round(3 * (_STRONG_MATCH - odds).clip(0, 3.5).round(6)).astype(np.uint8).ravel())


@dataclass(frozen=True, eq=False)
class ProteinShape:
    samples: int
    splits: Splits
    costs: Costs
    longest: int  # of the sample
    metric: Metric = HAMMING
    group_size: int = 1

    @property
    def bits(self) -> int:
        return CLASS_BITS * self.samples

    @property
    def window(self) -> int:
        return _SIGNATURE + self.samples

    @property
    def sample(self) -> range:
        span = min(2 * self.samples + 2, 16, self.longest)
        return range((self.window - span) // 2, (self.window + span) // 2)

    @property
    def labels(self) -> Array:
        return self.splits.labels

    def regrouped(self) -> Sequence["ProteinShape"]:
        return ()

    def groups(self, seed: int) -> Iterator[Group]:
        """Yield groups of projections.

        Of one each: with so few windows for so many pairs, a trip through memory costs little.
        """
        draws = Draws(seed, "protein", self.samples)
        classes = self.splits.classes
        spreader = Spreader(np.full(self.samples, 2), len(self.sample), draws)
        while True:
            offsets = (spreader.next_order(np.arange(len(self.sample)))[: self.samples] + self.sample.start).tolist()
            free = [offset for offset in range(self.window) if offset not in offsets]
            key = concatenate(offsets, list(classes[draws.below(len(classes), self.samples)]), CLASS_BITS)
            yield Group(Projection(key, concatenate(free, [self.labels] * _SIGNATURE, LABEL_BITS)))
