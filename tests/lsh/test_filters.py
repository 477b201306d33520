"""The filters' limits and the projections, against enumeration."""

import itertools

import numpy as np
import pytest
from problems import problem_of

from gpulsh.backends.interface import Costs
from gpulsh.lsh.filter_limits import context_limit, wide_limit
from gpulsh.lsh.projection import DnaShape, distance_chances
from gpulsh.lsh.protein_shape import label_costs
from gpulsh.options.search import Promise

SHAPE = DnaShape(20)
GROUP = next(SHAPE.groups(0))


def limits(promise, bases):
    problem, _ = problem_of(promise, bases)
    return wide_limit(problem, SHAPE, GROUP, 0), context_limit(problem, SHAPE, GROUP)


def test_a_close_promise_still_lets_through_some_pairs_below_its_identity():
    wide, context = limits(Promise(200, 0.95, 0.05), 10**9)
    assert 4e-4 < wide.chance <= 1e-3 and 1.5e-4 < context.chance <= 4e-4


def test_a_small_search_has_looser_filters():
    small, large = (limits(Promise(200, 0.95, 0.05), bases) for bases in (8 * 10**6, 10**9))
    assert all(mine.distance > other.distance for mine, other in zip(small, large))


def test_a_similarity_that_barely_holds_the_filter_must_pass_it_more_surely():
    short, long = (limits(Promise(length, 0.6, 0.05), 10**9)[0] for length in (55, 200))
    assert short.distance >= long.distance + 3 and long.chance < 0.2


def test_the_wide_filter_of_proteins_stops_something():
    problem, shapes = problem_of(Promise(200, 0.6, 0.05), 10**8, is_protein=True)
    assert wide_limit(problem, shapes[0], next(shapes[0].groups(0)), 0).chance < 0.5


def test_distance_chances_with_costs_equal_an_enumeration(rng):
    columns, table = rng.dirichlet(np.ones(16)).reshape(4, 4), rng.integers(0, 6, 256).astype(np.uint8)
    expected = np.zeros(16)
    for pairs in itertools.product(np.ndindex(4, 4), repeat=3):
        expected[sum(int(table[16 * a + b]) for a, b in pairs)] += np.prod([columns[pair] for pair in pairs])
    assert distance_chances(None, range(3), SHAPE, columns, Costs(1, table))[:16] == pytest.approx(np.cumsum(expected))


def test_the_first_samples_leave_out_one_position_of_each_codon():
    shape = DnaShape(26)
    groups = itertools.islice(shape.groups(0), 0, 24, shape.group_size)
    firsts = ([*group.shared.key.offsets, *group.core.offsets][:12] for group in groups)
    assert {len({offset % 3 for offset in offsets}) for offsets in firsts} == {2}


def test_a_pair_of_labels_costs_the_more_the_less_it_says():
    unrelated = np.full((4, 4), 1 / 16)
    costs = label_costs(np.arange(4), unrelated * np.where(np.eye(4), 2.5, 0.5), unrelated).table.reshape(16, 16)
    assert costs[0, 0] == round(3 * (2 - np.log(2.5))) and costs[0, 1] == round(3 * (2 - np.log(0.5)))
