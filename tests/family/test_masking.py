"""Families that are safe to mask with: genes are spared, haplotypes are no repeats, and a library is taken as it is."""

import re
from pathlib import Path

import numpy as np
import pytest
from Bio.Seq import translate
from lifts import nearly, with_copies
from sequences import random_text, read, write

import gpulsh


def gene(rng, codons):
    triplets = (random_text(rng, 3) for _ in range(2 * codons))
    return "ATG" + "".join([each for each in triplets if each not in ("TAA", "TAG", "TGA")][:codons]) + "TAA"


def lower_share(path, record):
    return np.mean([letter.islower() for letter in read(Path(path))[record]])


@pytest.fixture
def genome(rng):
    rare, common = gene(rng, 300), gene(rng, 300)
    records = {
        "rare_gene": with_copies(rng, rare, 4, 900, 0.01),
        "common_gene": with_copies(rng, common, 14, 900, 0.01),
        "rare_repeat": with_copies(rng, random_text(rng, 500, "AAATTTCG"), 4, 500, 0.1),
        "unique": random_text(rng, 40_000),
    }
    write(Path("host.faa"), {"p": translate(common)[:-1]})
    return write(Path("g.fa"), records)


@pytest.mark.parametrize(
    "options, masked",
    [
        ([], [False, True, True]),
        (["--mask-copies", 1], [True, True, True]),
        (["--mask-copies", 5], [False, True, False]),
        (["--host-proteins", "host.faa"], [False, False, True]),
    ],
)
def test_genes_are_spared(attempt, genome, options, masked):
    summary = attempt("families", genome, "--masked", "m.fa", *options).err
    assert [lower_share("m.fa", name) > 0.3 for name in ("rare_gene", "common_gene", "rare_repeat")] == masked
    assert ("not masked" in summary) == (not all(masked))


def test_an_abundant_old_family_is_spared_only_if_its_copies_still_code(rng):
    def selected(text):
        """Without the changes that made a stop."""
        codons = zip(re.findall("...", text), re.findall("...", nearly(rng, text, 0.22)))
        return "".join(old if new in ("TAA", "TAG", "TGA") else new for old, new in codons)

    kinase, transposase = gene(rng, 400), gene(rng, 300)
    copies = [*(selected(kinase) for _ in range(15)), *(nearly(rng, transposase, 0.22) for _ in range(15))]
    families = gpulsh.families({"g": "".join(random_text(rng, 2000) + copy for copy in copies)})
    assert (families.length.round(-2).tolist(), families.masked.tolist()) == ([1200, 900], [False, True])


@pytest.mark.parametrize("rounds", [[1, 2], [1]])
def test_the_inside_of_an_element_stays_when_a_larger_sample_shows_many_lone_ends(rng, monkeypatch, rounds):
    end, inside = random_text(rng, 300), random_text(rng, 3000)
    whole = "".join(random_text(rng, 1500) + nearly(rng, end + inside + end, 0.01) for _ in range(8))
    genome = {"whole": whole, "lone": with_copies(rng, end, 80, 1000, 0.05)}
    monkeypatch.setattr("gpulsh.family.run._samples", lambda genome, _: [genome.pieces[:n] for n in rounds])
    members = gpulsh.families(genome).members
    assert (members.end - members.start)[members.record == "whole"].sum() >= 8 * 3500


def test_a_library_keeps_its_names_and_classes(rng, attempt):
    first, second = random_text(rng, 800), random_text(rng, 500)
    write(Path("g.fa"), {"a": with_copies(rng, first, 2, 800, 0.1), "b": with_copies(rng, second, 1, 500, 0.1)})
    Path("l.fa").write_text(
        f">L1#LINE/L1\n{first[:400].lower()}RY{first[402:]}\n>L1#DNA x\n{second}\n>absent\n{'ACGTTGA' * 9}\n"
    )
    outcome = attempt(
        "families",
        "g.fa",
        "--library",
        "l.fa",
        "--members",
        "m.bed",
        "--masked",
        "m.fa",
        "--plot",
        "p.svg",
        "--dfam",
        "d.stk",
    )
    assert re.findall(r">(\S+)", outcome.out) == ["L1#LINE/L1", "L1_2#DNA"] and "RY" in outcome.out
    assert [line.split()[3] for line in Path("m.bed").read_text().splitlines()] == ["L1#LINE/L1"] * 2 + ["L1_2#DNA"]
    assert lower_share("m.fa", "b") == pytest.approx(0.5, abs=0.02) and "bases by class" in outcome.err
    assert "LINE: 2 copies" in Path("p.svg").read_text() and re.search(r"(?m)^a:\d+-\d+ ", Path("d.stk").read_text())


def test_haplotypes_and_strains_are_no_repeats(rng, attempt):
    text = random_text(rng, 60_000) + with_copies(rng, random_text(rng, 400), 12, 600, 0.05)
    files = [write(Path(f"strain{n}.fa"), {"chr": nearly(rng, text, 0.005)}) for n in range(4)]
    outcome = attempt("families", *files, "--masked", "m.fa")
    assert outcome.out.count(">") == 1 and "4 times" in outcome.err
    assert lower_share("m.fa", "strain2_chr") == pytest.approx(4800 / 72_000, abs=0.01)
    assert gpulsh.families(files).copies.tolist() == [48]


@pytest.mark.parametrize("gc", [0.18, 0.3, 0.7])
def test_a_skewed_genome_gives_each_element_its_length(rng, gc):
    def text(length):
        return random_text(rng, length, "ATGC", [(1 - gc) / 2] * 2 + [gc / 2] * 2)

    elements = [text(800), text(1500)]
    genome = "".join(text(4000) + nearly(rng, elements[n % 2], 0.05) for n in range(30))
    assert sorted(gpulsh.families({"g": genome}).length) == pytest.approx([800, 1500], rel=0.1)


def test_too_little_memory_is_refused_early_with_a_figure_that_is_enough(rng, attempt):
    element = random_text(rng, 200)
    write(Path("g.fa"), {f"c{n}": random_text(rng, 150) + element * (n % 500 == 0) for n in range(10_000)})
    refusal = attempt("families", "g.fa", "--memory", "160M")
    refusal.refused("g.fa", "needs at least")
    assert attempt("families", "g.fa", "--memory", re.search(r"at least (\w+)", refusal.err)[1]).out.count(">") == 1
