"""Repeats, huge coordinates, regions and memory."""

import gzip
import json
import os
import re

import numpy as np
import pyfaidx
import pytest
from Bio.Seq import reverse_complement
from sequences import HUMAN, MOUSE, diverged, random_text, write

import gpulsh
from gpulsh.runtime import resources


@pytest.mark.parametrize(("rate", "reason"), [(0.02, "high-copy"), (0.13, "too-deep")])
def test_a_repeat_family_is_bounded_and_reported_and_a_duplication_is_found(attempt, rng, tmp_path, rate, reason):
    family, twice = random_text(rng, 300), random_text(rng, 1000)
    text = "".join(random_text(rng, 200) + diverged(rng, family, rate) for _ in range(200))
    path = write(tmp_path / "x.fa", {"x": text, "y": twice, "z": diverged(rng, twice, 0.1)})
    outcome = attempt("search", path, "--masked-bed", "masked.bed", "--max-copies", 40)
    rows = [line.split("\t") for line in outcome.out.splitlines()]
    assert len(rows) < 2000 and ("z", "y") in {(row[0], row[5]) for row in rows} and "--max-copies" in outcome.err
    covered = np.zeros(len(text), bool)
    for name, start, end, why in map(str.split, (tmp_path / "masked.bed").read_text().splitlines()):
        assert name == "x"
        covered[int(start) : int(end)] |= why == f"target:{reason}"
    assert covered.reshape(200, 500)[:, 200:].mean() > 0.8 and covered.reshape(200, 500)[:, 70:130].mean() < 0.05


def test_a_similarity_past_position_two_to_the_32(cli, rng, tmp_path):
    text, block = random_text(rng, 500), gzip.compress(b"N" * (1 << 24), 1)
    (tmp_path / "t.fa.gz").write_bytes(gzip.compress(b">huge\n") + block * 257 + gzip.compress(text.encode()))
    query = write(tmp_path / "q.fa", {"q": reverse_complement(text[100:])})
    fields = cli("search", "t.fa.gz", query, "--memory", "200M", "--evalue", 1e-6).split("\t")
    assert fields[4:9] == ["-", "huge", *(str((257 << 24) + offset) for offset in (500, 100, 500))]


def test_many_contigs(rng):
    text = random_text(rng, 60 * 50_000)
    found = gpulsh.search({f"c{i}": text[60 * i : 60 * i + 60] for i in range(50_000)}, {"q": text[-120:]}, evalue=1e-6)
    assert found.target.tolist() == ["c49998", "c49999"]


@pytest.mark.parametrize("indexed", [False, True])
def test_regions_keep_whole_record_coordinates(cli, attempt, rng, tmp_path, indexed):
    text = random_text(rng, 5000)
    files = (
        write(tmp_path / "t.fa", {"other": text, "chr:1": text}),
        write(tmp_path / "q.fa", {"q": reverse_complement(text)}),
    )
    for path in files * indexed:
        pyfaidx.Faidx(str(path)).close()
    before = sorted(os.listdir())
    regions = ["--target-region", "chr:1:1,001-2,000", "--query-region", "q:3501-9000", "--evalue", 1e-6]
    assert cli("search", *files, *regions).split("\t")[:9] == [
        "q",
        "5000",
        "3500",
        "4000",
        "-",
        "chr:1",
        "5000",
        "1000",
        "1500",
    ]
    attempt("search", *files, "--target-region", "chr2:1-5").refused("chr2:1-5")
    assert sorted(os.listdir()) == before


def test_too_little_memory_is_refused_with_a_figure_that_suffices(cli, attempt, spawn, rng, tmp_path):
    text = random_text(rng, 6_000_000)
    files = write(tmp_path / "t.fa", {"t": text}), write(tmp_path / "q.fa", {"q": text[::-1] + text[:900]})
    outcome = attempt("search", *files, "--memory", "120M")
    outcome.refused("--memory")
    needed, expected = re.search(r"at least (\w+)", outcome.err)[1], cli("search", *files)
    process = spawn("search", *files, "--memory", needed, "--threads", 4, "--report", "run.json")
    assert process.communicate()[0].decode() == expected != ""
    assert json.loads((tmp_path / "run.json").read_text())["peak_memory"] <= resources.parse_size(needed)


def test_spilling_changes_no_byte_and_leaves_nothing(cli, monkeypatch, tmp_path):
    arguments = ["search", HUMAN, MOUSE, "--mask", "complexity", "--ungapped"]
    expected = cli(*arguments)
    monkeypatch.setattr("gpulsh.runtime.budget.Budget.spool", 1000)
    assert cli(*arguments, "--scratch", tmp_path, "--report", "run.json") == expected
    assert json.loads((tmp_path / "run.json").read_text())["spilled_bytes"] > 0 and os.listdir() == ["run.json"]


def test_a_part_gets_the_plan_and_the_evalues_of_the_whole():
    alone = gpulsh.search(HUMAN, MOUSE)
    as_part = gpulsh.search(HUMAN, MOUSE, genome_sizes="21M,17.8M")
    assert as_part.report["plan"]["k"] > alone.report["plan"]["k"] and len(as_part) < len(alone)
    shared = set(alone.score[alone.evalue > 1e-200]) & set(as_part.score)
    ratios = [as_part.evalue[as_part.score == score][0] / alone.evalue[alone.score == score][0] for score in shared]
    assert np.median(ratios) == pytest.approx(100 * 100, rel=0.1)


@pytest.mark.parametrize(("sizes", "cause"), [("1k", "alone has"), ("3G,2G,1G", "one or two sizes"), ("big", "3.1G")])
def test_wrong_genome_sizes_are_refused(attempt, sizes, cause):
    outcome = attempt("search", HUMAN, MOUSE, "--genome-sizes", sizes)
    assert outcome.code == 2 and cause in outcome.err
