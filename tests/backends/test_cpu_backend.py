"""The CPU's keys, partition, sort, pair and check kernels, against the interface's definition."""

import numpy as np
import pytest
import reference

from gpulsh.backends import interface
from gpulsh.backends.cpu import backend as cpu
from gpulsh.backends.self_test import made_up_case, seeds_of

KINDS = {
    "full tiles": {"length": 900, "key_bits": 2},
    "part tiles": {"length": 1500, "key_bits": 6},
    "tiny buckets": {"length": 2500, "key_bits": 14},
    "long keys": {"length": 3000, "key_bits": 28},
    "chance pairs": {"length": 2500, "key_bits": 6, "lenient": True},
    "self": {"length": 1200, "key_bits": 4, "is_self": True},
    "fixed length": {"length": 1500, "key_bits": 6, "metric": interface.MISMATCHES, "fixed_length": 70},
    "group": {"length": 1500, "key_bits": 4, "lenient": True, "members": 3},
    "group, self": {"length": 1200, "key_bits": 10, "is_self": True, "members": 2},
    "protein": {"length": 1500, "key_bits": 8, "letters": 20, "metric": interface.HAMMING},
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_seeds_equal_the_definition(kind, seed):
    case = made_up_case(**KINDS[kind], seed=seed)
    expected = reference.seeds(*case)
    assert len(expected) > 5
    assert seeds_of(cpu.CpuBackend(1, 1 << 28), case).tolist() == expected
    assert seeds_of(cpu.CpuBackend(3, 1 << 28, seed_buffer=1), case).tolist() == expected


@pytest.mark.parametrize("key_bits", [10, 20, 28])
def test_slices_stretches_and_key_ranges_change_nothing(key_bits, monkeypatch):
    case = made_up_case(20_000, key_bits)
    expected = seeds_of(cpu.CpuBackend(1, 1 << 28), case)
    monkeypatch.setattr(cpu, "_SLICE_ITEMS", 8)
    monkeypatch.setattr(cpu, "_STRETCH", 1024)
    monkeypatch.setattr(cpu, "useful_items", lambda _: 3000)
    backend, found = cpu.CpuBackend(2, 1 << 28), []
    for partitions in (range(100, 256), range(1), range(1, 100)):
        backend.seeds(*case, partitions, found.append)
    assert len(expected) and np.array_equal(np.unique(np.concatenate(found)), expected)


@pytest.mark.parametrize("letters", [4, 20])
def test_buckets_hold_each_window_under_its_key(letters):
    task, group = made_up_case(5000, 20, letters=letters)
    projection = group.shared
    positions = reference.windows(task.layout)
    keys = reference.hashes(task.layout, projection.key, positions)
    expected = np.sort((keys << 36 | positions.astype(np.uint64))[(keys % 256 >= 7) & (keys % 256 < 200)])
    assert np.array_equal(cpu.CpuBackend(2, 1 << 28).buckets(task.layout, projection, range(7, 200)), expected)


def test_sorted_runs_merge_on_threads(rng):
    from gpulsh.backends.ranges import merged_runs

    runs = [np.sort(rng.integers(0, 500, size).astype(np.uint64)) for size in (0, 7, 1000, 333)]
    assert merged_runs(runs, 2, step=50).tolist() == sorted(np.concatenate(runs).tolist())
