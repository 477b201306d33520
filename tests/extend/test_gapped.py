"""Gapped extension against Smith-Waterman, and every CIGAR against its sequences."""

import numpy as np
import pytest
from Bio.Align import substitution_matrices
from reference import aligned_texts, replay, smith_waterman
from sequences import GLOBIN, HUMAN, MOUSE, diverged, random_text, read, related_pair, seeded

import gpulsh


@pytest.mark.parametrize("gaps", [(400, 30), (600, 50)])
def test_scores_equal_smith_watermans(rng, gaps):
    target = {f"s{i}": random_text(rng, 300 + 20 * i) for i in range(40)}
    query = {name: random_text(rng, 50) + diverged(rng, text[30:], 0.2, 50) for name, text in target.items()}
    found = gpulsh.search(target, query, gap_open=gaps[0], gap_extend=gaps[1])
    assert found.target.tolist() == found.query.tolist() == list(target)
    best = np.array([smith_waterman(target[name], query[name], gaps=gaps) for name in target])
    assert np.array_equal(found.score, best)


@pytest.mark.parametrize("files", [(HUMAN, MOUSE), (GLOBIN,)], ids=["human and mouse", "self"])
def test_cigars_replay(files):
    found, target, query = gpulsh.search(*files), read(files[0]), read(files[-1])
    assert len(found) > 20
    for row in range(len(found)):
        assert replay(found.cigar(row), *aligned_texts(found, row, target, query)) == found.score[row]


def test_an_alignment_has_no_limit_on_its_length(rng):
    text = random_text(rng, 400_000)
    copy = diverged(rng, text, 0.1, 300)
    found = gpulsh.search({"t": text}, {"q": copy})
    assert len(found) == 1 and found.target_end[0] - found.target_start[0] > 399_900
    assert replay(found.cigar(0), *aligned_texts(found, 0, {"t": text}, {"q": copy})) == found.score[0]


def test_a_long_gap_is_bridged_in_a_large_input(rng, monkeypatch):
    monkeypatch.setattr("gpulsh.searching.stages._FEW_ANCHORS", 0)  # so few would all get the widest drop
    text = random_text(rng, 300_000)
    found = gpulsh.search({"t": text}, {"q": text[:1000] + text[1250:2500]})
    assert len(found) == 1 and "250D" in found.cigar(0)


def test_weak_segments_add_up_to_a_significant_alignment(rng):
    text = random_text(rng, 100_000)
    query = {"q": "TT".join(text[i : i + 28] for i in range(5000, 5600, 30)).replace("TT", "TTT") + text[::-1]}
    assert len(gpulsh.search({"t": text}, query, ungapped=True, evalue=1e-6)) == 0
    assert len(gpulsh.search({"t": text}, query, evalue=1e-6, preset="sensitive")) == 1


def test_a_lastz_score_file(tmp_path):
    rows = "".join(f"{a} " + " ".join("50" if a == b else "-60" for b in "ACGT") + "\n" for a in "ACGT")
    (tmp_path / "scores").write_text("# mine\ngap_open_penalty = 300\ngap_extend_penalty=20\n  A C G T\n" + rows)
    matrix = substitution_matrices.Array("ACGT", data=np.where(np.eye(4), 50.0, -60.0))
    target, query = related_pair(2, records=1)
    found = gpulsh.search(target, query, scores=tmp_path / "scores")
    assert found.score.tolist() == [smith_waterman(target["t0"], query["q0"], matrix, (300, 20))]


def test_gaps_that_align_anything_are_refused():
    with pytest.raises(gpulsh.GpulshError, match="unrelated sequences align"):
        gpulsh.search(*related_pair(1), gap_open=0, gap_extend=10)


@pytest.mark.parametrize(("match", "gaps"), [(1000, (1000, 1000)), (1000, (5000, 500)), (1, (5, 2))])
def test_the_extreme_scores_fit_the_lanes(rng, tmp_path, match, gaps):
    rows = "".join(f"{a} " + " ".join(str(match if a == b else -match) for b in "ACGT") + "\n" for a in "ACGT")
    (tmp_path / "scores").write_text("  A C G T\n" + rows)
    matrix = substitution_matrices.Array("ACGT", data=np.where(np.eye(4), 1.0, -1.0) * match)
    target = {f"s{i}": random_text(rng, 1500) for i in range(8)}
    query = {name: text[:400] + diverged(rng, text[400:], 0.05, 150) for name, text in target.items()}
    found = gpulsh.search(target, query, scores=tmp_path / "scores", gap_open=gaps[0], gap_extend=gaps[1], best=True)
    assert found.score.tolist() == [smith_waterman(target[name], query[name], matrix, gaps) for name in target]


def test_unknown_bases_score_alike_in_every_lane(rng):
    def spoiled(text):
        return "".join("N" if rng.random() < 0.02 else letter for letter in text)

    texts = [random_text(rng, 900) for _ in range(10)]
    target = {f"s{i}": spoiled(text) for i, text in enumerate(texts)}
    query = {f"s{i}": spoiled(diverged(rng, text, 0.15, 60)) for i, text in enumerate(texts)}
    found, scores = gpulsh.search(target, query), np.full((5, 5), -100.0)
    scores[:4, :4] = found.report["scores"]["matrix"]
    matrix = substitution_matrices.Array("ACGTN", data=scores)
    assert found.score.tolist() == [smith_waterman(target[name], query[name], matrix, (400, 30)) for name in target]


@seeded
def test_any_scheme_gives_nearly_the_best_path(rng, tmp_path):
    for _ in range(4):
        match = int(2 ** rng.uniform(3, 13))
        mismatch, opening, extending = (int(match * rng.uniform(*shares)) for shares in ((1, 3), (2, 6), (0.4, 1)))
        rows = "".join(f"{a} " + " ".join(str(match if a == b else -mismatch) for b in "ACGT") + "\n" for a in "ACGT")
        (tmp_path / "scores").write_text(f"y_drop = {int(match * rng.uniform(40, 120))}\n  A C G T\n{rows}")
        matrix = substitution_matrices.Array("ACGT", data=np.where(np.eye(4), 1.0 * match, -mismatch))
        target = random_text(rng, 1500)
        pair = {"t": target}, {"q": diverged(rng, target, 0.06, 100)}
        options = {"scores": tmp_path / "scores", "gap_open": opening, "gap_extend": extending, "identity": 0.9}
        best = smith_waterman(target, pair[1]["q"], matrix, (opening, extending))
        assert 0.999 * best <= gpulsh.search(*pair, **options).score[0] <= best
        least = 1400 if match >= 32 else 1000  # UCSC's gap costs are fixed, and small scores cannot pay for all gaps
        assert gpulsh.chain(*pair, keep="target", **options).aligned[0] > least


def test_scores_beyond_the_lanes_work_in_the_stand_in(cli):
    scores = ["--match=1000,1000", "O=2000", "E=1000", "K=30000", "L=30000", "X=10000", "Y=20000"]
    small = ["--match=1,1", "O=2", "E=1", "K=30", "L=30", "X=10", "Y=20"]
    rows = [
        cli("lastz", HUMAN, MOUSE, *each, "--noentropy", "--general-=start1,end1,start2") for each in (scores, small)
    ]
    assert rows[0] == rows[1] and rows[0].count("\n") > 30
