"""A search, as the stages of `docs/method.md` in their order."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.alignments import Alignments, details_of
from gpulsh.output.scores import Scores
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.report import Report
from gpulsh.scoring.dna import DEFAULT_GAPS, DEFAULT_SCORES
from gpulsh.searching import stages
from gpulsh.searching.discoveries import Discoveries
from gpulsh.searching.selection import select
from gpulsh.searching.setup import Setup, Tuning, set_up
from gpulsh.searching.training import trained_scores
from gpulsh.sequence.alphabet import ACGT
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.reader import Source

Check = Callable[[Corpus], None] | None  # refuses inputs whose result could not be written


def prepare(
    target: Source, query: Source | None, options: SearchOptions, machine: Machine, report: Report, check: Check = None
) -> tuple[Setup, Budget]:
    """The stages before seeding, which `plan` and `batch plan` run too."""
    corpus, budget = stages.read(target, query, options, machine, report)
    if check:
        check(corpus)
    masks = stages.mask(corpus, options, machine, report)
    scores = stages.train(corpus, masks, options, machine, budget, report)
    setup = stages.plan(corpus, masks, options, report, tuning=Tuning(scores, threads=machine.thread_count))
    return stages.survey(setup, machine, budget, report, advises=True), budget


def align(setup: Setup, machine: Machine, budget: Budget, report: Report) -> Alignments:
    """The stages from seeding on."""
    discoveries = Discoveries() if setup.options.preset == "paper" else None
    seeds = stages.seed(setup, setup.units(), machine, budget, report, discoveries)
    anchors, crowded = stages.assemble(setup, seeds, machine, budget, report)
    del seeds
    hits = stages.extend(setup, anchors, machine, budget, report)
    del anchors
    alignments = select(setup, hits, crowded, report, machine.thread_count)
    if discoveries:
        alignments.report["found_after_iteration"] = discoveries.curve(setup.corpus, details_of(alignments).hits.rows)
    return alignments


def run_search(
    target: Source, query: Source | None, options: SearchOptions, machine: Machine, check: Check = None
) -> Alignments:
    report = Report()
    with stages.compiling_ahead(options, machine):
        setup, budget = prepare(target, query, options, machine, report, check)
        return align(setup, machine, budget, report)


def run_training(target: Source, query: Source, options: SearchOptions, machine: Machine) -> Scores:
    options = replace(options, scores="auto")
    report = Report()
    corpus, budget = stages.read(target, query, options, machine, report)
    masks = stages.mask(corpus, options, machine, report)
    setup = set_up(corpus, options, masks, tuning=Tuning(DEFAULT_SCORES, is_quiet=True))
    trained = trained_scores(setup, machine, budget, options.promise("dna").identity)
    scores = trained or DEFAULT_SCORES._replace(settings=dict(zip(("gap_open", "gap_extend"), DEFAULT_GAPS)))
    return Scores(scores.scores[np.ix_(ACGT, ACGT)], **scores.settings, trained=bool(trained), _text=scores.text)
