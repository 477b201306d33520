"""The choices for pairs of d-mers, against the inequalities of Buhler (2001)."""

import functools

import numpy as np
import pytest

from gpulsh.errors import UsageError
from gpulsh.lsh import dmers
from gpulsh.options.inputs import WindowOptions
from gpulsh.sequence.alphabet import SEPARATOR
from gpulsh.sequence.corpus import Sizes

SIZES = Sizes(10**7, 10**7, 2 * 10**7, False)


def chosen(d, r, published=False, **options):
    return dmers.choose(d, r, WindowOptions(**options), SIZES, 0.25, published)


@pytest.mark.parametrize("success, iterations", [(1, 1), (0.5, 5), (0.01, 299), (0, np.inf)])
def test_iterations(success, iterations):
    assert dmers.iterations_for(success, 0.05) == iterations


def test_given_iterations_keep_the_miss_rate_with_a_shorter_key():
    choice = chosen(81, 25, iterations=40)
    assert choice.iterations == 40 and (1 - (56 / 81) ** choice.k) ** 40 <= 0.05
    with pytest.raises(UsageError, match="no k keeps"):
        chosen(81, 25, iterations=1)


def test_the_search_is_exhaustive_where_that_is_cheaper_unless_it_must_be_as_published():
    assert chosen(40, 2).miss_rate == 0 < chosen(40, 2, published=True).miss_rate


@pytest.mark.parametrize("r, k, words", [(80, 200, "never collide"), (40, 30, "would take about")])
def test_hopeless_choices_are_refused(r, k, words):
    with pytest.raises(UsageError, match=words):
        dmers.refuse_if_ruinous(81, r, chosen(81, r, k=k))


def test_a_key_that_fits_is_exact():
    key = next(dmers.DmerShape(40, 9, blocks=True).projections(0)).key
    assert len(np.unique(functools.reduce(np.bitwise_xor.outer, key.tables[:, :4]))) == 4**9
    assert key.tables.max() < 4**9


def test_no_window_of_the_exact_check_crosses_a_records_end():
    check = dmers.mismatch_check(30, 29, unknown_matches=False)
    assert check.scores[SEPARATOR].max() < check.threshold
