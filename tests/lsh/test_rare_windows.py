"""Identical windows with few copies, against a dictionary."""

from collections import defaultdict

import numpy as np
import pytest
from sequences import load, random_text

from gpulsh.backends.cpu.backend import CpuBackend
from gpulsh.backends.interface import CELL, PARTITIONS, cells_in
from gpulsh.lsh import costs
from gpulsh.lsh.rare import WINDOW, RareWindows
from gpulsh.lsh.seedable import seed_layout


@pytest.fixture
def corpus(rng):
    twice, often = random_text(rng, 200), random_text(rng, 200)
    shared = random_text(rng, 2000)
    texts = (shared + "".join(random_text(rng, 50) + part for part in [twice] * 2 + [often] * n) for n in (5, 1))
    return load(*({"x": text + random_text(rng, 40_000)} for text in texts), strand="plus")


def seeds_of(corpus, windows, memory=1 << 30, backend=None):
    layout = seed_layout(corpus, WINDOW, range(WINDOW), 0)
    return np.concatenate(list(windows.seeds(backend or CpuBackend(1, 1 << 28), layout, 0, memory, 1)))


def test_all_pairs_of_equal_windows_with_few_copies_are_seeds(corpus):
    places = defaultdict(lambda: ([], []))
    for number, side in enumerate(corpus.sides):
        for at in range(side.start, side.end - WINDOW):
            places[corpus.codes[at : at + WINDOW].tobytes()][number].append(at)
    cells = cells_in(corpus.target.end)
    rare = [(targets, queries) for targets, queries in places.values() if max(len(targets), len(queries)) <= 4]
    expected = [
        (q - t) * cells + (t + WINDOW // 2) // CELL for targets, queries in rare for t in targets for q in queries
    ]
    assert sorted(seeds_of(corpus, RareWindows(range(PARTITIONS), 4))) == sorted(expected)


def test_with_little_memory_the_partitions_are_taken_a_few_at_a_time(corpus, monkeypatch):
    backend, sizes = CpuBackend(1, 1 << 28), []
    buckets = backend.buckets
    monkeypatch.setattr(backend, "buckets", lambda *given: sizes.append(len(given[2])) or buckets(*given))
    windows = RareWindows(range(32), 4)
    assert sorted(seeds_of(corpus, windows, 100_000, backend)) == sorted(seeds_of(corpus, windows))
    assert sum(sizes) == 32 and max(sizes) < 16


def test_a_sparse_sample_still_costs_a_look_at_every_window(corpus):
    layout = seed_layout(corpus, WINDOW, range(WINDOW), 0)
    assert RareWindows(range(1), 4).seconds(layout) > 5 * costs.sorting_seconds(87_000 / PARTITIONS)
