"""One gene for each place. A *claim* is where a gene's exons would lie, and the claims are heard from the best down.

A gene's own chain comes before those of its further copies, and otherwise the chain with the higher score: it has the
gene's neighbours too, where one to a paralog has little more than the gene.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.mapping import Mapper
from gpulsh.lifting.choosing import Bases, Choices, Movers, Route, bases_within, hulls_of, marks_at
from gpulsh.lifting.features import Kind, Span
from gpulsh.lifting.identity import unequal_in
from gpulsh.lifting.letters import Genomes
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.intervals import between, counted_from, doubly_covered, merged, touches
from gpulsh.runtime.jit import Array

_BIN_BITS = 15  # granted claims are listed under each stretch of 32 kb in which they have an exon
_SAME_PLACE = 0.5  # of the shorter gene's exons; neighbours may share a UTR
_STRETCH = 2  # times that a copy may be longer or shorter than its source; one without introns is no such gene


class Claim(NamedTuple):
    is_copy: bool
    chain: int
    line: int  # of the gene's first row
    name: str
    old: Span  # in addresses, as are the exons
    exons: list[Span]


class Rulings(NamedTuple):
    """By the line of each gene's first row."""

    keepers: dict[int, str]  # the gene that has the place of a collapsed one
    copies: dict[int, list[int]]  # the chains to its further copies


def contested_bases(mapper: Mapper) -> Array:
    """Return the intervals of old addresses whose blocks share a base of the new one with another block."""
    chains = mapper.chains
    blocks, rows = chains.blocks, chains.rows[chains.owners]
    starts = chains.forward_starts
    new = addressed(rows["query"], between(starts, starts + blocks["length"]))
    is_contested = touches(new, doubly_covered(new)) if len(new) else np.zeros(0, bool)
    return merged(addressed(rows["target"], between(blocks["t"], blocks["t"] + blocks["length"]))[is_contested])


def gene_names(movers: Movers) -> Array:
    """Return the feature that names each family: its first one without a parent."""
    features, tops = movers.features, movers.heads()
    is_top = ~marks_at(features.children, len(features.kinds))
    is_top &= np.isin(features.kinds, (Kind.GENE, Kind.IMPLIED))
    tops[movers.families.numbers[is_top][::-1]] = np.flatnonzero(is_top)[::-1]
    return tops


def _bases_of_each(bases: Bases, families: Array) -> Bases:
    """Return the bases of these families, numbered by their places in the list."""
    firsts, ends = (np.searchsorted(bases.owners, families, side) for side in ("left", "right"))
    return Bases(np.repeat(np.arange(len(families)), ends - firsts), bases.spans[counted_from(firsts, ends - firsts)])


def _claims(movers: Movers, mapper: Mapper, families: Array, chains: Array, is_copy: bool) -> list[Claim]:
    if not len(families):
        return []
    owners, spans = _bases_of_each(movers.exonic_bases(), families)
    mapped = mapper.map(chains[owners], spans)
    new = addressed(mapper.chains.rows["query"][chains[owners]], mapped.new)[mapped.aligned > 0].tolist()
    edges = np.searchsorted(owners[mapped.aligned > 0], np.arange(len(families) + 1)).tolist()
    hulls = addressed(movers.records[families], hulls_of(owners, spans, len(families))).tolist()
    lines = movers.features.lines[movers.heads()[families]].tolist()
    names = map(movers.features.label_of, gene_names(movers)[families].tolist())
    return [
        Claim(is_copy, chain, line, name, tuple(hull), sorted(map(tuple, new[first:end])))
        for chain, line, name, hull, first, end in zip(chains.tolist(), lines, names, hulls, edges, edges[1:])
    ]


def own_claims(movers: Movers, choices: Choices, route: Route, contested: Array | None) -> list[Claim]:
    """Return the claims of the lifted genes that have `contested` bases, or of all."""
    is_wanted = movers.is_gene & (choices.chains >= 0) & ~movers.families.is_loose[movers.heads()]
    if contested is not None:
        is_wanted &= bases_within(movers, movers.exonic_bases(), contested) > 0
    families = np.flatnonzero(is_wanted)
    claims = _claims(movers, route.mapper, families, choices.chains[families], is_copy=False)
    later = np.array([(family, chain) for family, own in choices.parts.items() for chain in own[1:]], np.int64)
    if contested is None and len(later):
        claims += _claims(movers, route.mapper, later[:, 0], later[:, 1], is_copy=False)
    return claims


def copy_claims(movers: Movers, route: Route, genomes: Genomes, least_identity: float) -> list[Claim]:
    """Return the claims of every chain in which this share of a gene's exonic bases has an equal partner."""
    mapper, bases = route.mapper, movers.exonic_bases().take(movers.is_gene)
    families, chains, aligned = mapper.candidates(movers.records, *bases)
    needed = (least_identity * bases.totals(len(movers.records)))[families].round(6)
    families, chains, aligned, needed = (each[aligned >= needed] for each in (families, chains, aligned, needed))
    if not len(families):
        return []
    owners, spans = _bases_of_each(bases, families)
    blocks, which = mapper.blocks_within(chains[owners], spans)
    unequal = np.bincount(owners[which], unequal_in(genomes, mapper.chains, blocks, chains[owners[which]]), len(chains))
    hulls = hulls_of(owners, spans, len(chains))
    stretches = (np.diff(mapper.map(chains, hulls).new) / np.diff(hulls)).ravel()
    is_copy = (aligned - unequal >= needed) & (stretches <= _STRETCH) & (stretches >= 1 / _STRETCH)
    return _claims(movers, mapper, families[is_copy], chains[is_copy], is_copy=True)


def _size(exons: list[Span]) -> int:
    return sum(end - start for start, end in exons)


def _excludes(granted: Claim, claim: Claim) -> bool:
    """Genes that overlap in the old genome may do so in the new, but no gene has one place twice."""
    if granted.line != claim.line and granted.old[0] < claim.old[1] and claim.old[0] < granted.old[1]:
        return False
    both = np.array([*granted.exons, *claim.exons])
    shared = np.diff(doubly_covered(both)).sum()
    return bool(shared >= _SAME_PLACE * min(_size(granted.exons), _size(claim.exons)))


def rule_on(claims: Iterable[Claim]) -> Rulings:
    rulings = Rulings({}, defaultdict(list))
    granted: dict[int, list[Claim]] = defaultdict(list)
    for claim in sorted(claims):
        bins = {n for start, end in claim.exons for n in range(start >> _BIN_BITS, (end >> _BIN_BITS) + 1)}
        near = (other for n in sorted(bins) for other in granted[n] if other[:2] != claim[:2])
        meeting = (it for it in near if it.exons[0][0] < claim.exons[-1][1] and claim.exons[0][0] < it.exons[-1][1])
        keeper = next((other for other in meeting if _excludes(other, claim)), None)
        if keeper is None:
            for n in bins:
                granted[n].append(claim)
            if claim.is_copy:
                rulings.copies[claim.line].append(claim.chain)
        elif not claim.is_copy:
            rulings.keepers[claim.line] = keeper.name
    return rulings
