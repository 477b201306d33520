"""`chain`, as the stages of `docs/chains.md` in their order."""

import logging
from contextlib import nullcontext
from dataclasses import fields, replace
from functools import partial

from gpulsh.chaining import summary
from gpulsh.chaining.gaps import load_gap_costs
from gpulsh.chaining.job import Job
from gpulsh.chaining.place_first import lift_in_place
from gpulsh.chaining.result import Chains, Origin, table_of
from gpulsh.chaining.ucsc import nets
from gpulsh.chaining.ucsc.run import chain_and_net
from gpulsh.chaining.unaligned import Copies
from gpulsh.errors import GpulshError, require
from gpulsh.options.chain import ChainOptions
from gpulsh.options.declared import flag_of
from gpulsh.options.inputs import parse_masks
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.intervals import NOWHERE
from gpulsh.runtime.report import Report
from gpulsh.scoring.dna import dna_scoring
from gpulsh.searching import stages
from gpulsh.sequence.alphabet import DNA
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.reader import Source
from gpulsh.version import __version__

log = logging.getLogger("gpulsh")
_THREAD_BYTES = 8 << 20  # the arrays that a thread has in hand in any stage, and what its allocator keeps of them


def run_chain(target: Source, query: Source, options: ChainOptions, search: SearchOptions, machine: Machine) -> Chains:
    with nullcontext() if options.is_place_first else stages.compiling_ahead(search, machine):
        return chain_job(prepare_job(target, query, options, search, machine, Report()), target)


def _chain_again(job: Job, target: Source | None, query: Source | None) -> Chains:
    """Chain a job's target to another query, or one to one to its own."""
    options = replace(job.options, keep="one-to-one") if job.options.keep == "all" else job.options
    if query is None:
        return chain_job(job_for(job.corpus, job.budget, options, job.search, job.machine, Report()), target)
    require(target is not None and target != "-", "a second haplotype needs a target that can be read again")
    assert target is not None
    machine = replace(job.machine, memory=job.machine.memory_bytes - job.corpus.codes.nbytes)
    return run_chain(target, query, replace(options, alignments=None), replace(job.search, query_region=None), machine)


def chain_job(job: Job, target: Source | None = None) -> Chains:
    """Chain the job's genomes. `target` is what the first was read from."""
    if job.options.is_place_first:
        chains, second_partners, copies = lift_in_place(job)
        net = nets.NetMaker(chains, 0, second_partners)
    else:
        chains, net = chain_and_net(job)
        copies = Copies(job.masks.high_copy, NOWHERE)
    summary.note_aligned(job, chains, copies)
    return table_of(chains, job.report.as_dict(), net, Origin(job, copies, partial(_chain_again, job, target)))


def _masking(options: ChainOptions, search: SearchOptions) -> SearchOptions:
    """The options for the first masks. Lifting in place finds repeats later, and only where it needs them."""
    if options.is_place_first:
        return replace(search, mask=",".join(sorted(parse_masks(search.mask) - {"repeats"})) or "none")
    needs_masks = not options.alignments or search.trains or not options.no_fill
    return search if needs_masks else replace(search, mask="none")


def prepare_job(
    target: Source, query: Source, options: ChainOptions, search: SearchOptions, machine: Machine, report: Report
) -> Job:
    """Read and mask the genomes, and settle the scores."""
    require(search.preset != "paper", "--preset paper has no gaps, and is not for chains")
    load_gap_costs(options.linear_gap)  # a bad file is refused before the genomes are read
    return job_for(*stages.read(target, query, search, machine, report), options, search, machine, report)


def job_for(
    corpus: Corpus, budget: Budget, options: ChainOptions, search: SearchOptions, machine: Machine, report: Report
) -> Job:
    """Mask genomes that are read already, and settle the scores."""
    gaps = load_gap_costs(options.linear_gap)
    machine = replace(machine, threads=budget.threads(machine.thread_count, _THREAD_BYTES))
    if corpus.alphabet is not DNA or corpus.is_translated:
        protein = corpus.query if corpus.target.step > 1 else corpus.target
        raise GpulshError(f"{protein.label}: is protein, and chains are for DNA")
    if options.alignments:
        _warn_of_idle_options(options, search)
    masks = stages.mask(corpus, _masking(options, search), machine, report)
    trained = stages.train(corpus, masks, search, machine, budget, report)
    unadjusted = replace(search, min_score=1, evalue=None)  # UCSC's scores do not follow the composition
    scoring = dna_scoring(corpus, unadjusted if options.alignments else search, trained)
    report.facts |= {"version": __version__, "target": corpus.target.label, "query": corpus.query.label}
    report.facts |= {"trained_scores": trained.text} if trained else {}
    return Job(corpus, masks, scoring, trained, gaps, options, search, machine, budget, report)


def _warn_of_idle_options(options: ChainOptions, search: SearchOptions) -> None:
    """Name the options that have no effect.

    With `--alignments` there is no search, but training and filling use some of its options.
    """
    idle = {"preset", "length", "identity", "miss_rate", "evalue"}
    if not search.trains:
        idle |= {"seed", "max_copies"}
        idle |= {"mask"} if options.no_fill else set()
    changed = (option.name for option in fields(search) if getattr(search, option.name) != option.default)
    if flags := [flag_of(name) for name in changed if name in idle]:
        log.warning(f"{', '.join(flags)}: no effect with --alignments, which takes the search's place")
    if options.no_fill and (search.gap_open, search.gap_extend) != (None, None):
        log.warning("--gap-open, --gap-extend: no effect on chains with --alignments and --no-fill; see --linear-gap")
