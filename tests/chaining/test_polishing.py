"""Polishing, against a plain sum over all paths and against simulated truths."""

import functools

import numpy as np
from sequences import random_text, seeded, substituted

import gpulsh
from gpulsh.chaining.places import polishing, posterior
from gpulsh.runtime.jit import kernel


@kernel
def find_moves(codes, model, window, tables):
    return 1 if posterior.find_moves(codes, model, window, tables) else 0


def shares_of_pairs(target, query, model):
    """A pair's share is what the weight of all paths loses without it."""
    opening, going_on = model.opening, model.going_on

    def weight(forbidden):
        @functools.cache
        def onward(i, j, state):
            to_pair = 1 - 2 * opening if state == "pair" else 1 - going_on
            total = to_pair * ((i, j) == (len(target), len(query)))
            if i < len(target) and j < len(query) and (i, j) != forbidden:
                total += to_pair * model.pairs[target[i], query[j]] * onward(i + 1, j + 1, "pair")
            if i < len(target) and state != "query":
                total += (going_on if state == "target" else opening) * onward(i + 1, j, "target")
            if j < len(query):
                total += (going_on if state == "query" else opening) * onward(i, j + 1, "query")
            return total

        return onward(0, 0, "pair")

    return np.array([[1 - weight((i, j)) / weight(None) for j in range(len(query))] for i in range(len(target))])


@seeded
def test_the_path_gains_as_much_as_any(rng):
    target, query = (rng.integers(0, 4, rng.integers(6, 12)).tolist() for _ in range(2))
    pairs = np.ones((32, 32))
    pairs[:4, :4] = rng.uniform(0.2, 0.6, (4, 4)) + 2.5 * np.eye(4)
    model = posterior.Model(pairs, 0.03, 0.6, doubt=0.4)
    gains = shares_of_pairs(target, query, model) - model.doubt
    best = np.zeros((len(target) + 1, len(query) + 1))
    for i, j in np.ndindex(gains.shape):
        best[i + 1, j + 1] = max(best[i, j] + gains[i, j], best[i, j + 1], best[i + 1, j])

    codes = np.zeros(200, np.uint8)
    codes[50:][: len(target)] = target
    codes[100:][: len(query)] = query
    window = posterior.Window(50, 100, len(target), 31, 15, 15 + len(query) - len(target))
    tables = posterior.Tables.new(window.rows, window.lanes)
    assert find_moves(codes, model, window, tables)
    assert np.isclose(tables.gains[window.first_lane], best[-1, -1])


def with_truth(rng, length):
    """A quarter of the bases differ, and an indel follows every 30 on average."""
    target = random_text(rng, length)
    changed = substituted(rng, target, length // 4)
    query, truth, at = "", set(), 0
    while at < length:
        run = changed[at : at + rng.geometric(1 / 30)]
        truth |= {(at + k, len(query) + k) for k in range(len(run))}
        size = rng.geometric(1 / 3)
        is_insertion = rng.random() < 0.5
        query += run + (random_text(rng, size) if is_insertion else "")
        at += len(run) + (0 if is_insertion else size)
    return {"t": target}, {"q": query}, truth


def pairs_of(chains):
    blocks = np.concatenate([chains.blocks(row) for row in range(len(chains))])
    return [(t + k, q + k) for t, q, length in blocks.tolist() for k in range(length)]


def test_polishing_pairs_more_bases_rightly(rng, monkeypatch):
    target, query, truth = with_truth(rng, 100_000)

    def chained(**options):
        return pairs_of(gpulsh.chain(target, query, keep="one-to-one", **options))

    def f_measure(found):
        return 2 * len(truth.intersection(found)) / (len(truth) + len(found))

    found = chained(threads=1)
    assert all(len(set(side)) == len(found) for side in zip(*found))
    assert chained(threads=2) == found
    monkeypatch.setattr(polishing, "polished", lambda codes, model, blocks: blocks)
    assert f_measure(found) > f_measure(chained()) + 0.004


def test_windows_whose_weights_vanish_stay_as_they_were(rng, monkeypatch):
    inputs = with_truth(rng, 20_000)[:2]
    monkeypatch.setattr(polishing, "fitted_model", lambda *_: posterior.Model(np.zeros((32, 32)), 0.0, 0.5, 0.4))
    found = pairs_of(gpulsh.chain(*inputs, keep="target"))
    monkeypatch.setattr(polishing, "polished", lambda codes, model, blocks: blocks)
    assert found == pairs_of(gpulsh.chain(*inputs, keep="target"))
