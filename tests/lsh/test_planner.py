"""The planner's plans: what they cost, and that they keep their promise on similarities that it has not seen."""

from dataclasses import replace

import numpy as np
import pytest
from sequences import load, random_text

from gpulsh.lsh import planner, trials
from gpulsh.mask.masking import apply_masks
from gpulsh.options.search import Promise, SearchOptions
from gpulsh.searching import setup
from gpulsh.searching.molecules import molecule_of
from gpulsh.sequence.corpus import Sizes


@pytest.fixture(scope="module")
def plan_for():
    rng = np.random.default_rng(0)
    corpus = load({"t": random_text(rng, 20_000)}, {"q": random_text(rng, 20_000)})
    masks = apply_masks(corpus, frozenset(), 100, 1)

    def plan(promise, bases):
        options = SearchOptions(length=promise.length, identity=promise.identity, miss_rate=promise.miss_rate)
        whole = corpus.as_part_of((bases, bases))
        molecule = molecule_of(whole, options, None)
        problem = setup._problem_of(
            whole, options, replace(masks, sizes=Sizes(20_000, 40_000, 60_000, False)), molecule
        )
        return problem, planner.plan_seeding(problem, molecule.shapes(problem.sizes.windows, promise))

    return plan


@pytest.mark.parametrize("rng", range(4), indirect=True)
def test_a_longer_closer_or_less_sure_promise_never_costs_more(rng, plan_for):
    bases = int(10 ** rng.uniform(6, 9.5))
    promise = Promise(int(rng.integers(90, 400)), round(rng.uniform(0.7, 0.78), 2), round(rng.uniform(0.02, 0.1), 2))
    weaker = (
        replace(promise, length=promise.length * int(rng.choice([2, 3, 10, 100]))),
        replace(promise, identity=promise.identity + 0.04),
        replace(promise, miss_rate=promise.miss_rate * 3),
    )
    seconds = plan_for(promise, bases)[1].seconds
    assert max(plan_for(each, bases)[1].seconds for each in weaker) <= 1.02 * seconds  # a filter may cost so much more


def test_one_projection_finds_long_similarities_between_mammals(plan_for):
    assert plan_for(Promise(1000, 0.72, 0.1), 3_000_000_000)[1].facts["plan"]["iterations"] == 1


def test_a_promise_that_is_simulated_in_parts_holds_for_whole_similarities(plan_for, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(trials, "PLANTED_LETTERS", 500_000)
        problem, plan = plan_for(Promise(400, 0.66, 0.1), 300_000_000)
    missed = 1 - planner.seeded(plan, trials.plant(problem.model, 4000, 400, seed=99)).mean()
    assert 0.005 < missed <= 0.1


def test_the_simulated_miss_rate_has_a_margin_of_three_standard_errors():
    assert planner.upper_bound(np.array(500), 10_000) == pytest.approx(
        0.05 + 3 * (0.05 * 0.95 / 10_000) ** 0.5, abs=5e-4
    )
