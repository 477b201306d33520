"""`pairs`: all similar pairs of windows, of DNA or of proteins."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpulsh.backends.choice import choose_backend
from gpulsh.backends.interface import NO_CONTEXT, PARTITIONS, Check, Layout, Task, cells_in
from gpulsh.errors import require
from gpulsh.lsh import dmers, runs
from gpulsh.lsh.seedable import seed_layout
from gpulsh.mask.masking import Masks, apply_masks
from gpulsh.options.inputs import parse_masks
from gpulsh.options.machine import Machine
from gpulsh.options.windows import PairsOptions
from gpulsh.output.tables import Pairs
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import SeedSet
from gpulsh.runtime.workers import run_in_order
from gpulsh.scoring.dna import base_frequencies
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.reader import Source
from gpulsh.version import __version__
from gpulsh.windows.bins import plan_bins
from gpulsh.windows.exhaustive import scan_all
from gpulsh.windows.pair_rows import spell_out
from gpulsh.windows.passes import PairsPlan, Pass


@dataclass(frozen=True)
class PairsSetup:
    corpus: Corpus
    masks: Masks
    layout: Layout
    plan: PairsPlan
    budget: Budget


def prepare_pairs(
    target: Source, query: Source | None, options: PairsOptions, machine: Machine, report: Report
) -> PairsSetup:
    assert options.d is not None
    with report.stage("read"):
        corpus = Corpus.load(target, query, options, machine.memory_bytes, machine.thread_count)
        budget = corpus.budget(machine.memory_bytes)
    with report.stage("mask"):
        masks = apply_masks(corpus, parse_masks(options.mask) - {"repeats"}, 0, machine.thread_count)
        layout = seed_layout(corpus, options.d, range(options.d), masks.flags, unknown_allowed=options.r or 0)
    with report.stage("plan"):
        plan = _PLANNERS[corpus.alphabet.name](corpus, masks, layout, options)
    report.facts |= {"version": __version__, "alphabet": corpus.alphabet.name, "masked": masks.counts} | plan.facts
    return PairsSetup(corpus, masks, layout, plan, budget)


def _dna_plan(corpus: Corpus, masks: Masks, layout: Layout, options: PairsOptions) -> PairsPlan:
    require(options.r is not None and not options.matrix, "DNA takes -r; --min-score and --matrix are for proteins")
    assert options.d is not None and options.r is not None
    plan = dmers.plan_dmers(options.d, options.r, options, masks.sizes, float(np.dot(*base_frequencies(corpus))))
    task = Task(layout, plan.shape.metric, plan.filters.signature, NO_CONTEXT, plan.check)
    check = dmers.mismatch_check(options.d, options.r, unknown_matches=False)
    return PairsPlan(lambda: iter([Pass(task, plan.groups)]), check, plan.seconds, plan.facts)


def _protein_plan(corpus: Corpus, masks: Masks, layout: Layout, options: PairsOptions) -> PairsPlan:
    require(options.r is None, "proteins take --min-score, not -r")
    return plan_bins(corpus, layout, options)


_PLANNERS = {"dna": _dna_plan, "protein": _protein_plan}


def stream_pairs(
    target: Source, query: Source | None, options: PairsOptions, machine: Machine, report: Report
) -> Iterator[Pairs]:
    """Tables of pairs, diagonal by diagonal. The first is empty, so that there always is one."""
    setup = prepare_pairs(target, query, options, machine, report)
    corpus = setup.corpus
    budget = setup.budget
    check = setup.plan.check
    seeds = SeedSet(budget.spool, machine.scratch, machine.thread_count)
    iterations = report.facts["plan"]["iterations"]
    with report.stage("seed", iterations) as advance:
        backend = choose_backend(machine, budget.backend, 0 if setup.plan.exhaustive else setup.plan.seconds)
        if setup.plan.exhaustive:
            scan_all(corpus, check, machine.thread_count, seeds.add)
        for task, groups in setup.plan.passes():
            for group in groups:
                report.count_all(backend.seeds(task, group, range(PARTITIONS), seeds.add)._asdict())
                advance(1)
        report.facts["device"] = backend.description
        del backend
    cells = cells_in(corpus.target.end)
    names = [np.array(side.names, object) for side in (corpus.target, corpus.query)]
    yield _table(corpus, check, names, np.empty((3, 0), np.int64), report.facts)
    report.count("found", 0)
    with report.stage("write"):
        chunks = seeds.chunks(1 << 14, cells)
        for table in run_in_order(lambda chunk: runs.find_runs(setup.layout, check, cells, chunk), chunks, 1):
            if options.distinct and corpus.is_self:
                starts = corpus.forward(table["query"], table["query"] + 1)[0]
                table = table[corpus.target.locate(table["target"])[0] != corpus.query.locate(starts)[0]]
            for found in spell_out(corpus, check, table, options.canonical):
                report.count("found", found.shape[1])
                yield _table(corpus, check, names, found, report.facts)


def _table(corpus: Corpus, check: Check, names: list[Array], found: Array, facts: dict[str, Any]) -> Pairs:
    t, q, scores = found
    targets, target_starts = corpus.target.locate(t)
    queries, query_starts = corpus.query.locate(corpus.forward(q, q + check.length)[0])
    strands = np.where(q >= corpus.reverse_start, "-", "+")
    mismatches, score = (-scores, None) if check.threshold <= 0 else (None, scores.copy())
    return Pairs(names[0][targets], target_starts, names[1][queries], query_starts, strands, mismatches, score, facts)
