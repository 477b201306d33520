"""VCF from chains, against planted variants and bcftools; and SAM as callers need it."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from lifts import inverted, nearly
from sequences import random_text, write

import gpulsh
from gpulsh.chaining import alignments
from gpulsh.chaining.variants import caller


def rows_in(path):
    return [line.split("\t") for line in Path(path).read_text().splitlines() if line[0] != "#"]


def called(old, new, **options):
    gpulsh.chain(old, new, keep="one-to-one").write("x.vcf", callable="x.bed", **options)
    return rows_in("x.vcf")


def with_repeats_and_indels(rng):
    """Return two texts whose differences lie in and beside short tandem repeats."""
    old, new = [], []
    for _ in range(300):
        flank, unit, count = random_text(rng, 150), random_text(rng, rng.integers(1, 7)), rng.integers(2, 12)
        old += [flank, unit * count]
        new += [nearly(rng, flank, 0.01), nearly(rng, unit * (count + rng.integers(-2, 4)), 0.04)]
    return "".join(old) + flank, "".join(new) + flank


@pytest.mark.parametrize("turn", [str, reverse_complement])
def test_bcftools_moves_no_call_and_rebuilds_the_query(rng, cli, needs, tmp_path, turn):
    needs("bcftools", "tabix")
    old, new = with_repeats_and_indels(rng)
    files = write(tmp_path / "old.fa", {"old": old}), write(tmp_path / "sample.fa", {"new": turn(new)})
    cli("chain", *files, "-o", "x.vcf.gz")
    subprocess.run(["tabix", "x.vcf.gz"], check=True)

    def bcftools(*words):
        return subprocess.run(["bcftools", *words, "x.vcf.gz"], check=True, capture_output=True, text=True).stdout

    assert bcftools("query", "-l") == "sample\n"
    before, after = (re.sub("#.*\n", "", bcftools(*words)) for words in (["view"], ["norm", "-c", "e", "-f", "old.fa"]))
    assert before == after and before.count("\n") > 600
    assert new[30:-30] in "".join(bcftools("consensus", "-f", "old.fa").splitlines()[1:])


def test_each_kind_of_variant_is_named(rng):
    old = random_text(rng, 200_000)
    inserted = random_text(rng, 3000)
    turned = old[100_000:101_000] + "ACGT"[old[101_000] == "A"] + old[101_001:102_000]
    new = old[:20_000] + inserted + old[20_000:40_000] + old[55_000:100_000] + reverse_complement(turned)
    new += old[102_000:150_000] + old[155_000:] + old[150_000:155_000]
    rows = called({"old": old}, {"new": new})
    kinds = [(re.sub(";(MATEID|END|IMP).*", "", row[7]), round(int(row[1]), -2)) for row in rows if row[6] == "PASS"]
    assert kinds[:4] == [
        ("SVTYPE=INS;SVLEN=3000", 20_000),
        ("SVTYPE=DEL;SVLEN=-15000", 40_000),
        ("SVTYPE=INV", 100_000),
        (".", 101_000),
    ]
    ends = [
        (round(int(row[1]), -2), re.sub(r"\d+", lambda it: str(round(int(it[0]), -2)), row[4]))
        for row in rows
        if "BND" in row[7]
    ]
    ends = {(at, re.sub("[ACGT]", "N", text)) for at, text in ends}
    assert ends == {
        (150_000, "N[old:155000["),
        (155_000, "]old:150000]N"),
        (200_000, "N[old:150000["),
        (150_000, "]old:200000]N"),
    }


@pytest.mark.parametrize("old_gap, new_gap", [("", 100), ("N" * 100, 0), ("N" * 5000, 100), ("ACGT" * 20, 100)])
def test_nothing_is_called_because_of_n(rng, old_gap, new_gap):
    left, right = random_text(rng, 30_000), random_text(rng, 30_000)
    assert called({"old": left + old_gap + right}, {"new": left + "N" * new_gap + right[7:]}) == []
    (_, _, end), (_, start, _) = rows_in("x.bed")
    assert 29_950 < int(end) <= 30_000 <= int(start) - len(old_gap) < 30_050


def test_doubtful_calls_have_a_filter_and_are_not_callable(rng):
    left, middle, right, twice = (random_text(rng, size) for size in (30_000, 400, 30_000, 5000))
    old = {"old": left + middle + right, "a": twice, "b": twice}
    rows = called(old, {"new": left + random_text(rng, 300) + right, "c": nearly(rng, twice)})
    assert {(row[0] == "old", row[6]) for row in rows} == {(True, "Forced"), (False, "LowMAPQ")}
    assert [(name, round(int(end), -2)) for name, _, end in rows_in("x.bed")] == [("old", 30_000), ("old", 60_400)]


def test_two_haplotypes_give_phased_genotypes(rng, cli, tmp_path):
    old = random_text(rng, 60_000)

    def changed(*places):
        return "".join("ACGT"[letter == "A"] if at in places else letter for at, letter in enumerate(old))

    texts = {"old": old, "one": changed(1000, 2000, 55_000), "two": changed(2000, 3000)[:50_000]}
    files = [write(tmp_path / f"{name}.fa", {name: text}) for name, text in texts.items()]
    cli("chain", *files[:2], "--haplotype", files[2], "--callable", "x.bed", "-o", "x.vcf")
    assert [(row[1], row[9]) for row in rows_in("x.vcf")] == [
        ("1001", "1|0"),
        ("2001", "1|1"),
        ("3001", "0|1"),
        ("55001", "1|."),
    ]
    assert rows_in("x.bed") == [["old", "0", "50000"]]
    gpulsh.chain(*files[:2]).write("y.vcf", haplotype=files[2])
    assert rows_in("y.vcf") == rows_in("x.vcf")


def test_the_calls_do_not_depend_on_the_windows(rng, monkeypatch):
    old, new = ({"x": text} for text in with_repeats_and_indels(rng))
    whole = called(old, new), rows_in("x.bed")
    monkeypatch.setattr(caller, "_WINDOW", 777)
    assert (called(old, new), rows_in("x.bed")) == whole


def test_unrelated_genomes_have_a_header_alone(rng):
    assert called({"a": random_text(rng, 5000)}, {"b": random_text(rng, 5000)}) == rows_in("x.bed") == []


def test_the_primary_line_of_sam_has_its_whole_query_and_all_its_parts(rng):
    old = new = random_text(rng, 130_000)
    for start in range(1000, 120_000, 2000):
        new = inverted(new, start, start + 500)
    gpulsh.chain({"old": old}, {"new": nearly(rng, new)}, keep="one-to-one").write("x.sam", eqx=True)
    rows = [line.split("\t") for line in Path("x.sam").read_text().splitlines() if line[0] != "@"]
    (primary,) = (row for row in rows if row[1] == "0")
    assert len(primary[9]) == len(new) and re.fullmatch(r"\d+S[\d=X]+", primary[5])
    assert primary[-1].count(";") == len(rows) - 1 == 120


def test_rows_are_cut_where_bam_could_not_hold_them(rng, monkeypatch):
    monkeypatch.setattr(alignments, "_LONGEST_ROW", 4096)
    text = random_text(rng, 50_000)
    gpulsh.chain({"old": text}, {"new": text[:20_000] + text[20_003:]}, keep="target").write("x.sam")
    cigars = [line.split("\t")[5] for line in Path("x.sam").read_text().splitlines() if line[0] != "@"]
    spans = np.array([sum(map(int, re.findall(r"(\d+)[MD]", cigar))) for cigar in cigars])
    assert spans.max() < 2 * 4096 and spans.sum() >= 49_997
