"""The protein search."""

import subprocess

import numpy as np
import pytest
from reference import BLOSUM62, aligned_texts, replay, smith_waterman
from sequences import RESIDUES, diverged, proteomes, write

import gpulsh


@pytest.mark.parametrize("name", ["BLOSUM45", "BLOSUM80", "PAM120", "PAM250"])
def test_each_shipped_matrix_finds_the_homologues(name):
    found = gpulsh.search(*proteomes(2, count=8), matrix=name, evalue=1e-4)
    assert {(t[1:], q[1:]) for t, q in zip(found.target, found.query)} == {(str(i), str(i)) for i in range(8)}


def test_scores_equal_smith_watermans():
    target, query = proteomes(5, count=60)
    found = gpulsh.search(target, query, evalue=1e-6)
    assert len(found) == 60
    for row in range(60):
        best = smith_waterman(target[found.target[row]], query[found.query[row]], BLOSUM62, (11, 1))
        texts = aligned_texts(found, row, target, query)
        assert found.score[row] == best == replay(found.cigar(row), *texts, BLOSUM62, (11, 1))


def test_evalues_and_bit_scores_equal_blastps_without_composition(cli, needs, tmp_path, monkeypatch):
    for module in ("scoring.protein_evalues", "extend.significance"):
        monkeypatch.setattr(f"gpulsh.{module}.composition_factors", lambda _, __, spans, *___: np.ones(len(spans)))
    needs("blastp", "makeblastdb")
    target, query = (write(tmp_path / f"{i}.faa", records) for i, records in enumerate(proteomes(6, 60, length=120)))
    subprocess.run(["makeblastdb", "-in", target, "-dbtype", "prot", "-out", "db"], check=True, capture_output=True)
    command = ["blastp", "-db", "db", "-query", query, "-outfmt", "6", "-evalue", "1e-6", "-comp_based_stats", "0"]

    def best_of_each_pair(text):
        return {tuple(f[:2]): (np.log10(float(f[10])), float(f[11])) for f in map(str.split, text.splitlines()[::-1])}

    theirs = best_of_each_pair(subprocess.check_output(command, text=True))
    ours = best_of_each_pair(cli("search", target, query))
    differences = np.array([np.subtract(ours[pair], theirs[pair]) for pair in theirs])
    assert len(theirs) > 50 and np.median(abs(differences[:, 0])) < 0.1 and np.median(abs(differences[:, 1])) < 0.6


def test_chance_hits_are_about_as_few_as_the_evalue_says():
    target, query = proteomes(7, count=400)
    assert len(gpulsh.search(target, {name: text[::-1] for name, text in query.items()}, evalue=0.05)) <= 30


def test_odd_letters_and_max_hits(cli, rng, tmp_path):
    text = proteomes(8, count=1)[0]["t0"]
    target = {f"t{i}": diverged(rng, text, 0.4 - 0.1 * i, 0, RESIDUES) for i in range(3)}
    files = (
        write(tmp_path / "t.faa", target),
        write(tmp_path / "q.faa", {"q": text[:99] + "*XBZJUO.-" + text[106:] + "*"}),
    )
    assert [line.split("\t")[:2] for line in cli("search", *files, "--max-hits", 2).splitlines()] == [
        ["q", "t2"],
        ["q", "t1"],
    ]


def test_pairs_of_dna_and_protein_are_an_error(attempt, pair_files, tmp_path):
    attempt("pairs", pair_files[0], write(tmp_path / "p.faa", proteomes(1)[0]), "-d", 20, "-r", 2).refused(
        "is protein", "is DNA"
    )
