"""Whatever goes wrong around a GPU, a run gives the full answer or one line and no file."""

import gc
import importlib.util
import itertools
import os
import subprocess
import sys

import pytest
from emulator import cupy
from emulator.install import emulated
from sequences import HUMAN, MOUSE, random_text, related_pair, seeded, write

import gpulsh
from gpulsh.backends import choice, self_test
from gpulsh.backends.cpu.backend import CpuBackend
from gpulsh.lsh.planner import plan_seeding
from gpulsh.runtime.jit.cache import cache_folder
from gpulsh.runtime.spool import SeedSet


@pytest.fixture(autouse=True)
def _compiler(needs):
    needs("g++")


@pytest.fixture
def small(tmp_path, monkeypatch):
    """Two tiny files. The devices' self-test is left out, so that each failure falls within the search."""
    monkeypatch.setattr(self_test, "agrees_with_cpu", lambda *_: True)
    monkeypatch.setattr("gpulsh.backends.cuda.source.SEEN_BITS", 10)
    monkeypatch.setattr("gpulsh.searching.setup.written_promise", lambda *_: {})
    plans = []

    def plan_once(*given):
        if not plans:
            plans.append(plan_seeding(*given))
        return plans[0]

    monkeypatch.setattr("gpulsh.searching.setup.plan_seeding", plan_once)
    return [write(tmp_path / name, records) for name, records in zip(("t.fa", "q.fa"), related_pair(1, 2, 1100))]


@pytest.mark.parametrize("devices", [1, 2])
@pytest.mark.parametrize("kind", ["allocation", "pinning", "emit"])
def test_a_failure_at_each_step_in_turn(cli, attempt, small, tmp_path, monkeypatch, kind, devices):
    expected, add, outcomes = cli("search", *small, "--ungapped", "--device", "cpu"), SeedSet.add, []
    monkeypatch.setattr(SeedSet, "add", lambda self, seeds: (cupy._hardware.step("emit"), add(self, seeds)))
    for step in itertools.count(1):
        with emulated(
            seed_buffer=8, devices=devices, free_bytes=1 << 20, fail_at=(kind, step, MemoryError)
        ) as hardware:
            outcome = attempt("search", *small, "--ungapped", "--device", "gpu", "-o", "out.paf")
        if outcome.code:
            outcome.refused()
            assert sorted(os.listdir()) == ["q.fa", "t.fa"]
        else:
            assert (tmp_path / "out.paf").read_text() == expected != ""
            os.remove("out.paf")
        if hardware.counts[kind] < step:
            break
        outcomes.append(outcome.code)
    assert outcomes and (0 in outcomes if kind == "allocation" else all(outcomes))


def test_a_cuda_error_in_mid_run_is_one_line(attempt, small):
    with emulated(fail_at=("launch", 5, cupy.CUDARuntimeError)):
        attempt("search", *small, "--device", "gpu").refused("GPU 0", "injected at launch 5")


def test_only_the_devices_asked_for_are_touched(cli, pair_files):
    with emulated(devices=3) as hardware:
        hardware.largest_sort = 3000  # a failure's traceback has arrays too
        cli("search", *pair_files, "--device", "gpu:1")
        gc.collect()
    assert hardware.refusals
    assert hardware.contexts == {1}


def test_sequences_that_do_not_fit_go_to_the_cpu(cli, attempt, small):
    with emulated(seed_buffer=8, largest_array=9000):
        outcome = attempt("search", *small)
        attempt("search", *small, "--device", "gpu").refused("do not fit", "--device cpu")
    assert outcome.out == cli("search", *small, "--device", "cpu") and "using the CPU" in outcome.err


def test_each_device_takes_what_it_has_room_for():
    with emulated(devices=2, free_bytes=(1 << 32, 1 << 15)) as hardware:
        backend = choice.gpu_backend("gpu")
        hardware.launches.clear()
        assert self_test.agrees_with_cpu(backend, self_test.made_up_case(20_000, 16))
    assert 0 < hardware.launches.count(("bucket_pairs", 0)) <= 3


def test_a_seed_of_identical_genomes_reaches_the_host_once(rng, monkeypatch):
    text, arrived, add = random_text(rng, 30_000), [], SeedSet.add
    monkeypatch.setattr("gpulsh.backends.cuda.source.SEEN_BITS", 4)
    monkeypatch.setattr(SeedSet, "add", lambda self, seeds: (arrived.append(len(seeds)), add(self, seeds)))
    with emulated(seed_buffer=64, free_bytes=1 << 20):
        choice.gpu_backend("gpu")
        arrived.clear()  # those of the self-test
        found = gpulsh.search({"t": text}, {"q": text}, device="gpu", preset="sensitive")
    assert sum(arrived) == found.report["counts"]["seeds"] > 900


def test_an_older_gpu_is_told_of_the_cuda12_extra(attempt, pair_files):
    with emulated(capability=(7, 0)):
        attempt("search", *pair_files, "--device", "gpu").refused("[cuda12]")


def test_doctor_prints_the_cause_in_full(cli):
    def verbose(message):
        return OSError(f"{message}\nand what went wrong on a later line")

    with emulated(fail_at=("compilation", 1, verbose)):
        assert "what went wrong on a later line" in cli("doctor")


def test_cupy_needs_no_home(needs, pair_files, tmp_path):
    needs(having=importlib.util.find_spec("cupy") is not None, what="the cuda12 or cuda13 extra")
    script = (
        "import sys, gpulsh.backends.choice as c, gpulsh.cli.main as m\n"
        "c.driver_version = lambda: 13000\n"
        "c.GPU_START_SECONDS = 0\n"
        "assert m.run(['search', *sys.argv[1:]]) == 0 and 'cupy' in sys.modules"
    )
    settings = {name: value for name, value in os.environ.items() if name != "CUPY_CACHE_DIR"}
    settings |= {"HOME": os.devnull, "GPULSH_CACHE_DIR": str(cache_folder())}
    assert subprocess.check_output([sys.executable, "-c", script, *pair_files], env=settings).count(b"\n") == 3


def limit_launches(hardware, most):
    """So that a loop without end fails the test."""
    hardware.fail_at = "launch", hardware.counts["launch"] + most, AssertionError


@pytest.mark.parametrize("seeds", [500, 1000])
def test_a_launch_that_overflows_the_largest_buffer_advances(monkeypatch, seeds):
    """The hard case is a launch that finds more than the buffer holds, but less than twice that."""
    monkeypatch.setattr("gpulsh.backends.cuda.source.SEEN_BITS", 1)
    case = self_test.made_up_case(2000, 6, lenient=True)
    with emulated(seed_buffer=seeds) as hardware:
        sys.modules["gpulsh.backends.cuda.device"].SEED_SHARE = 1 << 40  # the buffer cannot grow, and ranges stay whole
        limit_launches(hardware, 600)
        backend = choice.gpu_backend("gpu")
        assert self_test.agrees_with_cpu(backend, case)


@seeded
def test_any_buffer_launch_and_memory_give_the_cpus_seeds(rng, monkeypatch):
    monkeypatch.setattr(self_test, "agrees_with_cpu", lambda *_: True)
    for _ in range(6):
        monkeypatch.setattr("gpulsh.backends.cuda.source.SEEN_BITS", int(rng.choice([1, 10])))
        case = self_test.made_up_case(800, int(rng.choice([4, 10])), lenient=True, members=int(rng.integers(3)))
        sizes = {"free_bytes": int(2 ** rng.uniform(12, 17)), "largest_sort": int(rng.integers(150, 1000))}
        with emulated(seed_buffer=int(2 ** rng.uniform(0, 9)), devices=int(rng.integers(1, 3)), **sizes) as hardware:
            sys.modules["gpulsh.backends.cuda.device"].STRIPS_A_LAUNCH = int(2 ** rng.uniform(0, 8))
            limit_launches(hardware, 20_000)
            found = self_test.seeds_of(choice.gpu_backend("gpu"), case)
        assert found.tolist() == self_test.seeds_of(CpuBackend(1, 1 << 28), case).tolist() != []


def test_one_partition_that_never_fits_ends_with_a_message(attempt, tmp_path):
    files = [write(tmp_path / name, {"a": "C" * 3000}) for name in "tq"]
    with emulated(largest_sort=2000) as hardware:
        limit_launches(hardware, 500)
        attempt("search", *files, "--mask", "none", "--device", "gpu").refused("too little free memory")


@pytest.mark.parametrize(("device", "imports"), [("auto", False), ("gpu", True)])
def test_a_small_search_does_not_wait_for_a_gpu(tmp_path, device, imports):
    (tmp_path / "cupy.py").write_text("open('imported', 'w')\nraise ImportError('a mock')")
    script = "import sys, gpulsh.backends.choice as c, gpulsh.cli.main as m\n"
    script += "c.driver_version = lambda: 13000\nm.run(sys.argv[1:])"
    command = [sys.executable, "-c", script, "search", HUMAN, MOUSE, "--device", device]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    assert (tmp_path / "imported").exists() == imports == ("before a GPU would have started" not in said)


def test_the_device_lets_go_of_the_sequences_with_the_host(pair_files):
    with emulated():
        found = gpulsh.search(*pair_files, device="gpu")
        (device,) = choice.gpu_backend("gpu")._threads
        assert "codes" in device._resident._copies
        del found
        gc.collect()
        assert "codes" not in device._resident._copies
