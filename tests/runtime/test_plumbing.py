"""Spooling, random numbers, and the limits of the machine."""

import os
import resource
import subprocess
import sys
import time

import numpy as np
import pytest
import sequences
from sequences import HUMAN, MOUSE

import gpulsh
from gpulsh.extend import gapped
from gpulsh.runtime import resources
from gpulsh.runtime.draws import Draws
from gpulsh.runtime.jit import ahead
from gpulsh.runtime.spool import SeedSet
from gpulsh.runtime.workers import run_in_order


@pytest.mark.parametrize("budget", [1, 1 << 30])
def test_seed_set_gives_each_value_once_in_order(rng, budget, tmp_path):
    parts, seeds = [rng.integers(50_000, size=size) for size in rng.integers(3000, size=40)], SeedSet(budget, None)
    for part in parts:
        seeds.add(part.copy())
    chunks = list(seeds.chunks(1000, unit=7))
    assert np.concatenate(chunks).tolist() == sorted(set(np.concatenate(parts).tolist()))
    assert len(chunks) > 5 and all(a[-1] // 7 < b[0] // 7 for a, b in zip(chunks, chunks[1:]))  # noqa: RUF007
    assert bool(seeds.spilled) == (budget == 1)


def test_draws_are_splitmix64():
    draws = Draws(0)
    draws._counter = 1
    assert draws.bits(2).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_defaults_respect_slurm_and_control_groups(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "500")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert (resources.usable_memory(), resources.usable_cores()) == (400 << 20, 1)
    monkeypatch.setattr(resources, "_cgroup_values", lambda *names: [[str(250 << 20)]] * (names == ("memory.max",)))
    assert resources.usable_memory() == 200 << 20


def test_defaults_follow_the_real_allocation(monkeypatch):
    monkeypatch.setattr(resources, "_cgroup_values", lambda *_: [])
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "1000")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2000")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    assert (resources.usable_memory(), resources.usable_cores()) == (1600 << 20, 1)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (1 << 30 if kind == resource.RLIMIT_AS else -1, -1))
    assert resources.usable_memory() < 800 << 20


@pytest.mark.parametrize(
    "settings, megabytes",
    [
        ({"MEM_PER_GPU": "500", "GPUS_ON_NODE": "2", "MEM_PER_CPU": "10"}, 1000),
        ({"MEM_PER_GPU": "1G", "JOB_GPUS": "0,2"}, 2048),
        ({"MEM_PER_CPU": "1g", "CPUS_ON_NODE": "2", "CPUS_PER_TASK": "1"}, 2048),
        ({"MEM_PER_NODE": "0", "MEM_PER_CPU": "10"}, 3000),
    ],
)
def test_slurms_memory_settings_and_a_soft_limit(monkeypatch, settings, megabytes):
    monkeypatch.setattr(resources, "_cgroup_values", lambda *names: [[str(3000 << 20)]] * (names == ("memory.high",)))
    for name, value in settings.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert resources.usable_memory() == (megabytes << 20) * 4 // 5


def test_one_thread_never_works_beside_its_caller():
    started = []
    for done in run_in_order(lambda n: started.append(n) or n, range(20), 1):
        time.sleep(0.001)
        assert started[-1] == done


def test_the_rehearsal_needs_the_very_kernel_that_a_search_does(monkeypatch):
    assert len(gpulsh.search(HUMAN, MOUSE))
    monkeypatch.setattr(sys.modules["gpulsh.runtime.jit.kernel"], "entry_point_of", None)
    gapped.rehearse()


def test_a_second_process_fills_the_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("GPULSH_CACHE_DIR", str(tmp_path / "cache"))
    with ahead.offered(sequences.load_a_few_letters):
        ahead.share_work("an.early.module")
        ahead.share_work(sequences.__name__)
    assert len(list((tmp_path / "cache").glob("_reverse_complement_*"))) == 1


def test_the_rehearsal_of_the_extension_needs_the_kernel_that_a_search_does(cli, pair_files, monkeypatch):
    cli("search", *pair_files)
    monkeypatch.setattr(sys.modules["gpulsh.runtime.jit.kernel"], "entry_point_of", lambda *_: pytest.fail("compiles"))
    gapped.rehearse()


@pytest.mark.parametrize("access", ["array[3]", "array[-1]", "offset(array, 2)[1]", "load_unaligned(array, 3)"])
def test_in_the_checked_mode_a_kernel_cannot_leave_its_array(access, tmp_path):
    (tmp_path / "leaving.py").write_text(f"""
import numpy as np
from gpulsh.runtime.jit import kernel
from gpulsh.runtime.jit.scalar import load_unaligned, offset

@kernel
def read(array):
    return {access}

numbers = np.arange(9)
print(read(numbers) if "-" not in "{access}" else 3, flush=True)
read(numbers[2:5])
""")
    environment = os.environ | {"GPULSH_CHECK_BOUNDS": "1"}
    done = subprocess.run([sys.executable, "leaving.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "3\n" and "kernel read went outside an array" in done.stderr
