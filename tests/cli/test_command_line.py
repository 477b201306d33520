"""Help, refusals, signals and pictures."""

import os
import signal
import subprocess
import sys
import time

import pytest
from sequences import HUMAN, MOUSE, random_text, related_pair, write

COMMANDS = ["search", "plot", "plan", "pairs", "nearest", "dist", "sketch", "tree", "embed", "demo", "doctor", "batch"]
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


@pytest.mark.parametrize(
    "options",
    [
        "--identity 70", "--identity nan", "--miss-rate 1", "--length 3", "--threads 0", "--memory lots", "--evalue -1",
        "--strand up", "--format sam", "--device tpu", "--mask some", "--preset slow", "--plot x.gif", "--seed -1",
        "--no-such-option", "--cs --format maf", "-d 50", "--target-region t0:9-3", "--evalue 1 --min-score 9",
    ],
)  # fmt: skip
def test_an_option_out_of_range(attempt, pair_files, options):
    attempt("search", *pair_files, "-o", "out.paf", *options.split()).refused(code=2)
    assert not os.path.exists("out.paf")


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


def test_names_stay_text(cli, tmp_path):
    target, query = related_pair(1)
    names = ["$\\frac{a}$", "<b>&é", "=1+1"]
    files = write(tmp_path / "t.fa", dict(zip(names, target.values()))), write(tmp_path / "q.fa", query)
    cli("search", *files, "-o", "out.paf", "--plot", "first.svg")
    cli("plot", "out.paf", "-o", "second.svg")
    assert [line.split("\t")[5] for line in (tmp_path / "out.paf").read_text("utf-8").splitlines()] == names
    for picture in ("first.svg", "second.svg"):
        assert all(name in (tmp_path / picture).read_text("utf-8") for name in (names[0], "&lt;b&gt;&amp;é", names[2]))


@pytest.mark.parametrize(
    ("command", "start"),
    [
        ("plot empty.paf -o x.png", b"\x89PNG"),
        ("search t.fa q.fa --plot x.pdf", b"%PDF"),
        ("plan -d 81 -r 27 -k 13 --plot x.png", b"\x89PNG"),
        ("plan t.fa q.fa --plot x.svg", b"<?xml"),
        ("tree t.fa q.fa --plot x.png", b"\x89PNG"),
    ],
)
def test_pictures(cli, pair_files, tmp_path, command, start):
    (tmp_path / "empty.paf").touch()
    cli(*command.split())
    picture = (tmp_path / command.split()[-1]).read_bytes()
    assert picture.startswith(start) and b"mathdefault" not in picture


def test_plot_refuses_what_is_not_paf(attempt, pair_files):
    attempt("plot", pair_files[0]).refused("t.fa, line 1", "not PAF")
