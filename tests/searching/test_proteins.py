"""Embeddings, peptide pairs and the protein search."""

import subprocess

import numpy as np
import pytest
from Bio.Align import substitution_matrices
from reference import BLOSUM62, aligned_texts, peptide_pairs, replay, rows_of, smith_waterman
from sequences import RESIDUES, diverged, proteomes, write

import gpulsh
from gpulsh.scoring.embedding import load_embedding


def distortions(embedding, matrix):
    scores = np.array([[matrix[a, b] for b in RESIDUES] for a in RESIDUES])
    units = embedding.geometry.vectors / np.linalg.norm(embedding.geometry.vectors, axis=1)[:, None]
    i, j = np.triu_indices(20, 1)
    distances = scores[i, i] + scores[j, j] - 2 * scores[i, j]
    return abs(np.arccos((units[i] * units[j]).sum(axis=1)) / (embedding.geometry.scale * distances) - 1)


def test_blosum62_is_embedded_as_well_as_in_the_paper():
    found = distortions(load_embedding("BLOSUM62"), BLOSUM62)
    assert found.max() <= 0.066 and found.mean() <= 0.024


def test_embed_a_matrix_and_search_with_it(cli, tmp_path):
    matrix = substitution_matrices.load("BLOSUM50")
    (tmp_path / "mine.txt").write_text(str(matrix))
    printed = cli("embed", "mine.txt", "-o", "mine.json")
    found = distortions(load_embedding("mine.json"), matrix)
    assert found.max() < 0.1 and f"{found.max():.2%} worst" in printed
    target, query = proteomes(1, count=3)
    hits = gpulsh.search(target, query, matrix="mine.json", gap_open=13, gap_extend=2, evalue=1e-6)
    assert hits.score.tolist() == [
        smith_waterman(*pair, matrix, (13, 2)) for pair in zip(target.values(), query.values())
    ]


@pytest.mark.parametrize("name", ["BLOSUM45", "BLOSUM80", "PAM120", "PAM250"])
def test_each_shipped_matrix_finds_the_homologues(name):
    found = gpulsh.search(*proteomes(2, count=8), matrix=name, evalue=1e-4)
    assert {(t[1:], q[1:]) for t, q in zip(found.target, found.query)} == {(str(i), str(i)) for i in range(8)}


@pytest.mark.parametrize(("d", "least", "k"), [(10, 40, 14), (20, 47, 10), (30, 50, 8), (20, 47, None)])
def test_peptide_pairs_against_brute_force(d, least, k):
    target, query = proteomes(3, count=12)
    expected, found = (
        peptide_pairs(target, query, d, least),
        rows_of(gpulsh.pairs(target, query, d=d, min_score=least, k=k)),
    )
    assert len(expected) > 100 and len(set(found)) == len(found) >= 0.95 * len(expected) and set(found) <= expected


def test_peptide_pairs_within_one_file():
    target, query = proteomes(4, count=4)
    both = target | query
    order = {name: i for i, name in enumerate(both)}
    expected = [r for r in peptide_pairs(both, both, 20, 55) if (order[r[0]], r[1]) < (order[r[2]], r[3])]
    assert sorted(rows_of(gpulsh.pairs(both, d=20, min_score=55, miss_rate=0))) == sorted(expected) != []


def test_scores_equal_smith_watermans():
    target, query = proteomes(5, count=60)
    found = gpulsh.search(target, query, evalue=1e-6)
    assert len(found) == 60
    for row in range(60):
        best = smith_waterman(target[found.target[row]], query[found.query[row]], BLOSUM62, (11, 1))
        texts = aligned_texts(found, row, target, query)
        assert found.score[row] == best == replay(found.cigar(row), *texts, BLOSUM62, (11, 1))


def test_evalues_and_bit_scores_equal_blastps_without_composition(cli, needs, tmp_path, monkeypatch):
    for module in ("protein.evalues", "align.significance"):
        monkeypatch.setattr(f"gpulsh.{module}.composition_factors", lambda _, __, spans: np.ones(len(spans)))
    needs("blastp", "makeblastdb")
    target, query = (write(tmp_path / f"{i}.faa", records) for i, records in enumerate(proteomes(6, 60, length=120)))
    subprocess.run(["makeblastdb", "-in", target, "-dbtype", "prot", "-out", "db"], check=True, capture_output=True)
    command = ["blastp", "-db", "db", "-query", query, "-outfmt", "6", "-evalue", "1e-6", "-comp_based_stats", "0"]
    theirs, ours = (
        {tuple(f[:2]): (np.log10(float(f[10])), float(f[11])) for f in map(str.split, text.splitlines()[::-1])}
        for text in (subprocess.check_output(command, text=True), cli("search", target, query))
    )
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


def test_dna_against_protein_is_an_error(attempt, pair_files, tmp_path):
    attempt("search", pair_files[0], write(tmp_path / "p.faa", proteomes(1)[0])).refused("is protein", "is DNA")
