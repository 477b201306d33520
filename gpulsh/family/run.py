"""Find families in rounds, so that the cost follows the number of copies and not its square.

Each round takes a larger sample of the genome, and finds the copies of the known families in it. Those improve each
consensus, and only the rest of the sample is compared with itself. The last sample is the whole genome.
"""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpulsh.extend.blocks import blocks_in
from gpulsh.extend.hits import Hits
from gpulsh.family.consensus import MarkedGenome, agreed_ranges, grown
from gpulsh.family.copies import Draft, anchors_within, evenly, spans_within
from gpulsh.family.discovery import MOST_COPIES, new_families
from gpulsh.family.genome import COPIES, Genome
from gpulsh.family.library import Library, read_library
from gpulsh.family.ploidy import usual_copies
from gpulsh.family.result import Families, copies_of, families_of
from gpulsh.family.searches import INSERTION, Searcher
from gpulsh.family.sparing import looks_like_repeat, matches_host
from gpulsh.options.families import FamilyOptions
from gpulsh.options.machine import Machine
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.intervals import between, divided, merged, outside, overlaps, runs_of, total_length
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.resources import BYTES_PER_CODE, BYTES_PER_RECORD, least_memory, too_little_memory
from gpulsh.scoring.dna import default_scores
from gpulsh.sequence.reader import Source
from gpulsh.sequence.samples import sampled_intervals
from gpulsh.version import __version__

log = logging.getLogger("gpulsh")
_SEARCH_BYTES = 16  # for each base, beyond the codes: the records as text, and a repeat-rich search's segments
_LARGEST_SEARCH = 1 << 26  # bases; in a larger genome the earlier rounds have claimed the repeats
_FIRST_SAMPLE = 400_000  # bases, at least
_GROWTH = 6  # a family with too few copies for one round has far fewer than the depth limit in the next
_SAMPLE_BLOCK = 40_000  # holds most of its copies whole
_COPIES_IN_SAMPLE = 5  # a rarer family waits for a larger sample, which gives it a better start
_CROWDED_SAMPLE = 60_000  # bases that are searched of what is too repetitive for the depth limit
_CROWDED_BLOCK = 3000  # bases in each piece of that sample
_AT_END = 20  # bases; a copy that ends so near to an end of the consensus reaches it
_LONG_COPY = 0.7  # of the consensus
_SAME_FAMILY = 0.75  # the identity from which one consensus stands for another
_LEAST_OWN = 0.2  # the share of a consensus that no more abundant one may stand for


def _samples(genome: Genome, seed: int) -> list[Array]:
    side = genome.corpus.target
    samples = [genome.pieces]
    share = _GROWTH
    while side.size // share >= _FIRST_SAMPLE:
        samples.append(merged(sampled_intervals(side, _SAMPLE_BLOCK, share, Draws(seed, "families", share))))
        share *= _GROWTH
    return samples[::-1]


def _draft_of(consensus: Array, copies: Hits, start: int, end: int) -> Draft:
    """Take a part of the consensus, with some copies that reach either of its ends and some of the longer others."""
    starts = np.maximum(copies.rows["t_start"], start)
    ends = np.minimum(copies.rows["t_end"], end)
    lengths = ends - starts
    is_long = lengths >= min(np.sort(lengths)[-MOST_COPIES:][0], _LONG_COPY * (end - start))
    groups = starts < start + _AT_END, ends > end - _AT_END, is_long
    voters = np.unique(np.concatenate([evenly(np.flatnonzero(group), MOST_COPIES // 2) for group in groups]))
    t, q = anchors_within(blocks_in(copies.take(voters)), start, end)
    return Draft(consensus[start:end], t - start, q)


def _copies_above(loci: int, haplotypes: int) -> int:
    """The fewest copies that must lie at so many places of a genome that the file has so many times."""
    return (loci - 1) * haplotypes + 1


class _Builder:
    def __init__(self, searcher: Searcher, options: FamilyOptions, haplotypes: int) -> None:
        self._least_in_sample = _copies_above(_COPIES_IN_SAMPLE, haplotypes)
        self._searcher = searcher
        self._options = options
        self._report = searcher.report
        self._corpus = searcher.genome.corpus
        self._marked = MarkedGenome(
            self._corpus, np.zeros(self._corpus.reverse_start, np.uint8), default_scores(self._corpus)
        )
        self.library: list[Array] = []  # the most abundant first

    def improve(self, sample: Array, is_whole: bool) -> Array:
        """Grow each consensus again from its copies in the sample. Returns the intervals that the copies have."""
        copies = self._searcher.copies(self.library, sample)
        order = np.argsort(-copies.bases_by_family(len(self.library)), kind="stable")
        families = copies.by_family(len(self.library))
        self._marked.marks[:] = 0
        library: list[Array] = []
        with self._report.stage("consensus", len(order)) as advance:
            for number in order.tolist():
                library += self._improved(self.library[number], families[number].hits, is_whole)
                advance(1)
        self.library = self._without_redundant(library)
        return runs_of(self._marked.marks > 0)

    def _improved(self, consensus: Array, copies: Hits, is_whole: bool) -> Iterator[Array]:
        """Yield the new consensus of each element that the old one has, and claim its copies."""
        least = self._options.min_copies if is_whole else self._least_in_sample
        if len(copies.rows) < least:
            if not is_whole:  # it waits for a larger sample
                self._claim(copies, 0, len(consensus))
                yield consensus
            return
        for start, end in agreed_ranges(copies, len(consensus), least):
            family = grown(self._marked, _draft_of(consensus, copies, start, end))
            if family and len(family.consensus) >= self._options.min_length:
                self._marked.claim(family.copies.rows["q_start"], family.copies.rows["q_end"])
                self._claim(copies, start, end)
                yield family.consensus

    def _claim(self, copies: Hits, start: int, end: int) -> None:
        """Claim what aligns to this part of the consensus. The rest stays free for other families."""
        self._marked.claim(*merged(spans_within(blocks_in(copies), start, end), gap=INSERTION).T)

    def _without_redundant(self, library: list[Array]) -> list[Array]:
        if len(library) < 2:
            return library
        details = self._searcher.among(library)
        columns, (targets, queries) = details.columns, details.records
        is_close = columns["matches"] >= _SAME_FAMILY * (columns["matches"] + columns["mismatches"])
        earlier = np.minimum(targets, queries)
        later = np.maximum(targets, queries)
        spans = [between(columns[f"{role}_start"], columns[f"{role}_end"]) for role in ("target", "query")]
        spans_in_later = np.where((targets > queries)[:, None], *spans)
        rows = np.flatnonzero(is_close & (earlier < later))
        rows = rows[np.argsort(later[rows], kind="stable")]
        is_kept = np.ones(len(library), bool)
        for group in np.split(rows, np.flatnonzero(np.diff(later[rows])) + 1) if len(rows) else ():
            size = len(library[later[group[0]]])
            own = size - total_length(merged(spans_in_later[group[is_kept[earlier[group]]]]))
            is_kept[later[group[0]]] = own >= min(_LEAST_OWN * size, 4 * self._options.min_length)
        return list(itertools.compress(library, is_kept))

    def discover(self, sample: Array, claimed: Array, is_whole: bool) -> None:
        """Add the families of what is not claimed."""
        least = self._options.min_copies if is_whole else max(self._options.min_copies, self._least_in_sample)
        rest = overlaps(sample, outside(claimed, 0, self._corpus.reverse_start)).spans
        crowded = self._add_families(rest, least, is_capped=True)
        blocks = divided(crowded, _CROWDED_BLOCK)
        step = total_length(blocks) // _CROWDED_SAMPLE + 1
        self._add_families(blocks[::step], least, is_capped=False)

    def _add_families(self, intervals: Array, least_copies: int, is_capped: bool) -> Array:
        """Add the families of these intervals. Return those that were too repetitive to search."""
        intervals = intervals[intervals[:, 1] - intervals[:, 0] >= self._options.min_length]
        if not len(intervals):
            return intervals
        hits, crowded = self._searcher.pairs(intervals, is_capped)
        with self._report.stage("consensus") as advance:
            self.library += new_families(self._marked, hits, least_copies, self._options.min_length, advance)
        return crowded


def _check_memory(genome: Genome, machine: Machine) -> None:
    """Refuse now what a later round's search would."""
    side = genome.corpus.target
    searched = min(side.end, _LARGEST_SEARCH)
    held = (
        int((COPIES + 2 * BYTES_PER_CODE) * side.end)
        + _SEARCH_BYTES * searched
        + 3 * BYTES_PER_RECORD * len(side.names)
    )
    if least_memory(held) > machine.memory_bytes:
        raise too_little_memory(side.label, held, machine.memory_bytes)


def _discover(searcher: Searcher, options: FamilyOptions, haplotypes: int) -> Library:
    report, genome = searcher.report, searcher.genome
    builder = _Builder(searcher, options, haplotypes)
    samples = _samples(genome, options.seed)
    for number, sample in enumerate(samples, 1):
        is_whole = number == len(samples)
        with report.part(f"round {number} of {len(samples)}"):
            builder.discover(sample, builder.improve(sample, is_whole=False), is_whole)
    with report.part("all families"):
        builder.improve(genome.pieces, is_whole=True)
    return Library(builder.library)


def _choose_masked(
    families: Families, genome: Genome, options: FamilyOptions, haplotypes: int, machine: Machine
) -> None:
    """Fill in the columns `host` and `masked`. A given library is trusted to have only repeats."""
    if options.host_proteins:
        families.host[:] = matches_host(families.consensus, options.host_proteins, machine)
    if options.mask_copies:
        families.masked[:] = families.copies >= _copies_above(options.mask_copies, haplotypes)
    elif not options.library:
        families.masked[:] = looks_like_repeat(families.columns, *copies_of(families), genome.corpus.codes, haplotypes)
    families.masked[:] &= ~families.host
    spared = {
        "families": (~families.masked).sum(),
        "bases": families.bases[~families.masked].sum(),
        "host": families.host.sum(),
    }
    families.report["spared"] = {name: int(count) for name, count in spared.items()}


def find_families(sources: list[Source], options: FamilyOptions, machine: Machine) -> Families:
    report = Report()
    with report.stage("read"):
        given = read_library(options.library) if options.library else None
        genome = Genome.load(sources, "number" if options.number_duplicates else "refuse", machine)
        _check_memory(genome, machine)
        haplotypes = usual_copies(genome, options.seed, machine.thread_count)
    if haplotypes > 1:
        log.info(f"most of the genome is there {haplotypes} times, so copies are counted above that")
    options = replace(options, min_copies=_copies_above(options.min_copies, haplotypes))
    searcher = Searcher(genome, options.seed, machine, COPIES * genome.corpus.target.end, report)
    library = given or _discover(searcher, options, haplotypes)
    with report.part("all copies"):
        copies = searcher.copies(library.codes, genome.pieces)
    device = {name: value for name, value in report.facts.items() if name in ("report_version", "device")}
    rounds = 0 if given else len(_samples(genome, options.seed))
    report.facts = device | {"version": __version__, "target": genome.corpus.target.label, "rounds": rounds}
    report.facts["haplotypes"] = haplotypes
    families = families_of(genome, library, copies, options, machine.thread_count, report)
    _choose_masked(families, genome, options, haplotypes, machine)
    return families
