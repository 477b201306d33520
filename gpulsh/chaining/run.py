"""`chain`, as the stages of `docs/chains.md` in their order."""

import logging
from collections.abc import Iterator
from dataclasses import fields, replace

from gpulsh.chaining import filling, nets, summary
from gpulsh.chaining.blocks import blocks_of
from gpulsh.chaining.building import Chainer
from gpulsh.chaining.gaps import load_gap_costs
from gpulsh.chaining.imported import read_blocks_of
from gpulsh.chaining.job import Job
from gpulsh.chaining.result import Chains, table_of
from gpulsh.chaining.rounds import Round, Rounds
from gpulsh.chaining.settling import Settled
from gpulsh.chaining.standing import Standing
from gpulsh.chaining.stretches import Scorer
from gpulsh.errors import GpulshError, require
from gpulsh.options.chain import ChainOptions
from gpulsh.options.declared import flag_of
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.alignments import details_of
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.scoring.dna import dna_scoring
from gpulsh.searching import stages
from gpulsh.searching.run import align
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.reader import Source
from gpulsh.version import __version__

log = logging.getLogger("gpulsh")


def run_chain(target: Source, query: Source, options: ChainOptions, search: SearchOptions, machine: Machine) -> Chains:
    require(search.preset != "paper", "--preset paper has no gaps, and is not for chains")
    with stages.compiling_ahead(search, machine):
        job = _prepare(target, query, options, search, machine)
        is_in_rounds = options.keep != "all" and options.alignments is None
        kept, net = _closest_first(job) if is_in_rounds else _as_ucsc(job)
    summary.note_aligned(job, kept)
    return table_of(job, kept, net)


def _closest_first(job: Job) -> tuple[ChainSet, nets.NetMaker]:
    """Search in rounds, and give each base to the best evidence at its place."""
    standing = Standing(job)
    rounds = Rounds(job)
    for each in rounds:
        _play(job, each, standing.settled, standing)
    if not job.options.no_fill:
        standing.fill()
    if rounds.afterword:
        _play(job, rounds.afterword, standing.aligned, standing)
    kept, by_target = standing.kept()
    return kept, nets.net_maker(by_target, 0)


def _play(job: Job, this: Round, closed: Settled, standing: Standing) -> None:
    with job.report.part(f"round {len(job.report.facts.get('rounds', ())) + 1} ({this.name})"):
        standing.add(this.search(closed))
    summary.note_round(job, this.name, standing.settled)


def _as_ucsc(job: Job) -> tuple[ChainSet, nets.NetMaker]:
    """Chain all alignments, and give each base to the chain with the best total."""
    blocks = _imported_blocks(job, job.options.alignments) if job.options.alignments else _searched_blocks(job)
    with job.report.stage("chain"):
        chains = job.chainer.chains(blocks)
    if not job.options.no_fill:
        chains = filling.with_the_best_filled(job, chains)
    net = nets.net_maker(chains, nets.LEAST_SCORE)
    with job.report.stage("net"):
        kept = chains if job.options.keep == "all" else nets.reduced(net(), job.options.keep)
    return kept, net


def _prepare(target: Source, query: Source, options: ChainOptions, search: SearchOptions, machine: Machine) -> Job:
    report = Report()
    gaps = load_gap_costs(options.linear_gap)
    corpus, budget = stages.read(target, query, search, machine, report)
    if corpus.alphabet is not DNA or corpus.is_translated:
        protein = corpus.query if corpus.target.step > 1 else corpus.target
        raise GpulshError(f"{protein.label}: is protein, and chains are for DNA")
    if options.alignments:
        _warn_of_idle_options(options, search)
    needs_masks = not options.alignments or search.trains or not options.no_fill
    masks = stages.mask(corpus, search if needs_masks else replace(search, mask="none"), machine, report)
    trained = stages.train(corpus, masks, search, machine, budget, report)
    unadjusted = replace(search, min_score=1, evalue=None)  # UCSC's scores do not follow the composition
    scoring = dna_scoring(corpus, unadjusted if options.alignments else search, trained)
    report.facts |= {"version": __version__, "target": corpus.target.label, "query": corpus.query.label}
    report.facts |= {"trained_scores": trained.text} if trained else {}
    chainer = Chainer(corpus, Scorer.of(corpus.codes, scoring.definite), gaps, options.min_score, machine, budget)
    return Job(corpus, masks, scoring, trained, chainer, options, search, machine, budget, report)


def _warn_of_idle_options(options: ChainOptions, search: SearchOptions) -> None:
    """With `--alignments` there is no search, but training and filling use some of its options."""
    idle = {"preset", "length", "identity", "miss_rate", "evalue"}
    if not search.trains:
        idle |= {"seed", "max_copies"}
        idle |= {"mask"} if options.no_fill else set()
    changed = (option.name for option in fields(search) if getattr(search, option.name) != option.default)
    if flags := [flag_of(name) for name in changed if name in idle]:
        log.warning(f"{', '.join(flags)}: no effect with --alignments, which takes the search's place")
    if options.no_fill and (search.gap_open, search.gap_extend) != (None, None):
        log.warning("--gap-open, --gap-extend: no effect on chains with --alignments and --no-fill; see --linear-gap")


def _imported_blocks(job: Job, path: str) -> Iterator[Array]:
    with job.report.stage("read"):
        yield from read_blocks_of(job.corpus, path)


def _searched_blocks(job: Job) -> Iterator[Array]:
    setup = stages.plan(job.corpus, job.masks, job.search, job.report, scores=job.trained)
    setup = stages.survey(setup, job.machine, job.budget, job.report)
    alignments = align(setup, job.machine, job.budget, job.report)
    return blocks_of(job.corpus, details_of(alignments).hits)
