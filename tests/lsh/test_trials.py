"""Planted similarities are what they claim to be, and a projection is tried on them as a search would."""

from unittest.mock import patch

import numpy as np
import pytest
from problems import problem_of
from sequences import related_pair

import gpulsh
from gpulsh.backends.interface import Group, Projection, Tabulation
from gpulsh.lsh import trials, written
from gpulsh.lsh.dmers import DmerShape
from gpulsh.lsh.planner import plan_seeding
from gpulsh.lsh.projection import BASE, concatenate
from gpulsh.lsh.trials import FLANK, NOT_FOUND, Filters
from gpulsh.options.search import Promise
from gpulsh.sequence.alphabet import SEPARATOR


@pytest.fixture
def model():
    return problem_of(Promise(100, 0.7, 0.05))[0].model


def sides(planted):
    return planted.codes[: 2 * planted.count_ * planted.stride].reshape(planted.count_, 2, -1).transpose(1, 0, 2)


def test_each_similarity_has_exactly_its_mismatches(model):
    target, query = sides(trials.plant(model, 200, 100, seed=0))
    assert set((target != query)[:, FLANK : FLANK + 100].sum(axis=1)) == {30}


def test_a_bare_query_has_no_flanks(model):
    query = sides(trials.plant(model._replace(bare=True), 20, 100, seed=0))[1]
    assert ((query != SEPARATOR).sum(axis=1) == 100).all()


def test_indels_come_as_often_as_asked_and_of_both_kinds(model):
    planted = trials.plant(model._replace(identity=1.0), 300, 200, seed=0, indel_every=25)
    target, query = sides(planted)
    shifts = planted.shifts[: 600 * planted.stride].reshape(300, 2, -1)[:, 0, FLANK : FLANK + 201]
    steps = np.diff(shifts)
    insertions, deletions = (steps > 0).sum(), ((steps[:, 1:] < 0) & (steps[:, :-1] >= 0)).sum()
    assert (insertions, deletions) == pytest.approx((1200, 1200), rel=0.15)
    partners = np.take_along_axis(query, FLANK + np.arange(200) + shifts[:, :200], axis=1)
    assert (partners == target[:, FLANK : FLANK + 200])[steps >= 0].mean() > 0.99


def test_a_long_similarity_is_planted_in_parts_that_are_not_too_short(model, monkeypatch):
    monkeypatch.setattr(trials, "PLANTED_LETTERS", 1000)
    assert trials.plant(model, 100, 400, seed=0).length == 100


@pytest.mark.parametrize("near", [-1, 2])
def test_an_attempt_finds_the_closest_pair_of_windows_with_equal_keys(model, near):
    planted, shape = trials.plant(model, 60, 40, seed=0), DmerShape(window=16, k=4)
    tables = np.zeros((4, 32), np.uint64)
    tables[:, :4] = 0x0101 * BASE << 2 * BASE[:, None]  # their bytes cancel, so the quick look passes every window
    projection = Projection(Tabulation(np.arange(4), tables), concatenate(range(4, 16), [BASE] * 12))
    attempt = trials.Attempt(planted, shape, Filters(0, near=near), model.check._replace(threshold=0, anchor=8))
    attempt.add(Group(projection), 0, -1)
    expected = []
    for trial, unequal in enumerate(np.not_equal(*sides(planted))):
        apart = {
            at: unequal[at + 4 : at + 16].sum() for at in range(FLANK, FLANK + 25) if not unequal[at : at + 4].any()
        }
        kept = (each for at, each in apart.items() if each > near or (2 * trial * planted.stride + at) % 16 == 0)
        expected.append(min(kept, default=NOT_FOUND))
    assert attempt.closest.tolist() == expected


@pytest.mark.parametrize("min_score", [1500, 10_000, 400_000])
def test_the_written_length_is_where_a_similarity_scores_enough(min_score):
    report = gpulsh.search(*related_pair(1, records=1), min_score=min_score).report
    on_average = max(100, min_score / 38.8)  # a column's score at 70%
    assert on_average <= report["promise"]["written_length"] <= 1.25 * on_average


@pytest.mark.parametrize("too_weak, length", [(0.01, 100), (0.03, 104)])
def test_a_promise_whose_own_trials_were_often_too_weak_is_stated_for_a_longer_similarity(too_weak, length):
    problem, shapes = problem_of(Promise(100, 0.8, 0.05))
    plan = plan_seeding(problem, shapes)
    plan.facts["promise"]["not_significant"] = too_weak
    with patch.object(written, "seeded", lambda *_: True):
        stated = written.written_promise(problem, plan, lambda _: np.ones(10_000, bool))
    assert stated["written_length"] == length
