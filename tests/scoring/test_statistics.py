"""Lambda and K against the values that BLAST prints, and E-values against unrelated sequence."""

import numpy as np
import pytest
from sequences import HUMAN, MOUSE, only, random_text

import gpulsh
from gpulsh.scoring.embedding import load_embedding
from gpulsh.scoring.islands import gapped_gumbel
from gpulsh.scoring.karlin import ungapped_gumbel
from gpulsh.scoring.matrix import BACKGROUND
from gpulsh.scoring.scheme import score_table


@pytest.mark.parametrize(
    ("match", "mismatch", "published"), [(1, -3, (1.374, 0.711)), (1, -2, (1.33, 0.621)), (2, -3, (0.634, 0.408))]
)
def test_dna_constants(match, mismatch, published):
    scores = np.where(np.eye(4), match, mismatch)
    assert ungapped_gumbel(scores, np.full((4, 4), 1 / 16)) == pytest.approx(published, rel=3e-3)


def test_plus_one_minus_one_has_a_closed_form():
    assert ungapped_gumbel(np.where(np.eye(4), 1, -1), np.full((4, 4), 1 / 16)) == pytest.approx((np.log(3), 1 / 3))


@pytest.mark.parametrize(("name", "published"), [("BLOSUM62", (0.3176, 0.134)), ("BLOSUM45", (0.2291, 0.0924))])
def test_protein_constants(name, published):
    found = ungapped_gumbel(load_embedding(name).matrix.definite, np.outer(BACKGROUND, BACKGROUND))
    assert found == pytest.approx(published, rel=5e-3)


def test_simulated_gapped_constants_are_near_blastps():
    scores = load_embedding("BLOSUM62").matrix.definite
    ungapped = ungapped_gumbel(scores, np.outer(BACKGROUND, BACKGROUND))
    found = gapped_gumbel(score_table(scores, -1), (BACKGROUND, BACKGROUND), (11, 1), ungapped)
    assert found.lambda_ == pytest.approx(0.267, rel=0.08)
    assert 0.4 < found.k * np.exp(-found.lambda_ * 45) / (0.041 * np.exp(-0.267 * 45)) < 2


@pytest.mark.parametrize("options", [{}, {"ungapped": True}, {"gap_open": 500, "gap_extend": 40}])
@pytest.mark.parametrize("gc", [0.5, 0.38, 0.2])
def test_chance_gives_no_more_alignments_than_the_evalue_says(rng, options, gc):
    target, query = ({"x": random_text(rng, 60_000, "ACGT", np.array([1 - gc, gc, gc, 1 - gc]) / 2)} for _ in "tq")
    assert 5 < len(gpulsh.search(target, query, evalue=100, preset="sensitive", **options)) < 135


@pytest.mark.parametrize("ungapped", [False, True])
def test_a_reversed_genome_gives_next_to_nothing(ungapped):
    assert len(gpulsh.search({"h": only(HUMAN).upper()}, {"m": only(MOUSE).upper()[::-1]}, ungapped=ungapped)) <= 2
