"""Segments, anchors and ranks, against plain Python."""

import numpy as np
from sequences import load, random_text, seeded, substituted

from gpulsh.backends.cpu.segments import assemble
from gpulsh.backends.interface import CELL, SEGMENT, Check, Scan, cells_in
from gpulsh.extend import ranking
from gpulsh.extend.groups import grouped_anchors
from gpulsh.scoring.dna import HOXD70
from gpulsh.scoring.scheme import score_table

SCORES = score_table(HOXD70, -100)


@seeded
def test_segments_equal_a_scan_of_the_whole_diagonal(rng):
    text = random_text(rng, 6000)
    copy = "".join(substituted(rng, text[i : i + 100], rng.choice([15, 30, 75, 75])) for i in range(0, 6000, 100))
    corpus, expected = load({"t": text}, {"q": copy}), []
    t, diagonal = corpus.target.start, corpus.query.start - corpus.target.start
    start, score, peak, end = t, 0, 0, t
    for i in range(t, t + 6001):
        score += int(SCORES[corpus.codes[i], corpus.codes[i + diagonal]])
        peak, end = max((peak, end), (score, i + 1), key=lambda best: best[0])
        if score <= 0 or score < peak - 910:
            expected += [(start, start + diagonal, end - start, peak)] * (peak >= 2000)
            start, score, peak = i + 1, 0, 0
    cells, check = cells_in(corpus.target.end), Check(SCORES, 0, 0, 910, 2000)
    everywhere = diagonal * cells + np.arange(t, t + 6000, CELL) // CELL
    assert len(expected) > 5 and assemble(Scan(corpus.codes, check, cells, 0), everywhere).tolist() == expected
    for row in expected:
        seed = np.array([diagonal * cells + (row[0] + row[2] // 2) // CELL])
        assert row in assemble(Scan(corpus.codes, check, cells, 0), seed).tolist()


def test_anchors_lie_in_the_best_stretch_and_near_segments_share_a_group(rng):
    text = random_text(rng, 60_000)
    copy = substituted(rng, text[:150], 100) + text[150:181] + substituted(rng, text[181:], 40_000)
    corpus = load({"t": text}, {"q": copy})
    t, q = corpus.target.start, corpus.query.start
    table = np.array(
        [(t + a, q + b, 300, 1) for a, b in ((0, 0), (9000, 9100), (50_000, 50_000), (500, 9000))], SEGMENT
    )
    anchors = grouped_anchors(corpus, SCORES, table)
    assert abs(anchors["target"][0] - (t + 165)) <= 3 and anchors["group"].tolist() == [0, 0, 2, 3]


@seeded
def test_primary_flags(rng):
    starts, sizes = rng.integers(3000, size=(2, 200)), rng.integers(1, 900, size=(2, 200))
    ends, scores = starts + sizes, rng.permutation(200) + 1
    taken, primary = np.zeros(4000, bool), np.zeros(200, bool)
    for i in np.argsort(-scores):
        primary[i] = taken[starts[1, i] : ends[1, i]].mean() < 0.5
        taken[starts[1, i] : ends[1, i]] |= primary[i]
    shared = np.minimum(ends[1][:, None], ends[1]) - np.maximum(starts[1][:, None], starts[1])
    rivals = (((2 * shared >= sizes[1][:, None]) & ~np.eye(200, dtype=bool)) * scores).max(axis=1)
    found = ranking.rank(starts[1], ends[1], scores)
    assert found[0].tolist() == primary.tolist()
    assert found[1].tolist() == (np.clip(300 * (scores - rivals) // scores, 0, 60) * primary).tolist()
