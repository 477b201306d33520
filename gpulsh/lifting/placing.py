"""Give each feature its new place. A row moves with its own bases, and only a gap or a repair changes its bounds."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpulsh.chaining.mapping import Mapper
from gpulsh.lifting.choosing import Movers, Reason, Route, hulls_of
from gpulsh.lifting.families import DEEPEST, Families
from gpulsh.lifting.features import Features, Kind, Span
from gpulsh.runtime.jit import Array


@dataclass
class Remarks:
    """What is to be written in the attributes of some features."""

    attributes: dict[int, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))  # to be added
    proteins: dict[int, str | None] = field(default_factory=dict)  # that replace a translation; None for no protein
    id_endings: dict[int, str] = field(default_factory=dict)  # that make an added row's ID its own


@dataclass(frozen=True)
class Placement:
    """Where the features are. On a circular record, their positions are those of the unrolled one."""

    route: Route
    features: Features
    families: Families
    is_wrapped: Array  # for each family: the file starts its rows after the origin at 1 again
    # And for each feature:
    sources: Array  # the one whose text it has, which is itself unless it was added
    reasons: Array
    chains: Array  # that of its family, or -1
    spans: Array  # on the query's forward strand
    kept: Array  # the part of its old span that those ends came from
    phases: Array
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def mapper(self) -> Mapper:
        return self.route.mapper

    @property
    def is_lifted(self) -> Array:
        return self.reasons == Reason.LIFTED

    def _of_chains(self, name: str) -> Array:
        values = np.full(len(self.chains), -1)
        values[self.chains >= 0] = self.mapper.chains.rows[name][self.chains[self.chains >= 0]]
        return values

    @cached_property
    def is_turned(self) -> Array:
        """Marks the features whose chain leads to the other strand."""
        return self._of_chains("minus") == 1

    @cached_property
    def new_records(self) -> Array:
        return self._of_chains("query")

    @cached_property
    def written_spans(self) -> Array:
        """The final spans, in the lap in which their family starts; or they themselves, if the old file did that."""
        lengths = self.route.new_circles[self.new_records]
        if not lengths.any():
            return self.spans
        numbers, is_lifted = self.families.numbers, self.is_lifted
        starts = hulls_of(numbers[is_lifted], self.spans[is_lifted], self.families.count_)[numbers, 0]
        starts = np.where(self.is_wrapped[numbers] | ~is_lifted, self.spans[:, 0], starts)
        return self.spans - (starts // np.maximum(lengths, 1) * lengths)[:, None]

    @property
    def crosses_origin(self) -> Array:
        lengths = self.route.new_circles[self.new_records]
        return (lengths > 0) & (self.written_spans[:, 1] > lengths)

    def move_near(self, feature: int, span: Span) -> Span | None:
        """Take an interval of the old genome through a feature's chain, in that feature's lap."""
        chain = self.chains[feature]
        length = int(self.route.old_circles[self.mapper.chains.rows["target"][chain]])
        lap = length * (span[1] + length <= self.features.spans[feature, 1])
        mapped = self.mapper.map(np.array([chain]), np.array([span]) + lap)
        return tuple(mapped.new[0].tolist()) if mapped.aligned[0] else None

    def move_with(self, feature: int, span: Span) -> Span | None:
        """Take an interval that a feature's attributes name through its chain, into the record's first lap."""
        namesakes: list[int] = (
            np.flatnonzero(self.features.firsts == self.features.firsts[feature]).tolist()
            if self.families.is_loose[feature]
            else []
        )
        holding = (it for it in namesakes if self.is_lifted[it] and span[0] in range(*self.features.spans[it]))
        moved = self.move_near(next(holding, feature), span)
        length = int(self.route.new_circles[self.new_records[feature]])
        lap = moved[0] // length * length if moved and length else 0
        return moved and (moved[0] - lap, moved[1] - lap)

    def with_copies(self, originals: Array) -> "Placement":
        """Add a copy of each of these features, in the same place."""
        names = "sources", "reasons", "chains", "spans", "kept", "phases"
        grown: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(self, name)[originals]]) for name in names
        }
        features = self.features.with_copies(originals)
        numbers, holders, is_loose = self.families[1:]
        copied = np.append(np.arange(len(numbers)), originals)
        holders = np.append(holders, features.parents[len(holders) :])
        families = Families(self.families.count_, numbers[copied], holders, is_loose[copied])
        return replace(self, features=features, families=families, **grown)


def _chains_from_parts(features: Features, families: Families, chains: Array) -> Array:
    """Give a parent of trans-spliced parts the chain of the first. Mark those whose parts have several chains."""
    is_apart = np.zeros(len(chains), bool)
    links = np.flatnonzero(families.numbers[features.children] != families.numbers[families.holders])[::-1]
    children, holders = features.children[links], families.holders[links]
    for _ in range(DEEPEST if len(links) else 0):
        gives = (chains[holders] < 0) & (chains[children] >= 0)
        chains[holders[gives]] = chains[children[gives]]
        is_apart[holders[(chains[children] >= 0) & ((chains[children] != chains[holders]) | is_apart[children])]] = True
    return is_apart


def _settle_whole_records(placement: Placement) -> None:
    """Refuse the rows for whole records that no longer hold.

    A row that describes a whole record stays only if the new record has the very same bases, one for one.
    """
    features, chains = placement.features, placement.mapper.chains
    rows = np.flatnonzero((features.kinds == Kind.RECORD) & (features.spans[:, 0] == 0))
    rows = rows[~np.isin(rows, features.parents)]
    lengths = np.append(chains.targets.lengths, 0)[features.numbers_among(placement.route.old_numbers)[rows]]
    rows, lengths = (each[features.spans[rows, 1] >= lengths] for each in (rows, lengths))
    is_same = placement.is_lifted[rows] & (np.diff(placement.spans[rows]).ravel() == lengths)
    is_same &= np.append(chains.queries.lengths, 0)[placement.new_records[rows]] == lengths
    is_same &= ~placement.is_turned[rows] & (placement.spans[rows, 0] == 0)
    placement.reasons[rows[~is_same]] = Reason.WHOLE_RECORD
    placement.chains[rows[~is_same]] = -1


def fit_parents(placement: Placement) -> None:
    """Make each parent hold the lifted children that it held before, and end with them where it did.

    A gene or a transcript is lifted if and only if one of its children is.
    """
    features, count = placement.features, len(placement.reasons)
    children, holders = features.children, placement.families.holders
    parents = np.unique(holders[placement.chains[holders] >= 0])
    is_implied = features.kinds == Kind.IMPLIED
    own, held = features.spans[holders], features.spans[children]
    was_held = ((own[:, 0] <= held[:, 0]) & (held[:, 1] <= own[:, 1])) | is_implied[holders] | is_implied[children]
    is_real = was_held & ~is_implied[children]
    follows = (hulls_of(holders[is_real], held[is_real], count) == features.spans)[parents] | is_implied[parents, None]
    follows = np.where(placement.is_turned[parents, None], follows[:, ::-1], follows)
    needs_child = is_implied[parents] | (features.kinds[parents] == Kind.GENE)
    follows &= needs_child[:, None]
    was_held &= ~np.isin(features.kinds[holders], (Kind.EXON, Kind.CDS))  # a repair alone decides their bounds
    is_beside = placement.new_records[children] == placement.new_records[holders]
    spans, has_own = placement.spans[parents], placement.is_lifted[parents]
    for _ in range(DEEPEST):
        is_counted = placement.is_lifted[children] & is_beside
        hulls, inner = (
            hulls_of(holders[links], placement.spans[children[links]], count)[parents]
            for links in (is_counted, is_counted & was_held)
        )
        has_child, has_inner = hulls[:, 0] < hulls[:, 1], inner[:, 0] < inner[:, 1]
        widened = np.stack([np.minimum(spans[:, 0], inner[:, 0]), np.maximum(spans[:, 1], inner[:, 1])], axis=1)
        fitted = np.where(follows & has_inner[:, None], inner, widened)
        fitted = np.where((has_child & ~has_own)[:, None], hulls, fitted)
        is_lifted = has_child | (has_own & ~needs_child)
        if np.array_equal(fitted, placement.spans[parents]) and np.array_equal(is_lifted, placement.is_lifted[parents]):
            return
        placement.spans[parents] = fitted
        placement.reasons[parents[is_lifted]] = Reason.LIFTED
        placement.reasons[parents[has_own & ~is_lifted]] = Reason.DELETED_FROM_GENE


def place_features(movers: Movers, route: Route, chains: Array, reasons: Array) -> Placement:
    """Take each family through its chain. An end that falls in a gap moves inward to the nearest aligned base."""
    features, families, is_wrapped = movers[:3]
    chains, reasons = chains[families.numbers], reasons[families.numbers]
    is_apart = _chains_from_parts(features, families, chains)
    spans, kept = np.zeros((2, *features.spans.shape), np.int64)
    some = np.flatnonzero(chains >= 0)
    if len(some):
        aligned, kept[some], spans[some] = route.mapper.map(chains[some], features.spans[some])
        reasons[some] = np.where((aligned > 0) & ~is_apart[some], Reason.LIFTED, Reason.DELETED_FROM_GENE)
    sources = np.arange(len(chains))
    placement = Placement(
        route, features, families, is_wrapped, sources, reasons, chains, spans, kept, features.phases.copy()
    )
    _settle_whole_records(placement)
    if len(features.children):
        fit_parents(placement)
    return placement
