"""`plan`: what a search would do and cost, without doing it. Times and memory are models."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from gpulsh.backends.cpu.backend import ITEM_BYTES, THREAD_BYTES, useful_items
from gpulsh.backends.interface import PARTITIONS
from gpulsh.errors import require
from gpulsh.lsh import costs, dmers
from gpulsh.mask.masking import Masks
from gpulsh.options.inputs import DEFAULT_MISS_RATE
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.options.windows import PairsOptions
from gpulsh.runtime.budget import Budget
from gpulsh.runtime.report import Report
from gpulsh.runtime.resources import BASE_BYTES, BYTES_PER_CODE, least_memory
from gpulsh.searching.run import prepare
from gpulsh.searching.setup import Setup
from gpulsh.searching.survey import expected_segments
from gpulsh.sequence.corpus import Corpus, Sizes
from gpulsh.sequence.reader import Source
from gpulsh.windows.pairs import prepare_pairs

_LINKED_BYTES = 8 << 20  # the kernels and the planner's trials


@dataclass(frozen=True)
class Plan:
    """`false_positive_rate` is the share of unrelated pairs of windows that get compared, over all iterations.

    `cpu_seconds` and `memory` (bytes) are a model of the CPU backend, and None when no files were given.
    """

    k: int
    iterations: int
    miss_rate: float
    false_positive_rate: float
    cpu_seconds: float | None
    memory: int | None
    report: dict[str, Any]


def make_plan(target: Source | None, query: Source | None, chosen: dict[str, Any], machine: Machine) -> Plan:
    """`-d` makes it a plan for `pairs`, unless the preset is "paper". `chosen` has only the options that were given."""
    for_pairs = "d" in chosen and (chosen.get("preset") != "paper" or target is None)
    kind = PairsOptions if for_pairs else SearchOptions
    foreign = sorted(chosen.keys() - {field.name for field in dataclasses.fields(kind)} - {"preset"})
    require(
        not foreign, f"--{''.join(foreign[:1]).replace('_', '-')} is no option of {'pairs' if for_pairs else 'search'}"
    )
    report = Report()
    if for_pairs:
        options = PairsOptions(**{name: value for name, value in chosen.items() if name != "preset"})
        if target is None:
            return _plan_of(_without_files(options), None, None)
        pairs = prepare_pairs(target, query, options, machine, report)
        return _modelled(report.facts, pairs.corpus, pairs.masks, pairs.budget, machine, pairs.plan.seconds)
    require(target is not None, "a plan needs the input files, or else -d, -r and -k")
    assert target is not None
    setup, budget = prepare(target, query, SearchOptions(**chosen), machine, report)
    with report.stage("plan", label="sample"):
        seconds = sum(plan.seconds for plan, _ in setup.passes) + _seconds_after_seeding(setup, machine, budget)
    return _modelled(report.facts, setup.corpus, setup.masks, budget, machine, seconds)


def _seconds_after_seeding(setup: Setup, machine: Machine, budget: Budget) -> float:
    if not setup.options.is_gapped:
        return 0
    corpus = setup.corpus
    if not corpus.genome_sizes and (segments := expected_segments(setup, machine, budget)) is not None:
        return segments * costs.SEGMENT
    return setup.molecule.extension_seconds * corpus.whole_windows(setup.masks.sizes).targets


def _without_files(options: PairsOptions) -> dict[str, Any]:
    d, r = options.d, options.r
    require(
        r is not None and (options.k or options.iterations or options.miss_rate == 0),
        "the cheapest k depends on the input; give the files, or -r with -k or --iterations",
    )
    assert d is not None and r is not None
    if options.iterations and not options.k:
        k = dmers.largest_k(d, r, options.iterations, options.miss_rate or DEFAULT_MISS_RATE)
        options = dataclasses.replace(options, k=min(k, dmers.MAX_K) or None)
    choice = dmers.choose(d, r, options, Sizes(1000, 1000, 2000, False), 0.25)
    dmers.refuse_if_ruinous(d, r, choice)
    return {"alphabet": "dna"} | dmers.facts_of(d, r, choice)


def _modelled(
    facts: dict[str, Any], corpus: Corpus, masks: Masks, budget: Budget, machine: Machine, seconds: float
) -> Plan:
    """With `--genome-sizes`, for the whole genomes."""
    windows = corpus.whole_windows(masks.sizes).windows
    letters = sum(side.end - side.start for side in corpus.sides)
    if corpus.genome_sizes:
        letters = sum(corpus.genome_sizes[: len(corpus.sides)])
        held = int(BYTES_PER_CODE * (letters + corpus.genome_sizes[1] * (corpus.strand != "plus")))
        budget = Budget(max(budget.limit, least_memory(held)), held)
    items = ITEM_BYTES * min(windows, useful_items(windows))
    threads = machine.thread_count * (THREAD_BYTES + 2 * ITEM_BYTES * windows // PARTITIONS)
    memory = BASE_BYTES + _LINKED_BYTES + budget.held + min(budget.backend, items + threads)
    expected = costs.on_recent_cpu(costs.START_UP + costs.PREPARE_LETTER * letters + seconds)
    return _plan_of(facts, round(expected, 1), min(memory, budget.limit))


def _plan_of(facts: dict[str, Any], seconds: float | None, memory: int | None) -> Plan:
    plan = facts["plan"]
    return Plan(
        plan["k"],
        plan["iterations"],
        facts["promise"]["miss_rate"],
        plan["false_positive_rate"],
        seconds,
        memory,
        facts,
    )
