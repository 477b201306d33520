"""Give each feature its new place. A *family* is a gene with all its descendants, and goes through one chain."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gpulsh.chaining.mapping import POSITION_BITS, Mapper
from gpulsh.lifting.features import Features, Kind
from gpulsh.options.lift import GENE_MATCH, INTERVAL_MATCH
from gpulsh.runtime.intervals import merged
from gpulsh.runtime.jit import Array

_DEEPEST = 8  # generations in a family; a file whose links run in a circle is left so after these
_ROWS_AT_ONCE = 1 << 18
_FAR = 1 << 60


class Reason(IntEnum):
    LIFTED = 0
    UNKNOWN_RECORD = 1
    DELETED = 2
    PARTLY_DELETED = 3
    SPLIT = 4
    DELETED_FROM_GENE = 5
    WHOLE_RECORD = 6
    TAKEN_BY_REPAIR = 7


@dataclass(frozen=True)
class Placement:
    """For each feature."""

    reasons: Array
    chains: Array  # that of its family, or -1
    spans: Array  # on the query's forward strand
    kept: Array  # the part of its old span that those ends came from
    phases: Array

    @property
    def is_lifted(self) -> Array:
        return self.reasons == Reason.LIFTED


def _families(features: Features) -> tuple[int, Array]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(features.kinds)
    links = np.append(features.children, np.arange(count)), np.append(features.parents, features.firsts)
    family_count, families = connected_components(
        coo_array((np.ones(len(links[0]), bool), links), (count, count)), False
    )
    return family_count, families.astype(np.int64)


def _is_parent(features: Features) -> Array:
    marks = np.zeros(len(features.kinds), bool)
    marks[features.parents] = True
    return marks


def _deciding_bases(features: Features, family_count: int, families: Array) -> tuple[Array, Array]:
    """Return the spans by which families are judged, and the family of each: its exons, or else all its rows."""
    is_exonic = np.isin(features.kinds, (Kind.EXON, Kind.CDS))
    has_exons = np.bincount(families[is_exonic], minlength=family_count) > 0
    is_row = np.arange(len(families)) < len(features.lines)
    has_rows_below = np.isin(np.arange(len(families)), features.parents[is_row[features.children]])
    is_deciding = np.where(has_exons[families], is_exonic, is_row & ~has_rows_below)
    spans = merged((families[is_deciding] << POSITION_BITS)[:, None] + features.spans[is_deciding])
    return spans & ((1 << POSITION_BITS) - 1), spans[:, 0] >> POSITION_BITS


def _choose_chains(features: Features, mapper: Mapper, min_match: float | None) -> tuple[Array, Array]:
    """Return each feature's chain, and the reason where it has none."""
    family_count, families = _families(features)
    records = np.full(family_count, -1)
    is_real = features.records >= 0
    records[families[is_real]] = features.numbers_among(mapper.chains.targets.names)[features.records[is_real]]
    spans, owners = _deciding_bases(features, family_count, families)
    is_gene = (
        np.bincount(families[np.isin(features.kinds, (Kind.GENE, Kind.EXON, Kind.CDS))], minlength=family_count) > 0
    )
    shares = np.where(is_gene, GENE_MATCH, INTERVAL_MATCH) if min_match is None else min_match
    needed = (shares * np.bincount(owners, spans[:, 1] - spans[:, 0], family_count)).round(6)
    choice = mapper.choose(records, owners, spans, needed)
    reasons = np.select(
        [choice.chains >= 0, records < 0, choice.aligned == 0, choice.aligned < needed],
        [Reason.LIFTED, Reason.UNKNOWN_RECORD, Reason.DELETED, Reason.PARTLY_DELETED],
        Reason.SPLIT,
    )
    lengths = np.append(mapper.chains.targets.lengths, 0)[records[families]]
    is_whole = (features.kinds == Kind.RECORD) & (features.spans[:, 0] == 0) & (features.spans[:, 1] >= lengths)
    is_whole &= ~_is_parent(features)
    return np.where(is_whole, -1, choice.chains[families]), np.where(is_whole, Reason.WHOLE_RECORD, reasons[families])


def _hull_of_children(features: Features, spans: Array, is_counted: Array) -> Array:
    """Return for each feature the first start and the last end of its children. Without any, they are crossed."""
    links = is_counted[features.children]
    hulls = np.tile([_FAR, -_FAR], (len(spans), 1))
    np.minimum.at(hulls[:, 0], features.parents[links], spans[features.children[links], 0])
    np.maximum.at(hulls[:, 1], features.parents[links], spans[features.children[links], 1])
    return hulls


def fit_parents(features: Features, placement: Placement, is_turned: Array) -> None:
    """Make each parent hold its lifted children, and end with them where it ended with its children before.

    A gene or a transcript is lifted if and only if one of its children is.
    """
    parents = np.flatnonzero(_is_parent(features))
    parents = parents[placement.chains[parents] >= 0]
    is_implied = features.kinds[parents] == Kind.IMPLIED
    old_hulls = _hull_of_children(features, features.spans, features.kinds != Kind.IMPLIED)[parents]
    follows = (old_hulls == features.spans[parents]) | is_implied[:, None]
    follows = np.where(is_turned[parents, None], follows[:, ::-1], follows)
    needs_child = is_implied | (features.kinds[parents] == Kind.GENE)
    follows &= needs_child[:, None]
    for _ in range(_DEEPEST):
        hulls = _hull_of_children(features, placement.spans, placement.is_lifted)[parents]
        has_child = hulls[:, 0] < hulls[:, 1]
        own, has_own = placement.spans[parents], placement.is_lifted[parents]
        widened = np.stack([np.minimum(own[:, 0], hulls[:, 0]), np.maximum(own[:, 1], hulls[:, 1])], axis=1)
        fitted = np.where(has_child[:, None], np.where(follows | ~has_own[:, None], hulls, widened), own)
        is_lifted = has_child | (has_own & ~needs_child)
        if np.array_equal(fitted, own) and np.array_equal(is_lifted, has_own):
            return
        placement.spans[parents] = fitted
        placement.reasons[parents] = np.where(is_lifted, Reason.LIFTED, Reason.DELETED_FROM_GENE)


def place_features(features: Features, mapper: Mapper, min_match: float | None) -> Placement:
    """An end that falls in a gap moves inward to the nearest aligned base."""
    chains, reasons = _choose_chains(features, mapper, min_match)
    empty = np.zeros_like(features.spans)
    placement = Placement(reasons.astype(np.int8), chains, empty, empty.copy(), features.phases.copy())
    numbers = np.flatnonzero(chains >= 0)
    for some in np.split(numbers, range(_ROWS_AT_ONCE, len(numbers), _ROWS_AT_ONCE)) if len(numbers) else ():
        aligned, placement.kept[some], placement.spans[some] = mapper.map(chains[some], features.spans[some])
        placement.reasons[some[aligned == 0]] = Reason.DELETED_FROM_GENE
    fit_parents(features, placement, turned(mapper, chains))
    return placement


def turned(mapper: Mapper, chains: Array) -> Array:
    """Mark the features whose chain leads to the other strand."""
    return np.append(mapper.chains.rows["minus"], 0)[chains] == 1
