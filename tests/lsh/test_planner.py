"""The planner's plans: what they cost, and that they keep their promise on similarities that it has not seen."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from problems import problem_of

from gpulsh.errors import UsageError
from gpulsh.lsh import costs, planner, trials
from gpulsh.lsh.projection import DnaShape, distance_chances
from gpulsh.options.search import Promise


def plan_for(promise, bases):
    problem, shapes = problem_of(promise, bases)
    return problem, planner.plan_seeding(problem, shapes)


@pytest.mark.parametrize("rng", range(4), indirect=True)
def test_a_longer_closer_or_less_sure_promise_never_costs_more(rng):
    bases = int(10 ** rng.uniform(6, 9.5))
    promise = Promise(int(rng.integers(90, 400)), round(rng.uniform(0.7, 0.78), 2), round(rng.uniform(0.02, 0.1), 2))
    weaker = (
        replace(promise, length=promise.length * int(rng.choice([2, 3, 10, 100]))),
        replace(promise, identity=promise.identity + 0.04),
        replace(promise, miss_rate=promise.miss_rate * 3),
    )
    seconds = plan_for(promise, bases)[1].seconds
    assert max(plan_for(each, bases)[1].seconds for each in weaker) <= 1.02 * seconds  # a filter may cost so much more


def test_one_projection_finds_long_similarities_between_mammals():
    assert plan_for(Promise(1000, 0.72, 0.1), 3_000_000_000)[1].facts["plan"]["iterations"] == 1


def test_a_promise_that_is_simulated_in_parts_holds_for_whole_similarities(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(trials, "PLANTED_LETTERS", 500_000)
        problem, plan = plan_for(Promise(400, 0.66, 0.1), 300_000_000)
    missed = 1 - planner.seeded(plan, trials.plant(problem.model, 4000, 400, seed=99)).mean()
    assert 0.005 < missed <= 0.1


def test_the_simulated_miss_rate_has_a_margin_of_three_standard_errors():
    assert planner.upper_bound(np.array(500), 10_000) == pytest.approx(
        0.05 + 3 * (0.05 * 0.95 / 10_000) ** 0.5, abs=5e-4
    )


@pytest.mark.parametrize(
    "promise, bases, words",
    [
        (Promise(30, 0.5, 0.001), 9 * 10**9, "would take about"),
        (Promise(100, 0.4, 0.05), 10**6, "scores below zero"),
    ],
)
def test_a_promise_that_cannot_be_kept_is_refused_with_the_reason(promise, bases, words):
    with pytest.raises(UsageError, match=words):
        plan_for(promise, bases)


def test_a_promise_that_no_sample_fits_in_is_refused():
    with pytest.raises(UsageError, match="no projection fits"):
        planner.plan_seeding(problem_of(Promise(20, 0.9, 0.05))[0], [DnaShape(24)])


@pytest.fixture
def tried(monkeypatch):
    """Gives the designs that the planner tries, if each simulation says that it takes so many seconds."""

    def designs(seconds):
        seen = []

        def simulate(problem, design, planted, budget):
            seen.append((design.shape.bits, design.shape.group_size, design.slack, planted.count_))
            return SimpleNamespace(seconds=seconds) if seconds and seconds < budget else None

        monkeypatch.setattr(planner, "_simulate", simulate)
        rough = [planner._Estimate(10 + n, 1, DnaShape(bits)) for n, bits in enumerate((20, 21, 19, 18, 17))]
        monkeypatch.setattr(planner, "_estimates", lambda *_: rough)
        try:
            plan_for(Promise(100, 0.7, 0.05), 10**6)
        except UsageError as refusal:
            seen.append(str(refusal))
        return seen

    return designs


def test_the_longer_a_search_the_more_designs_are_tried(tried):
    short, middling, long = tried(1), tried(3), tried(10)
    assert [design[0] for design in short] == [20] and [design[0] for design in middling] == [20, 21, 19]
    assert {design[0] for design in long} == {17, 18, 19, 20, 21}
    assert {design[1] for design in long} == {4, 6, 8} and {design[2] for design in long} == {0, 1, 2}
    assert long[-1][3] >= 5 * long[0][3]  # the winner is confirmed on many more trials


def test_after_a_key_fails_only_a_few_shorter_ones_are_tried(tried):
    *designs, refusal = tried(None)
    assert [design[0] for design in designs] == [20, 19] and "more than 2,000 iterations" in refusal


@pytest.mark.parametrize("miss_rate", [0.2, 0.05, 0.01, 0.002])
def test_there_are_enough_trials_for_a_narrow_margin(miss_rate):
    count = planner.trial_count(Promise(100, 0.7, miss_rate))
    assert planner.upper_bound(np.array(miss_rate * count), count) - miss_rate < min(0.3 * miss_rate, 0.02)


@pytest.mark.parametrize(
    "rates, stalls",
    [([0.9, 0.8, 0.75], True), ([0.9, 0.8, 0.6], False), ([0.75, 0.58, 0.45], False), ([0.9, 0.9], False)],
)
def test_a_miss_rate_that_falls_ever_more_slowly_stalls(rates, stalls):
    assert planner._stalls(rates, 16, Promise(100, 0.7, 0.05)) == stalls


def test_a_design_that_stalls_is_given_up_early(monkeypatch):
    problem, _ = problem_of(Promise(100, 0.7, 0.05))
    unrelated = trials.plant(problem.model._replace(identity=0.25), 300, 100, seed=0)
    projections = []
    monkeypatch.setattr(trials.Attempt, "add", lambda *_: projections.append(1))
    assert planner._simulate(problem, planner._Design(DnaShape(20)), unrelated, 1e9) is None
    assert len(projections) <= 32


def test_the_signature_is_as_loose_as_costs_nothing():
    problem, _ = problem_of(Promise(100, 0.95, 0.05), 10**8)
    planted = trials.plant(problem.model, 1000, 100, seed=0)
    design = planner._Design(DnaShape(28, shared=8))
    plan = planner._simulate(problem, design, planted, 1e9)
    projection = plan.groups[0].projection(0)
    chances = distance_chances(projection, projection.signature.offsets.tolist(), plan.shape, problem.background)
    assert chances[plan.filters.signature] > 0.05


def test_a_refusal_gives_the_time_on_a_recent_cpu():
    assert "about 9 iterations and 50 days of CPU time" in str(costs.ruinous("This", 100 * 86400, 9, "ask for less"))
