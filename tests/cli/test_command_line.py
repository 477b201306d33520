"""Help, refusals and signals."""

import os
import signal
import subprocess
import sys
import time

import pytest
from sequences import HUMAN, MOUSE, random_text, write

COMMANDS = [
    "search",
    "chain",
    "train",
    "lastz",
    "plot",
    "plan",
    "pairs",
    "nearest",
    "dist",
    "sketch",
    "tree",
    "embed",
    "demo",
    "doctor",
    "batch",
]
COMMANDS += [f"batch {name}" for name in ("plan", "run", "status", "merge", "submit")]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_ends_with_an_example(cli, command):
    *_, title, example = cli(*command.split(), "--help").splitlines()
    assert title.strip() == "Example:" and example.strip().startswith(f"gpulsh {command}")


def test_help_is_grouped_shows_defaults_and_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gpulsh", "search", "-h"], capture_output=True, text=True
    )
    assert all(
        text in " ".join(done.stdout.split()) for text in ("Sensitivity:", "Masking:", "Machine:", "[default: 0.05]")
    )
    assert not {line.split()[-1] for line in done.stderr.splitlines()} & {"numpy", "numba", "rich", "llvmlite"}


def test_outputs_are_checked_before_the_inputs_are_read(attempt, pair_files):
    before = pair_files[0].read_text()
    os.link(pair_files[0], "link.paf")
    attempt("search", "missing.fa", "-o", "nowhere/out.paf").refused("nowhere/out.paf", "cannot be written")
    attempt("search", "missing.fa").refused("missing.fa", "cannot be read")
    for option in ("-o", "--report", "--masked-bed"):
        attempt("search", *pair_files, option, "link.paf").refused("also an input", code=2)
    assert pair_files[0].read_text() == before


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_no_partial_file(spawn, rng, tmp_path, number, code):
    write(tmp_path / "x.fa", {"x": random_text(rng, 300_000)})
    command = ["pairs", "x.fa", "-d", 90, "-r", 44, "-o", "out.tsv"]
    process = spawn(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while process.poll() is None and len(os.listdir()) == 1:
        time.sleep(0.01)
    time.sleep(1)
    process.send_signal(number)
    assert b"Traceback" not in process.communicate()[1] and process.returncode == code and os.listdir() == ["x.fa"]


def test_a_closed_pipe_is_quiet(cli, spawn):
    cli("search", HUMAN, MOUSE)
    process = spawn("search", HUMAN, MOUSE, "--format", "maf")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)
