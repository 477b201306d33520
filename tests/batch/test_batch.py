"""A batch gives the bytes of one search, whatever happens to its jobs."""

import os
import resource
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from batches import states
from sequences import GLOBIN, HUMAN, MOUSE, proteomes, write


@pytest.fixture
def expected(cli):
    cli("batch", "plan", HUMAN, MOUSE, "--dir", "work", "--jobs", 3)
    return cli("search", HUMAN, MOUSE)


@pytest.mark.parametrize(
    ("jobs", "arguments"),
    [
        (1, [HUMAN, MOUSE]),
        (7, [HUMAN, MOUSE, "--preset", "sensitive", "--best"]),
        (4, [HUMAN, "--ungapped", "--mask", "repeats", "--max-copies", 10]),
        (3, [GLOBIN, "--preset", "paper", "-d", 60, "-r", 10]),
        (5, ["0.faa", "1.faa", "--matrix", "BLOSUM45"]),
    ],
)
def test_merge_gives_the_bytes_of_a_search(cli, tmp_path, jobs, arguments):
    for i, records in enumerate(proteomes(1)):
        write(tmp_path / f"{i}.faa", records)
    cli("batch", "plan", *arguments, "--dir", "work", "--jobs", jobs)
    cli("batch", "run", "work")
    assert cli("batch", "merge", "work") == cli("search", *arguments) != ""


def test_an_unfinished_or_damaged_batch_is_refused_and_then_mended(cli, attempt, expected, tmp_path):
    cli("batch", "run", "work", "--job", 1)
    assert states(cli) == ["missing", "done", *["missing"] * 5] and "1 of 3 done" in cli("batch", "status", "work")
    attempt("batch", "run", "work", "--job", 3).refused("job 0 is missing")
    attempt("batch", "merge", "work", "-o", "out.paf").refused("job 0 is missing")
    cli("batch", "run", "work")
    for path in sorted((tmp_path / "work" / "results").iterdir())[::2]:
        path.write_bytes(path.read_bytes()[:-40])
    attempt("batch", "merge", "work", "-o", "out.paf").refused("damaged")
    assert not (tmp_path / "out.paf").exists()
    cli("batch", "run", "work")
    assert cli("batch", "merge", "work") == expected


def test_kill_at_random_moments(cli, spawn, expected, rng, tmp_path):
    results, killed = tmp_path / "work" / "results", 0
    while set(states(cli)) != {"done"}:
        before, process = set(results.glob("*")), spawn("batch", "run", "work")
        while process.poll() is None and set(results.glob("*")) == before:
            time.sleep(0.0005)
        time.sleep(rng.choice([0, rng.uniform(0, 0.03)]))
        process.kill()
        killed += process.wait() == -9
    assert killed and cli("batch", "merge", "work") == expected


def test_a_full_disk(cli, spawn, expected):
    process = spawn("batch", "run", "work", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)))
    assert b"cannot be written" in process.communicate()[1] and process.returncode == 1
    assert "damaged" not in states(cli)
    cli("batch", "run", "work")
    assert cli("batch", "merge", "work") == expected


def test_jobs_that_run_twice_at_once(cli, spawn, expected):
    assert [process.wait() for process in [spawn("batch", "run", "work") for _ in range(3)]] == [0, 0, 0]
    assert cli("batch", "merge", "work") == expected


def test_a_changed_input_or_another_batch_is_refused(cli, attempt, pair_files):
    cli("batch", "plan", *pair_files, "--dir", "work")
    attempt("batch", "plan", *pair_files, "--dir", "work", "--ungapped").refused("another batch")
    pair_files[1].write_text(pair_files[1].read_text().replace("ACGT", "ACGA", 1))
    attempt("batch", "run", "work").refused("q.fa", "changed")


def test_dry_run_sends_seeding_to_gpus_and_keeps_names_as_text(cli, pair_files, tmp_path):
    folder = "my $(touch oops) 'batch'"
    cli("batch", "plan", *pair_files, "--dir", folder, "--jobs", 2)
    options = [
        "--partition",
        "cpu",
        "--gpu-partition",
        "big",
        "--gpus",
        2,
        "--memory",
        "2G",
        "--time",
        "1:00",
        "--account",
        "a",
    ]
    seed, assemble, extend = map(shlex.split, cli("batch", "submit", folder, "--dry-run", *options).splitlines())
    assert {"--array=0,1", "--partition=big", "--gres=gpu:2", "--mem=2048M", "--time=1:00", "--account=a"} <= set(seed)
    assert "--dependency=afterok:SEED_ID" in assemble and "--partition=cpu" in extend and "gpu:" not in str(extend)
    script = cli("batch", "submit", folder, "--dry-run").splitlines()[0]
    subprocess.run(["sh", "-c", shlex.split(script)[-1][7:]], env=os.environ | {"SLURM_ARRAY_TASK_ID": "1"}, check=True)
    assert states(cli, folder)[:2] == ["missing", "done"] and not (tmp_path / "oops").exists()


def test_the_snakemake_workflow(cli, needs, pair_files, tmp_path):
    needs("snakemake")
    workflow = Path(__file__).parents[2] / "docs" / "workflow" / "Snakefile"
    command = [
        shutil.which("snakemake"),
        "-s",
        workflow,
        "--cores",
        "2",
        "--config",
        "target=t.fa",
        "query=q.fa",
        "jobs=2",
    ]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    subprocess.run([*command, "options=--preset sensitive"], env=os.environ | {"PATH": path}, check=True)
    assert (tmp_path / "hits.paf").read_text() == cli("search", *pair_files, "--preset", "sensitive")


def test_jobs_map_the_stored_corpus_and_do_without_a_damaged_one(cli, expected, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("gpulsh.sequence.reader.read", None)
        cli("batch", "run", "work")
        assert cli("batch", "merge", "work") == expected
    path = tmp_path / "work" / "corpus.codes"
    path.write_bytes(path.read_bytes()[::-1])
    assert cli("batch", "merge", "work") == expected
