"""A search, as the stages of `docs/method.md` in their order."""

from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.output.alignments import Alignments, details_of
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.report import Report
from gpulsh.searching import stages
from gpulsh.searching.discoveries import Discoveries
from gpulsh.searching.selection import select
from gpulsh.searching.setup import Setup
from gpulsh.sequence.reader import Source


def prepare(
    target: Source, query: Source | None, options: SearchOptions, machine: Machine, report: Report,
) -> tuple[Setup, Budget]:  # fmt: skip
    """The stages before seeding, which `plan` and `batch plan` run too."""
    corpus, budget = stages.read(target, query, options, machine, report)
    masks = stages.mask(corpus, options, machine, report)
    setup = stages.plan(corpus, masks, options, report)
    return stages.survey(setup, machine, budget, report), budget


def align(setup: Setup, machine: Machine, budget: Budget, report: Report) -> Alignments:
    """The stages from seeding on."""
    discoveries = Discoveries() if setup.options.preset == "paper" else None
    seeds = stages.seed(setup, setup.units(), machine, budget, report, discoveries)
    anchors, crowded = stages.assemble(setup, seeds, machine, budget, report)
    del seeds
    hits = stages.extend(setup, anchors, machine, budget, report)
    del anchors
    alignments = select(setup, hits, crowded, report)
    if discoveries:
        alignments.report["found_after_iteration"] = discoveries.curve(setup.corpus, details_of(alignments).hits.rows)
    return alignments


def run_search(target: Source, query: Source | None, options: SearchOptions, machine: Machine) -> Alignments:
    report = Report()
    setup, budget = prepare(target, query, options, machine, report)
    return align(setup, machine, budget, report)
