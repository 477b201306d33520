"""`chain`, as its stages in order: align or read, chain, fill, net."""

import functools
from dataclasses import replace

import numpy as np

from gpulsh.chaining import filling
from gpulsh.chaining.blocks import blocks_of, placed_of
from gpulsh.chaining.building import build_chains
from gpulsh.chaining.gaps import load_gap_costs
from gpulsh.chaining.imported import read_blocks_of
from gpulsh.chaining.nets import LEAST_SCORE, Net, reduced
from gpulsh.chaining.result import Chains, as_alignments, table_of
from gpulsh.errors import GpulshError, require
from gpulsh.extend.boxes import BOX
from gpulsh.extend.scheme import Scheme
from gpulsh.options.chain import ChainOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.alignments import details_of
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.scoring.dna import dna_scoring
from gpulsh.scoring.scheme import Scoring
from gpulsh.searching import stages
from gpulsh.searching.run import align, prepare
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.reader import Source
from gpulsh.version import __version__

_MIXER = 0x1E3779B97F4A7C15  # makes one number of a pair of positions
_FILL_ROUNDS = 3  # each finds the gaps of the one before smaller, and so weaker similarities significant


def _require_dna(corpus: Corpus) -> None:
    if corpus.alphabet is not DNA:
        raise GpulshError(f"{corpus.target.label}: is protein, and chains are for DNA")


def _first_blocks(
    target: Source, query: Source, options: ChainOptions, search: SearchOptions, machine: Machine, report: Report
) -> tuple[Corpus, Scoring, Array]:
    if options.alignments is None:
        setup, budget = prepare(target, query, search, machine, report)
        _require_dna(setup.corpus)
        return (
            setup.corpus,
            setup.scoring,
            blocks_of(setup.corpus, details_of(align(setup, machine, budget, report)).hits),
        )
    corpus, budget = stages.read(target, query, search, machine, report)
    _require_dna(corpus)
    needs_masks = search.trains or not options.no_fill
    masks = stages.mask(corpus, search if needs_masks else replace(search, mask="none"), machine, report)
    scores = stages.train(corpus, masks, search, machine, budget, report)
    scoring = dna_scoring(corpus, replace(search, min_score=1, evalue=None), scores)  # never adjusted for composition
    report.facts |= {"version": __version__, "target": corpus.target.label, "query": corpus.query.label}
    report.facts |= {"trained_scores": scores.text} if scores else {}
    with report.stage("read"):
        return corpus, scoring, read_blocks_of(corpus, options.alignments)


def _worth_filling(chains: ChainSet) -> ChainSet:
    """The chains that are the best for some part of the target or of the query."""
    nets = (Net.of(side, LEAST_SCORE) for side in (chains, chains.swapped()))
    return chains.take(np.unique(np.concatenate([net.fills["chain"][net.kept] for net in nets])))


def _vouched_for(corpus: Corpus, chains: ChainSet, earlier: Array) -> ChainSet:
    """What filling has found stands only in a chain that has the start or the end of an `earlier` block."""

    def edges(blocks: Array) -> Array:
        starts = blocks["t_code"] * _MIXER + blocks["q_code"]
        return np.stack([starts, starts + blocks["length"] * (_MIXER + 1)])

    known = np.isin(edges(placed_of(corpus, chains)), edges(earlier)).any(axis=0)
    chains = chains.take(np.unique(chains.owners[known]))
    chains.rows["id"] = np.arange(1, len(chains.rows) + 1)
    return chains


def run_chain(target: Source, query: Source, options: ChainOptions, search: SearchOptions, machine: Machine) -> Chains:
    require(search.preset != "paper", "--preset paper has no gaps, and is not for chains")
    report, gaps = Report(), load_gap_costs(options.linear_gap)
    corpus, scoring, *found = _first_blocks(target, query, options, search, machine, report)
    scheme, searched = Scheme.of(corpus, scoring), np.empty(0, BOX)
    with report.stage("chain"):
        chains = build_chains(corpus, scoring.definite, gaps, found.pop(), options.min_score)
    for _ in range(0 if options.no_fill else _FILL_ROUNDS):
        with report.stage("fill"):
            boxes = np.setdiff1d(filling.gaps_of(corpus, _worth_filling(chains)), searched, assume_unique=True)
            hits, searched = (
                filling.fill(scheme, scoring, boxes, machine.thread_count),
                np.concatenate([searched, boxes]),
            )
            report.count_all({"gaps_searched": len(boxes), "alignments_in_gaps": len(hits.rows)})
        with report.stage("chain"):
            earlier = placed_of(corpus, chains)
            blocks = np.concatenate([earlier, blocks_of(corpus, hits)])
            chains = _vouched_for(
                corpus, build_chains(corpus, scoring.definite, gaps, blocks, options.min_score), earlier
            )
    net = functools.cache(lambda: Net.of(chains, LEAST_SCORE))
    with report.stage("net"):
        kept = chains if options.keep == "all" else reduced(net(), options.keep)
    report.count("chains", len(kept.rows))
    return table_of(kept, report.as_dict(), net, lambda: as_alignments(corpus, scheme, scoring, kept))
