"""What NVRTC emits gives the CPU's bytes and has no race; and the launchers fit a mammal into a card's memory."""

import importlib.util
import math

import numpy as np
import pytest
from emulator import cupy, omissions, ptx
from emulator.install import emulated
from sequences import related_pair, write

from gpulsh.backends import choice, self_test
from gpulsh.backends.interface import PARTITIONS
from gpulsh.options.machine import Machine

HAS_NVRTC = importlib.util.find_spec("cupy") is not None
ARCHITECTURES = [75, 80, 90, 120]


@pytest.fixture(autouse=True)
def _compilers(needs):
    needs("g++", having=HAS_NVRTC, what="the cuda12 or cuda13 extra")


def test_the_shipped_kernels_have_no_race_but_that_on_seen():
    assert omissions.complaint() == ""


@pytest.mark.parametrize("kind", ["atomicAdd(&sizes", "__syncwarp();\n      staged"])
def test_a_missing_atomic_or_barrier_is_named_as_a_race(kind):
    code = omissions.source.kernel_source()
    edit = next(
        edit for edit in omissions.omissions().values() if code.index(kind) < code.index(edit[0]) + len(edit[0])
    )
    assert "race between " in omissions.complaint(edit)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_commands_give_the_cpus_bytes(cli, tmp_path, architecture):
    files = [write(tmp_path / name, records) for name, records in zip(("t.fa", "q.fa"), related_pair(1))]
    with emulated(ptx=architecture, blocks=2) as hardware:
        for line in (["search"], ["chain", "--keep", "target"], ["pairs", "-d", 60, "-r", 12, "-k", 10]):
            launches = len(hardware.launches)
            assert cli(*line, *files, "--device", "gpu") == cli(*line, *files, "--device", "cpu") != ""
            assert len(hardware.launches) > launches


def test_an_unknown_instruction_is_an_error():
    with pytest.raises(NotImplementedError, match=r"sad\.u32"):
        ptx.translated(".entry k(.param .u32 n)\n{\nsad.u32 %r1, %r2, %r3, %r4;\n}", {"k": "i4"})


@pytest.mark.parametrize("gibibytes", [16, 24, 40, 80])
def test_two_mammals_need_few_passes_and_no_allocation_fails(monkeypatch, gibibytes):
    size, windows = 8_500_000_000, (1_500_000_000, 4_000_000_000)
    task, group = self_test.made_up_case(700, 16, members=4)
    sizes = {"codes": size, "seedable": size // 8, "packed": size // 4}
    task = task._replace(layout=task.layout._replace(size=size))
    monkeypatch.setattr(self_test, "agrees_with_cpu", lambda *_: True)
    with emulated(card_bytes=(gibibytes << 30) - (500 << 20)) as hardware:  # the rest is the context's
        from gpulsh.backends.cuda import device, launcher

        def copy_of(_resident, name, array, dtype=None):
            dtype = np.dtype(dtype or array.dtype)
            held.append(launcher.empty(sizes.get(name, array.nbytes) // dtype.itemsize, dtype))
            return held[-1]

        def span(_device, start, end):
            return device.Span(start, end, np.full(PARTITIONS, windows[start > 0] // PARTITIONS))

        held = []
        monkeypatch.setattr(device.Resident, "copy_of", copy_of)
        monkeypatch.setattr(device.Device, "span", span)
        choice.gpu_backend("gpu").seeds(task, group, range(PARTITIONS), lambda _: None)
        room = device.room_for(hardware.card_bytes - sum(sizes.values()))
    passes = sum(name == "gather_keys" for name, _ in hardware.launches) / 2
    partitions_a_pass = room // (sum(windows) // PARTITIONS)
    assert hardware.refusals == 0 and passes <= 1.1 * math.ceil(PARTITIONS / partitions_a_pass)


def test_a_busy_gpu_gives_one_line_with_its_name_and_the_cause(attempt, pair_files, monkeypatch):
    def refuse(_device):
        raise cupy.CUDARuntimeError("cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable")

    monkeypatch.setattr(cupy.Device, "use", refuse)
    with emulated():
        outcome = attempt("search", *pair_files, "--device", "gpu")
    assert outcome.code == 1 and "Traceback" not in outcome.err
    assert all(words in outcome.err.splitlines()[-1] for words in ("GPU 0", "busy or unavailable"))


def test_auto_opens_a_gpu_once_a_jobs_small_searches_add_up():
    machine = Machine(threads=1)
    with emulated(start_seconds=3):
        chosen = [choice.choose_backend(machine, 1 << 28, seconds=1.2).description[:3] for _ in range(4)]
    assert chosen == ["CPU", "CPU", "GPU", "GPU"]
