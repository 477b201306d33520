"""Choose the families that are safe to mask before genes are predicted. Genes have families too."""

import re

import numpy as np

from gpulsh.family.copies import evenly
from gpulsh.family.genome import text_of
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.intervals import between, merged, total_length
from gpulsh.runtime.jit import Array
from gpulsh.searching.run import run_search
from gpulsh.sequence.alphabet import reverse_complement
from gpulsh.sequence.reader import Source

_MANY_COPIES = 10  # for each haplotype; few gene families have more that are alike as DNA
_OPEN_CODONS = 100  # a reading frame this long is taken for a gene's, in usual sequence
_OPEN_SHARE = 0.9  # and so is one through nearly all of a shorter consensus, if it has half as many
_DUPLICATION_BASES = 1000  # with few copies, a young family this long is a duplication, and may hold a gene's exons
_YOUNG = 0.05  # divergence from the consensus
_OLD = 0.15  # divergence; without selection, a copy that has changed so much has a stop in every 130 codons
_OPEN_COPIES = 0.5  # of an old gene family's bases, that lie in long reading frames
_COPIES_READ = 20  # of each family; enough for that share
_UNLIKELY = 8  # nats against a reading frame, by its length and its letters; a copy of 1 kb has about 100 frames
_ELEMENT_BASES = 3000  # a family this long, whose copies lie between an abundant one's, is the inside of an element
_ELEMENT_END = 100  # bases from a copy's end, within which that other copy must be
_HOST_EVALUE = 1e-10  # far beyond chance, so that only a true homolog spares a family
_HOST_SHARE = 0.3  # of a consensus, that host proteins must cover
_STOP = re.compile("(?=TAA|TAG|TGA)")


def _longest_frame(consensus: str) -> int:
    """Count the codons of the longest stretch without a stop, on either strand."""
    longest = 0
    for strand in (consensus, reverse_complement(consensus)):
        stops = np.array([match.start() for match in _STOP.finditer(strand)], np.int64)
        for phase in range(3):
            edges = np.concatenate([[phase - 3], stops[stops % 3 == phase], [len(strand) - 2]])
            longest = max(longest, int(np.diff(edges).max()) // 3 - 1)
    return longest


def _looks_like_gene(consensus: str, divergence: float) -> bool:
    codons = _longest_frame(consensus)
    is_coding = codons >= _OPEN_CODONS or codons >= max(_OPEN_CODONS / 2, _OPEN_SHARE * len(consensus) / 3)
    return is_coding or (len(consensus) >= _DUPLICATION_BASES and divergence < _YOUNG)


def _coding_bases(copy: str) -> int:
    """Count the bases of the longest reading frame, if chance would hardly give one so long with these letters."""
    weak = (copy.count("A") + copy.count("T")) / len(copy) / 2  # the share of A, and of T
    stop_chance = weak**3 + 2 * weak**2 * (0.5 - weak)
    codons = _longest_frame(copy)
    return 3 * codons if codons * stop_chance >= _UNLIKELY else 0


def _has_open_copies(codes: Array, spans: Array) -> bool:
    """Old copies of a transposon are full of stops, though their consensus may not be. Those of a gene are not."""
    copies = [text_of(codes[start:end]).decode() for start, end in evenly(spans, _COPIES_READ).tolist()]
    return sum(map(_coding_bases, copies)) >= _OPEN_COPIES * sum(map(len, copies))


def _are_old_genes(divergences: Array, spans: Array, families: Array, codes: Array) -> Array:
    by_family = np.split(spans[np.argsort(families, kind="stable")], np.cumsum(np.bincount(families)))
    return np.array([age >= _OLD and _has_open_copies(codes, own) for age, own in zip(divergences, by_family)], bool)


def _adjoining_share(spans: Array, families: Array, is_abundant: Array) -> Array:
    """Return each family's share of copies that have a copy of an abundant family just beyond or across both ends."""
    abundant = merged(spans[is_abundant[families]])
    ends = between(spans.ravel() - _ELEMENT_END, spans.ravel() + _ELEMENT_END)
    is_met = np.append(abundant[:, 0], np.iinfo(np.int64).max)[np.searchsorted(abundant[:, 1], ends[:, 0])] < ends[:, 1]
    between_two = is_met.reshape(-1, 2).all(axis=1)
    return np.bincount(families, between_two, len(is_abundant)) / np.maximum(
        np.bincount(families, None, len(is_abundant)), 1
    )


def looks_like_repeat(columns: dict[str, Array], spans: Array, families: Array, codes: Array, haplotypes: int) -> Array:
    """Mark the families that are abundant, or lie between an abundant one's copies, or do not look like genes.
    One whose old copies all still code is a gene's in any case.

    `columns` are the families', and `spans` and `families` those of their copies in the `codes`.
    """
    is_abundant = columns["copies"] >= _MANY_COPIES * haplotypes
    is_inside = (columns["length"] >= _ELEMENT_BASES) & (_adjoining_share(spans, families, is_abundant) >= 0.5)
    is_gene = np.array(list(map(_looks_like_gene, columns["consensus"], columns["divergence"])), bool)
    return (is_abundant | is_inside | ~is_gene) & ~_are_old_genes(columns["divergence"], spans, families, codes)


def matches_host(consensuses: Array, proteins: Source, machine: Machine) -> Array:
    """Mark the consensuses that translated search finds to be genes of the host."""
    marks = np.zeros(len(consensuses), bool)
    if len(consensuses):
        records = [(str(number), text) for number, text in enumerate(consensuses)]
        hits = run_search(proteins, records, SearchOptions(evalue=_HOST_EVALUE, number_duplicates=True), machine)
        numbers, spans = hits.query.astype(np.int64), between(hits.query_start, hits.query_end)
        for number in np.unique(numbers).tolist():
            marks[number] = total_length(merged(spans[numbers == number])) >= _HOST_SHARE * len(consensuses[number])
    return marks
