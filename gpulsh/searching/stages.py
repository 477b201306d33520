"""The stages of a search, each timed and counted. A batch runs them as separate jobs."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.cpu.backend import BYTES_PER_SEED, CpuBackend
from gpulsh.backends.interface import SEGMENT, cells_in
from gpulsh.extend import gapped, groups
from gpulsh.extend.hits import Hits
from gpulsh.mask.crowding import uncrowded
from gpulsh.mask.masking import Masks, apply_masks
from gpulsh.options.inputs import parse_masks
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions, parse_genome_sizes
from gpulsh.runtime.arrays import joined
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array, ahead
from gpulsh.runtime.report import Report
from gpulsh.runtime.resources import release_freed_memory
from gpulsh.runtime.spool import Part, SeedSet, Spool
from gpulsh.scoring.lastz_scores import ScoreFile, parse_scores
from gpulsh.searching.discoveries import Discoveries
from gpulsh.searching.setup import UNTUNED, Plans, Setup, Tuning, Unit, set_up
from gpulsh.searching.survey import surveyed
from gpulsh.searching.training import trained_scores
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.reader import Source
from gpulsh.version import __version__

_FEWEST_SEEDS = 1 << 15  # that a thread should have room to scan at once
_FEW_ANCHORS = 1500  # the whole Y-drop for each of so many takes a tenth of a second
_TWO_COMPILERS = 1 << 30  # bytes


def compiling_ahead(options: SearchOptions, machine: Machine) -> AbstractContextManager[None]:
    """Return a context in which a first run has the extension compiled on a second core."""
    has_room = machine.thread_count > 1 and machine.memory_bytes >= _TWO_COMPILERS
    return ahead.offered(gapped.rehearse) if has_room and options.is_gapped else nullcontext()


def read(
    target: Source, query: Source | None, options: SearchOptions, machine: Machine, report: Report
) -> tuple[Corpus, Budget]:
    with report.stage("read"):
        corpus = Corpus.load(target, query, options, machine.memory_bytes, machine.thread_count)
    return corpus.as_part_of(parse_genome_sizes(options.genome_sizes)), corpus.budget(machine.memory_bytes)


def mask(corpus: Corpus, options: SearchOptions, machine: Machine, report: Report) -> Masks:
    with report.stage("mask"):
        simple = options.min_score is not None
        return apply_masks(corpus, parse_masks(options.mask), options.copy_limit, machine.thread_count, simple)


def train(
    corpus: Corpus, masks: Masks, options: SearchOptions, machine: Machine, budget: Budget, report: Report
) -> ScoreFile | None:
    """Train the scores if `--scores auto` asks for that. Return None for those that the options name."""
    if not options.trains:
        return None
    with report.stage("train"):
        plain = replace(options, ungapped=False, min_score=None, gap_open=None, gap_extend=None, evalue=None)
        plain = replace(plain, preset="default", length=None, identity=None, miss_rate=None)
        setup = set_up(corpus, plain, masks, tuning=Tuning(is_quiet=True))
        return trained_scores(setup, machine, budget, options.promise("dna").identity)


def plan(
    corpus: Corpus,
    masks: Masks,
    options: SearchOptions,
    report: Report,
    stored: Plans | None = None,
    tuning: Tuning = UNTUNED,
) -> Setup:
    """Settle the scores and the plan of a search.

    A batch's jobs bring the plan that it `stored`, and that has the trained scores.
    """
    with report.stage("plan"):
        scores = tuning.scores
        if stored and "trained_scores" in stored.main.facts:
            scores = parse_scores(stored.main.facts["trained_scores"], "trained")
        if options.preset == "paper":
            from gpulsh.searching.paper import paper_setup  # a tenth of the start-up, for a preset that few use

            setup = paper_setup(corpus, options, masks, stored)
        else:
            setup = set_up(corpus, options, masks, stored, tuning._replace(scores=scores))
        if scores:
            setup.plan.facts["trained_scores"] = scores.text
    report.facts |= {"version": __version__, "target": corpus.target.label, "query": corpus.query.label} | setup.facts()
    return setup


def survey(setup: Setup, machine: Machine, budget: Budget, report: Report, advises: bool = False) -> Setup:
    with report.stage("mask", label="survey of repeats"):
        setup = surveyed(setup, machine, budget, advises)
    release_freed_memory()
    return setup


def seed(
    setup: Setup,
    units: list[Unit],
    machine: Machine,
    budget: Budget,
    report: Report,
    discoveries: Discoveries | None = None,
) -> SeedSet:
    seeds = SeedSet(budget.spool, machine.scratch, machine.thread_count)
    with report.stage("seed", len(units)) as advance:
        backend = choose_backend(machine, budget.backend, setup.seeding_seconds * len(units) / len(setup.units()))
        task_of = functools.lru_cache(1)(functools.partial(setup.task, threads=machine.thread_count))
        for done, (number, group, partitions) in enumerate(units, 1):
            more = done < len(units) and units[done][0] == number and not discoveries
            work = backend.seeds(task_of(number), group, partitions, (discoveries or seeds).add, more)
            if discoveries:
                seeds.add(discoveries.end_iteration())
            if seeds.spilled:  # memory is short, and each sorting thread has kept its own freed runs
                release_freed_memory()
            report.count_all(work._asdict())
            advance(1)
    report.facts["device"] = backend.description
    return seeds


def scan(
    corpus: Corpus,
    segments_of: Callable[[Array], Array],
    seeds: SeedSet,
    machine: Machine,
    budget: Budget,
    report: Report,
    seeds_at_once: int = CpuBackend.seeds_at_once,
) -> Spool:
    """Return the segments that a function makes of all the seeds, a chunk of whole diagonals at a time."""
    spool = Spool(budget.spool, machine.scratch)
    threads = budget.threads(machine.thread_count, BYTES_PER_SEED * _FEWEST_SEEDS)
    size = min(seeds_at_once, max(_FEWEST_SEEDS, budget.working // (4 * BYTES_PER_SEED * threads)))

    def scan_chunk(chunk: Array) -> tuple[int, Part]:
        return len(chunk), spool.keep(segments_of(chunk))

    with report.stage("assemble"):
        for count, found in seeds.map_chunks(scan_chunk, size, cells_in(corpus.target.end), threads):
            report.count("seeds", count)
            report.count("segments", len(found))
            spool.parts.append(found)
    report.facts["spilled_bytes"] = report.facts.get("spilled_bytes", 0) + seeds.spilled + spool.spilled
    return spool


def segments(setup: Setup, seeds: SeedSet, machine: Machine, budget: Budget, report: Report) -> Spool:
    """Return the segments of all the seeds. A GPU that is open by now scans them."""
    if setup.scan is None:
        return scan(setup.corpus, setup.assemble, seeds, machine, budget, report)
    backend = choose_backend(machine, budget.backend, seconds=0)
    on_backend = functools.partial(backend.scan, setup.scan)
    return scan(setup.corpus, on_backend, seeds, machine, budget, report, backend.seeds_at_once)


def capped(setup: Setup, spool: Spool, machine: Machine, budget: Budget, report: Report) -> tuple[Array, Array]:
    """The segments that the depth limit keeps, and the intervals that had too many."""
    with report.stage("assemble", label="count copies"):
        kept = uncrowded(setup.corpus, spool, setup.depth_limit, setup.masks, report, machine.thread_count)
        budget.check_segments(kept.count_)
        return joined([np.empty(0, SEGMENT), *kept.tables], machine.thread_count), kept.crowded


def assemble(setup: Setup, seeds: SeedSet, machine: Machine, budget: Budget, report: Report) -> tuple[Array, Array]:
    """The segments, or for a gapped search their anchors; and the intervals that had too many."""
    table, crowded = capped(setup, segments(setup, seeds, machine, budget, report), machine, budget, report)
    if setup.options.is_gapped:
        with report.stage("assemble", label="group"):
            table = groups.grouped_anchors(setup.corpus, setup.scoring.scores, table, machine.thread_count)
    return table, crowded


def extend(setup: Setup, anchors: Array, machine: Machine, budget: Budget, report: Report, total: int = 0) -> Hits:
    """Extend the anchors to gapped alignments. A batch's job has only a part of the `total` of anchors."""
    if not setup.options.is_gapped:
        return Hits.ungapped(anchors)
    with report.stage("extend", len(anchors)) as advance:
        threads = budget.threads(machine.thread_count, gapped.THREAD_BYTES)
        limits = setup.limits.widest() if (total or len(anchors)) <= _FEW_ANCHORS else setup.limits
        return Hits.join(gapped.extend(setup.scheme, limits, anchors, threads, advance), threads)
