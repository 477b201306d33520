"""The unmodified kernels and launchers give the CPU's bytes: on the emulator, and with `-m gpu` on a real device."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from Bio.Seq import reverse_complement
from emulator.install import emulated
from sequences import GLOBIN, HUMAN, MOUSE, diverged, only, proteomes, random_text, related_pair, substituted, write

from gpulsh.backends import choice, self_test
from gpulsh.errors import GpulshError
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import SeedSet
from gpulsh.searching.run import prepare


@pytest.fixture(autouse=True)
def _compiler(needs):
    needs("g++")


@pytest.fixture(params=["emulator", pytest.param("device", marks=pytest.mark.gpu)])
def gpu(request, monkeypatch):
    """A context manager. A real device takes only the size of the seed buffer from its arguments."""
    if request.param == "emulator":
        return emulated
    if choice.driver_version() is None:
        pytest.skip("no GPU")

    @contextlib.contextmanager
    def real(seed_buffer=1 << 21, **_hardware):
        monkeypatch.setattr("gpulsh.backends.cuda.device.SEED_BUFFER", seed_buffer)
        yield

    return real


def all_agree():
    backend = choice.gpu_backend("gpu")
    return all(self_test.agrees_with_cpu(backend, case) for _, case in self_test.full_cases())


def small_cases_agree():
    kinds = [{"key_bits": 2}, {"key_bits": 12, "is_self": True}, {"key_bits": 8, "letters": 20, "fixed_length": 70}]
    kinds.append({"key_bits": 4, "members": 2})
    backend = choice.gpu_backend("gpu")
    return all(self_test.agrees_with_cpu(backend, self_test.made_up_case(700, **kind)) for kind in kinds)


@pytest.mark.parametrize("order", range(3))
def test_built_in_cases_in_each_order_of_threads(gpu, order):
    with gpu(order=order):
        assert all_agree()


@pytest.mark.parametrize("inputs", [(HUMAN, MOUSE), (HUMAN,), (HUMAN, MOUSE, "--strand", "minus", "--ungapped")])
def test_search_with_tiny_buffers(cli, gpu, inputs):
    with gpu(seed_buffer=16, order=2, free_bytes=4 << 20):
        assert cli("search", *inputs, "--device", "gpu") == cli("search", *inputs, "--device", "cpu") != ""


def test_two_devices_that_run_out_of_memory(cli, attempt):
    with emulated(devices=2, order=1) as hardware:
        hardware.largest_sort = 20_000
        outcome = attempt("search", HUMAN, MOUSE, "--device", "gpu:0,1")
    assert outcome.out == cli("search", HUMAN, MOUSE, "--device", "cpu") and "GPU 1 (emulated)" in outcome.err
    assert "Traceback" not in outcome.err
    assert hardware.refusals >= 2 and all(hardware.launches.count(("bucket_pairs", n)) > 1 for n in (0, 1))


def test_the_other_commands(cli, gpu, pair_files, tmp_path):
    proteins = [write(tmp_path / f"{i}.faa", records) for i, records in enumerate(proteomes(1))]
    probes = write(tmp_path / "probes.fa", {name: text[50:80] for name, text in related_pair(1)[0].items()})
    for command in (
        ("pairs", *pair_files, "-d", 50, "-r", 8),
        ("search", GLOBIN, "--preset", "paper", "-d", 60, "-r", 9),
        ("nearest", pair_files[0], probes),
        ("search", *proteins),
        ("pairs", *proteins, "-d", 20, "--min-score", 70),
        ("dist", *pair_files),
    ):
        with gpu():
            found = cli(*command, "--device", "gpu")
        assert found == cli(*command, "--device", "cpu") and found.count("\n") > 1 and "nan" not in found


def test_a_whole_chain_opens_the_device_and_uploads_the_sequences_once(cli, gpu, rng, tmp_path):
    human = only(HUMAN)[:40_000]
    target = write(tmp_path / "t.fa", {"t": human + only(HUMAN)[100_000:140_000]})
    query = write(tmp_path / "q.fa", {"close": diverged(rng, human.upper(), 0.01, 500), "far": only(MOUSE)[:90_000]})
    line = "chain", target, query, "--keep", "target", "--scores", "auto"
    with gpu() as hardware:
        assert cli(*line, "--device", "gpu") == cli(*line, "--device", "cpu") != ""
    if hardware:
        codes, packed, packed_again, *smaller = sorted(hardware.uploads, reverse=True)
        assert hardware.counts["compilation"] == 1
        assert packed == pytest.approx(codes / 4, abs=40)
        assert packed >= packed_again > smaller[0]  # the host frees the packed copy while it fills gaps


def test_under_the_sanitizers():
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={n}.so"], text=True) for n in ("libasan", "libstdc++")
    ]
    settings = {"LD_PRELOAD": " ".join(map(str.strip, libraries)), "ASAN_OPTIONS": "detect_leaks=0"}

    def run(edit):
        script = "from backends.test_cuda import *\n"
        script += f"with emulated(16, sanitize=True, edit={edit}): assert small_cases_agree()"
        command = [sys.executable, "-c", script]
        return subprocess.run(
            command, env=os.environ | settings, cwd=Path(__file__).parents[1], capture_output=True, text=True
        )

    clean, overrun = run(None), run(("if (kept && place < (u64)sink.capacity)", "if (kept)"))
    assert clean.returncode == 0, clean.stderr
    assert "AddressSanitizer: heap-buffer-overflow" in overrun.stderr


@pytest.mark.parametrize(
    "edit",
    [
        ("- max_distance - 1;", "- max_distance;"),
        ("t < mirror - q", "t < mirror"),
        ("      __syncwarp();\n      u32 close = 0;", "      u32 close = 0;"),
        ("histogram[i] = 0;\n  __syncthreads();", "histogram[i] = 0;"),
        ("if (lanes == 0) return 0;", "if (!wanted) return 0;"),
    ],
    ids=["off by one", "mirror images", "no warp barrier", "no block barrier", "divergent shuffle"],
)
def test_the_emulator_catches_a_planted_bug(edit):
    def survives(order):
        with emulated(order=order, edit=edit):
            try:
                return all_agree()
            except GpulshError as problem:
                assert "no longer fits" not in str(problem)
                return False

    assert not all(map(survives, range(3)))


def test_a_gpu_that_miscalculates_is_not_used(attempt, cli, pair_files):
    with emulated(edit=("a / CELL;", "a / CELL + 1;")):
        attempt("search", *pair_files, "--device", "gpu").refused("does not give the CPU's answer")
        fallback, doctor = attempt("search", *pair_files), attempt("doctor")
    assert "using the CPU" in fallback.err and fallback.out == cli("search", *pair_files, "--device", "cpu")
    assert doctor.code == 1


def test_no_usable_gpu(attempt, pair_files, monkeypatch):
    with emulated():
        attempt("search", *pair_files, "--device", "gpu:3").refused("CUDA_VISIBLE_DEVICES")
    monkeypatch.setattr(choice, "driver_version", lambda: None)
    attempt("search", *pair_files, "--device", "gpu").refused("no NVIDIA driver", "--device cpu")
    assert attempt("doctor").code == 0
    monkeypatch.setattr(choice, "driver_version", lambda: 12080)
    monkeypatch.setattr(choice, "GPU_START_SECONDS", 0)
    monkeypatch.setitem(sys.modules, "gpulsh.backends.cuda.backend", None)
    outcome = attempt("search", *pair_files)
    assert outcome.code == 0 and "[cuda12]" in outcome.err


def test_doctor_compares_and_measures(cli, gpu, monkeypatch):
    monkeypatch.setattr("gpulsh.backends.doctor.THROUGHPUT_LENGTH", 20_000)
    with gpu():
        findings = cli("doctor")
    assert findings.count("equal the CPU's") == 9 and "GPU throughput" in findings


@pytest.fixture
def repeats(rng, tmp_path, monkeypatch):
    """Two small genomes of a repeat's copies and a gene, which get a survey."""
    monkeypatch.setattr("gpulsh.searching.survey.LEAST_WINDOWS", 0)
    monkeypatch.setattr("gpulsh.searching.survey.WORTHWHILE", 10)
    monkeypatch.setattr("gpulsh.searching.survey._PROBE_SHARE", 8)
    element, gene = random_text(rng, 300), random_text(rng, 900)

    def genome():
        copies = [substituted(rng, element, 45) + random_text(rng, 300) for _ in range(150)]
        return {"c": "".join(copies[:75]) + gene, "d": reverse_complement("".join(copies[75:]))}

    return [write(tmp_path / name, genome()) for name in ("t.fa", "q.fa")]


@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.parametrize("room", [{}, {"seed_buffer": 64, "free_bytes": 1 << 17}], ids=["roomy", "tight"])
def test_a_survey_gives_the_cpus_bytes(attempt, gpu, repeats, monkeypatch, inputs, room):
    line = "search", *repeats[:inputs], "--max-copies", 30, "--verbose"
    with gpu(**room) as hardware:
        monkeypatch.setattr("gpulsh.backends.cuda.scanner.SEEDS_A_LAUNCH", 1000)
        found = attempt(*line, "--device", "gpu")
    expected = attempt(*line, "--device", "cpu")
    assert found.out == expected.out != "" and found.err.splitlines()[-1] == expected.err.splitlines()[-1]
    assert "capped" in found.err.splitlines()[-1]
    assert room or not hardware or hardware.launches.count(("add_depth", 0)) > 2  # the self-test has two


def test_no_seed_of_a_survey_reaches_the_host(gpu, repeats, monkeypatch):
    with gpu():
        choice.gpu_backend("gpu")
        monkeypatch.delattr(SeedSet, "_make_run")
        monkeypatch.setattr("gpulsh.backends.cuda.scanner.assemble", None)
        monkeypatch.setattr("gpulsh.backends.cuda.scanner.to_host", None)
        setup, _ = prepare(*repeats, SearchOptions(max_copies=30), Machine(device="gpu"), Report())
    assert len(setup.masks.too_deep) > 100


def test_the_host_scans_a_diagonal_that_is_too_long_for_one_thread(cli, rng, tmp_path, monkeypatch):
    monkeypatch.setattr("gpulsh.backends.cuda.source.LONGEST_SCAN", 3000)
    text = random_text(rng, 4000)
    files = [write(tmp_path / name, {name: text}) for name in "tq"]
    with emulated() as hardware:
        choice.gpu_backend("gpu")
        hardware.launches.clear()
        assert cli("search", *files, "--device", "gpu") == cli("search", *files, "--device", "cpu") != ""
    assert hardware.launches.count(("scan_diagonals", 0)) == 1  # the second, which would write, is left out


@pytest.mark.parametrize("step", ["segments", "depth"])
def test_the_host_takes_over_a_step_of_the_survey_that_lacks_memory(cli, repeats, monkeypatch, step):
    line = "search", *repeats, "--max-copies", 30
    with emulated():
        from gpulsh.backends.cuda.launcher import DeviceFull
        from gpulsh.backends.cuda.scanner import Scanner

        def refuse(*_):
            raise DeviceFull

        monkeypatch.setattr(Scanner, step, refuse)
        assert cli(*line, "--device", "gpu") == cli(*line, "--device", "cpu") != ""
