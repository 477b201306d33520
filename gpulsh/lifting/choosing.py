"""Choose the chain through which each family goes, or say why it has none."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.mapping import Mapper
from gpulsh.lifting.absences import Absences
from gpulsh.lifting.circles import laps_within_families
from gpulsh.lifting.families import Families, families_of
from gpulsh.lifting.features import Features, Kind
from gpulsh.options.lift import GENE_MATCH, INTERVAL_MATCH
from gpulsh.runtime.addresses import addressed, number_in, position_in
from gpulsh.runtime.intervals import covered, merged
from gpulsh.runtime.jit import Array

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
    COLLAPSED = 8
    COPY = 9
    MISSING = 10
    UNALIGNED = 11


class Route(NamedTuple):
    """The way from the old genome to the new."""

    mapper: Mapper
    old_numbers: dict[str, int]  # of the chains' records
    old_circles: Array  # the length of each of those that is circular, or 0; and a last 0
    new_circles: Array
    absences: Absences
    open_ends: Array  # see `absences.open_ends`


class Bases(NamedTuple):
    """Disjoint intervals of the old genome, sorted by the family that has them."""

    owners: Array
    spans: Array

    def totals(self, count: int) -> Array:
        return np.bincount(self.owners, self.spans[:, 1] - self.spans[:, 0], count)

    def take(self, is_wanted: Array) -> "Bases":
        """Keep those of the marked families."""
        return Bases(self.owners[is_wanted[self.owners]], self.spans[is_wanted[self.owners]])


class Movers(NamedTuple):
    """Some features in their families. The other arrays have an item for each family."""

    features: Features  # with those across an origin unrolled
    families: Families
    is_wrapped: Array  # the file starts its rows after the origin at 1 again
    is_gene: Array
    records: Array  # by the chains' numbers, or -1

    def bases_of(self, is_wanted: Array) -> Bases:
        """Return the bases that the marked features have."""
        spans = merged(addressed(self.families.numbers[is_wanted], self.features.spans[is_wanted]))
        return Bases(number_in(spans[:, 0]), position_in(spans))

    def _preferring(self, *choices: Array) -> Bases:
        """Return for each family the bases of the first kind of marked features that it has."""
        numbers, is_wanted = self.families.numbers, choices[-1]
        for is_better in choices[-2::-1]:
            is_wanted = np.where(marks_at(numbers[is_better], self.families.count_)[numbers], is_better, is_wanted)
        return self.bases_of(is_wanted)

    def _is_lowest(self) -> Array:
        return ~marks_at(self.families.holders, len(self.features.kinds)) & (self.features.kinds != Kind.IMPLIED)

    def exonic_bases(self) -> Bases:
        """Return each family's exons, or else its lowest rows."""
        return self._preferring(np.isin(self.features.kinds, (Kind.EXON, Kind.CDS)), self._is_lowest())

    def deciding_bases(self) -> Bases:
        """Return the bases by which each family is judged: its CDS, or else its exons, or else its lowest rows."""
        kinds = self.features.kinds
        if self.families.count_ == len(kinds) and not len(self.features.children):
            return Bases(self.families.numbers, self.features.spans)
        return self._preferring(kinds == Kind.CDS, kinds == Kind.EXON, self._is_lowest())

    def heads(self) -> Array:
        """Return each family's first feature, which is a row."""
        return np.unique(self.families.numbers, return_index=True)[1]


class Choices(NamedTuple):
    chains: Array  # of each family, or -1
    reasons: Array
    parts: dict[int, list[int]]  # for each family that lies across contigs, its chains along the old genome


def marks_at(numbers: Array, count: int) -> Array:
    marks = np.zeros(count, bool)
    marks[numbers] = True
    return marks


def hulls_of(owners: Array, spans: Array, count: int) -> Array:
    """Return for each of `count` owners the first start and the last end of its spans; crossed, without any."""
    starts, ends = np.full(count, _FAR), np.full(count, -_FAR)
    np.minimum.at(starts, owners, spans[:, 0])
    np.maximum.at(ends, owners, spans[:, 1])
    return np.stack([starts, ends], axis=1)


def in_one_piece(features: Features, families: Families, lengths: Array) -> tuple[Features, Array]:
    """Unroll the families that lie across an origin, and mark them. See `laps_within_families` for `lengths`."""
    laps = laps_within_families(features, families, lengths) if lengths.any() else lengths
    is_wrapped = marks_at(families.numbers[laps > 0], families.count_)
    return replace(features, spans=features.spans + laps[:, None]) if is_wrapped.any() else features, is_wrapped


def movers_of(features: Features, route: Route) -> Movers:
    families, own_records = families_of(features), features.numbers_among(route.old_numbers)
    features, is_wrapped = in_one_piece(features, families, route.old_circles[own_records])
    records = np.full(families.count_, -1)
    is_real = features.records >= 0
    records[families.numbers[is_real]] = own_records[is_real]
    is_gene = marks_at(families.numbers[np.isin(features.kinds, (Kind.GENE, Kind.EXON, Kind.CDS))], families.count_)
    return Movers(features, families, is_wrapped, is_gene, records)


def bases_within(movers: Movers, bases: Bases, intervals: Array) -> Array:
    """Count each family's bases that lie in these intervals of addresses."""
    if not len(intervals):
        return np.zeros(len(movers.records))
    counts = covered(addressed(movers.records[bases.owners], bases.spans), intervals)
    return np.bincount(bases.owners, counts, len(movers.records))


def _parts_across_contigs(movers: Movers, bases: Bases, needed: Array, route: Route) -> dict[int, list[int]]:
    """Find the genes whose chains end within them, where contigs end, and which together align what is `needed`."""
    mapper, bases = route.mapper, bases.take(movers.is_gene)
    owners, chains, aligned = mapper.candidates(movers.records, *bases)
    hulls, spans = hulls_of(*bases, len(needed))[owners], mapper.target_spans[chains]
    ends_within = np.stack([spans[:, 0] > hulls[:, 0], spans[:, 1] < hulls[:, 1]], axis=1)
    is_part = ends_within.any(axis=1) & (route.open_ends[chains] | ~ends_within).all(axis=1)
    is_part &= route.new_circles[mapper.chains.rows["query"][chains]] == 0
    is_part &= np.bincount(owners[is_part], minlength=len(needed))[owners] > 1
    parts: dict[int, list[int]] = {}
    totals = np.zeros(len(needed))
    for n in np.flatnonzero(is_part).tolist():
        start, end = spans[n]
        others = parts.setdefault(int(owners[n]), [])
        if all(end <= first or last <= start for first, last in mapper.target_spans[others]):
            others.append(int(chains[n]))
            totals[owners[n]] += aligned[n]
    return {
        family: sorted(own, key=lambda chain: mapper.target_spans[chain, 0])
        for family, own in parts.items()
        if totals[family] >= needed[family] and len(set(mapper.chains.rows["query"][own].tolist())) > 1
    }


def choose_chains(movers: Movers, route: Route, min_match: float | None) -> Choices:
    """A family takes the best-scoring chain that aligns enough of it. One across contigs takes its first part's."""
    bases, absences = movers.deciding_bases(), route.absences
    sizes = bases.totals(movers.families.count_) - bases_within(movers, bases, absences.excused)
    shares = np.where(movers.is_gene, GENE_MATCH, INTERVAL_MATCH) if min_match is None else min_match
    needed = (shares * sizes).round(6)
    chains, aligned = route.mapper.choose(movers.records, *bases, needed)
    parts = _parts_across_contigs(movers, bases, needed, route) if movers.is_gene.any() else {}
    parts = {family: own for family, own in parts.items() if chains[family] in (-1, *own)}
    chains[list(parts)] = [own[0] for own in parts.values()]

    unlifted = bases.take(chains < 0)
    is_missing, is_refused, is_deleted = (
        2 * bases_within(movers, unlifted, intervals) > sizes - aligned
        for intervals in (absences.missing, absences.refused, absences.deleted)
    )
    outcomes = {
        Reason.LIFTED: chains >= 0,
        Reason.UNKNOWN_RECORD: movers.records < 0,
        Reason.SPLIT: (aligned >= needed) & (aligned > 0),
        Reason.COPY: is_refused,
        Reason.MISSING: is_missing,
        Reason.PARTLY_DELETED: aligned > 0,
        Reason.DELETED: is_deleted,
    }
    return Choices(chains, np.select(list(outcomes.values()), list(outcomes), Reason.UNALIGNED).astype(np.int8), parts)
