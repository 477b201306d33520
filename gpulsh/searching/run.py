"""The search: read, mask, plan, seed, assemble, extend, test. A batch runs the same stages as separate jobs."""

from collections.abc import Iterable

import numpy as np

from gpulsh import __version__
from gpulsh.mask import depth
from gpulsh.extend import gapped
from gpulsh.extend import groups
from gpulsh.extend import segments
from gpulsh.searching.discoveries import Discoveries
from gpulsh.extend.hits import Hits
from gpulsh.mask.masking import apply_masks
from gpulsh.searching.setup import Setup
from gpulsh.searching.setup import set_up
from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import PARTITIONS
from gpulsh.backends.interface import cells_in
from gpulsh.runtime.budget import BYTES_PER_RESULT
from gpulsh.runtime.budget import Budget
from gpulsh.sequence.reader import Source
from gpulsh.runtime.jit import Array
from gpulsh.sequence.corpus import Corpus
from gpulsh.lsh.planner import SeedPlan
from gpulsh.options.search import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.options.search import parse_masks
from gpulsh.runtime.report import Report
from gpulsh.output.alignments import Alignments
from gpulsh.output.alignments import select
from gpulsh.runtime.spool import SeedSet
from gpulsh.runtime.spool import Spool
from gpulsh.runtime.workers import run_in_order

Unit = tuple[int, range]  # a projection's number, and partitions
_SEEDS_AT_ONCE = 1 << 15


def run_search(target: Source, query: Source | None, options: SearchOptions, machine: Machine) -> Alignments:
    report = Report()
    setup, budget = prepare(target, query, options, machine, report)
    discoveries = Discoveries() if options.preset == "paper" else None
    units = [(number, range(PARTITIONS)) for number in range(len(setup.plan.projections))]
    seeds = SeedSet(budget.spool, machine.scratch)
    find_seeds(setup, units, machine, budget, report, seeds, discoveries)
    table, crowded = assemble(setup, seeds, machine, budget, report)
    del seeds
    hits = extend(setup, table, machine, budget, report) if options.is_gapped else Hits.ungapped(table)
    del table
    alignments = select(setup, hits, crowded, report)
    if discoveries:
        alignments.report["found_after_iteration"] = discoveries.curve(setup.corpus, alignments._hits.rows)
    return alignments


def prepare(
    target: Source,
    query: Source | None,
    options: SearchOptions,
    machine: Machine,
    report: Report,
    plan: SeedPlan | None = None,
) -> tuple[Setup, Budget]:
    """A batch's jobs bring the `plan` that it stored."""
    with report.stage("read"):
        corpus = Corpus.load(target, query, options, machine.memory_bytes)
        budget = Budget.of(corpus, machine)
    with report.stage("mask"):
        simple = options.min_score is not None
        masks = apply_masks(corpus, parse_masks(options.mask), options.max_copies, machine.thread_count, simple)
    with report.stage("plan"):
        setup = set_up(corpus, options, masks, plan)
    report.facts |= {
        "version": __version__,
        "target": corpus.target.label,
        "query": corpus.query.label,
    } | setup.facts()
    return setup, budget


def find_seeds(
    setup: Setup, units: Iterable[Unit], machine: Machine, budget: Budget, report: Report,
    seeds: SeedSet, discoveries: Discoveries | None = None,
) -> None:  # fmt: skip
    units = list(units)
    with report.stage("seed", len(units)) as advance:
        backend, task = choose_backend(machine, budget.backend), setup.task()
        report.facts["device"] = backend.description
        for number, partitions in units:
            work = backend.seeds(task, setup.plan.projections[number], partitions, (discoveries or seeds).add)
            if discoveries:
                seeds.add(discoveries.end_iteration())
            report.count_work(work)
            advance(1)


def assemble(setup: Setup, seeds: SeedSet, machine: Machine, budget: Budget, report: Report) -> tuple[Array, Array]:
    """The segments, or for a gapped search their anchors; and the intervals that had too many."""
    corpus, options, cells = setup.corpus, setup.options, cells_in(setup.corpus.target.end)
    bounded = "repeats" in parse_masks(options.mask) and corpus.alphabet.name == "dna"
    spool = Spool(budget.spool, machine.scratch)

    def scan(chunk: Array) -> tuple[int, Array]:
        return len(chunk), setup.assemble(chunk)

    with report.stage("assemble"):
        threads = budget.threads(machine.thread_count, 400 * _SEEDS_AT_ONCE)
        for count, found in run_in_order(scan, seeds.chunks(_SEEDS_AT_ONCE, cells), threads):
            report.count("seeds", count)
            report.count("segments", len(found))
            spool.add(found)
        report.facts["spilled_bytes"] = seeds.spilled + spool.spilled
        table, crowded = _uncrowded(corpus, spool, options.max_copies if bounded else None, budget, report)
        if options.is_gapped:
            table = groups.grouped_anchors(corpus, setup.scoring.scores, table)
    return table, crowded


def _uncrowded(corpus: Corpus, spool: Spool, limit: int | None, budget: Budget, report: Report) -> tuple[Array, Array]:
    """The segments that the depth limit keeps, and the crowded intervals."""
    kept, crowded = [np.ones(len(part), bool) for part in spool.parts], np.empty((0, 2), np.int64)
    if limit and (bins := depth.crowded_bins(corpus, spool.arrays, limit)).any():
        outside, columns = [], 0
        for table in spool.arrays():
            outside.append(depth.sides_within(corpus, bins, table) == 0)
            columns += table["length"][~outside[-1]].sum()
        if columns > depth.HARMLESS:
            kept, crowded = outside, depth.intervals_of(bins)
    count = sum(int(flags.sum()) for flags in kept)
    report.count("segments_left_out", sum(map(len, kept)) - count)
    budget.check_room(count * BYTES_PER_RESULT, f"{count:,} segments", "; or lower --max-copies")
    parts = [table[flags] for table, flags in zip(spool.drain(), kept)]
    return np.concatenate([np.empty(0, segments.SEGMENT), *parts], dtype=segments.SEGMENT), crowded


def extend(setup: Setup, anchors: Array, machine: Machine, budget: Budget, report: Report) -> Hits:
    with report.stage("extend", len(anchors)) as advance:
        threads = budget.threads(machine.thread_count, gapped.THREAD_BYTES)
        return Hits.join(gapped.extend(setup.scheme, setup.limits, anchors, threads, advance))
