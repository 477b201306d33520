"""Protein matrices and their embeddings."""

import numpy as np
from Bio.Align import substitution_matrices
from reference import BLOSUM62, smith_waterman
from sequences import RESIDUES, proteomes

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
