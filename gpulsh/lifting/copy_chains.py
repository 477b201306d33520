"""Chain the genes' exons to every place in the new genome that is like them, for `--copies`."""

from dataclasses import replace

import numpy as np

from gpulsh.chaining.blocks import pair_numbers, records_of_pairs
from gpulsh.chaining.run import job_for
from gpulsh.chaining.ucsc.building import Chainer
from gpulsh.chaining.ucsc.run import searched_blocks
from gpulsh.lifting.gene_spans import GeneSpans
from gpulsh.mask.masking import restricted
from gpulsh.options.chain import ChainOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.chains import ChainSet, Records
from gpulsh.runtime.addresses import address_of, number_in, position_in
from gpulsh.runtime.intervals import between, merged, outside, overlaps
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side

_FLANK = 100  # bases beside each exon that may seed too, so that a short exon has windows
_MARGIN = 10  # bases beside each gene that its chains have, so that a gap can slide out of it
_SPARE_IDENTITY = 0.05  # the search promises so much less than a copy needs, since exons differ among themselves
_MISS_RATE = 0.005  # for 100 bases; a gene has several such stretches


def _widened(intervals: Array, margin: int) -> Array:
    """Add a margin to both ends of intervals of addresses, but none before a record's start, and merge them."""
    before = np.minimum(position_in(intervals[:, 0]), margin)
    return merged(between(intervals[:, 0] - before, intervals[:, 1] + margin))


def _in_codes(side: Side, intervals: Array) -> Array:
    """Return the stored parts of intervals of addresses, with their flanks, as sorted intervals of the codes."""
    return side.codes_within(_widened(intervals, _FLANK))


def _by_gene(corpus: Corpus, genes: Array, blocks: Array) -> Array:
    """Cut `PLACED` blocks to the `genes`, whose numbers then stand for those of the target's records."""
    targets, queries, minus = records_of_pairs(corpus, blocks["pair"])
    starts = address_of(targets, blocks["t"])
    parts = overlaps(between(starts, starts + blocks["length"]), genes)
    cut = blocks[parts.items]
    for name in ("t", "q", "t_code", "q_code"):
        cut[name] += parts.starts - starts[parts.items]
    cut["length"] = parts.ends - parts.starts
    cut["pair"] = pair_numbers(corpus, parts.intervals, queries[parts.items], minus[parts.items])
    return cut


def chains_to_copies(
    corpus: Corpus, spans: GeneSpans, identity: float, search: SearchOptions, machine: Machine, report: Report
) -> ChainSet:
    """Search from the exons, and chain each gene by itself, so that no chain runs from one copy in tandem to the next.

    Lower case seeds too, since maskers often take a gene with copies for a repeat.
    """
    promised = max(round(identity - _SPARE_IDENTITY, 2), 0.7)
    search = SearchOptions(
        seed=search.seed, length=100, identity=promised, miss_rate=_MISS_RATE, mask="complexity,repeats"
    )
    options = ChainOptions(linear_gap="medium")
    job = job_for(corpus, corpus.budget(machine.memory_bytes), options, search, machine, report)
    closed = outside(_in_codes(corpus.target, spans.exons), corpus.target.start, corpus.target.end)
    job = replace(job, masks=restricted(corpus, job.masks, closed, job.threads))
    genes = _widened(spans.transcripts, _MARGIN)
    blocks = searched_blocks(job)
    with report.stage("chain"):
        chains = Chainer.of(job).chains(_by_gene(corpus, genes, some) for some in blocks)
    chains.rows["target"] = number_in(genes[chains.rows["target"], 0])
    return chains


def with_all_queries(chains: ChainSet, corpus: Corpus) -> ChainSet:
    """Number the chains' query records as the genome does, so that copies may lie on those that no chain has."""
    numbers = {name: number for number, name in enumerate(corpus.query.names)}
    rows = chains.rows.copy()
    rows["query"] = np.array([numbers[name] for name in chains.queries.names], np.int64)[rows["query"]]
    return replace(chains, rows=rows, queries=Records(corpus.query.names, corpus.query.lengths))
