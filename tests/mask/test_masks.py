"""The masks and the depth limit, against plain Python."""

import numpy as np
from Bio.Seq import reverse_complement
from sequences import diverged, load, random_text, seeded

from gpulsh.backends.cpu.depth import SpooledSegments, sides_within
from gpulsh.backends.interface import SEGMENT
from gpulsh.mask import depth
from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.mask.tandem import flag_tandem_repeats
from gpulsh.runtime.jit import records_of
from gpulsh.runtime.spool import Spool
from gpulsh.searching import best
from gpulsh.sequence.alphabet import LOW_COMPLEXITY
from gpulsh.sequence.bins import BIN, Bins


def test_tandem_flags_equal_a_running_score_for_each_period(rng):
    units = [random_text(rng, period) for period in (1, 2, 7, 33, 64)]
    text = "".join(random_text(rng, 400) + diverged(rng, unit * (200 // len(unit)), 0.04) for unit in units)
    corpus = load({"t": text}, strand="plus")
    flag_tandem_repeats(corpus.codes, corpus.target, 1, simple=False)
    flagged = corpus.codes[corpus.target.start :][: len(text)] & LOW_COMPLEXITY > 0
    at_limit, evidence = np.zeros((2, len(text)), bool)
    for period in range(1, 65):
        score = start = 0
        for i in range(period, len(text)):
            score = min(max(score + (2 if text[i] == text[i - period] else -3), 0), 26 + period // 2)
            start = start if score else i + 1
            if score == 26 + period // 2:
                at_limit[i] = evidence[max(start - period, 0) : i + 1] = True
    assert flagged[at_limit].all() and evidence[flagged].all() and 900 < flagged.sum() < 1100


def test_a_records_tandem_flags_do_not_depend_on_its_neighbours(rng):
    text = random_text(rng, 40) + "CAG" * 20 + random_text(rng, 30)
    records = [text[shift:][:length] for shift in range(0, 60, 3) for length in (25, 50, 63)]

    def flags(texts):
        corpus = load({f"r{i}": text for i, text in enumerate(texts)}, strand="plus")
        flag_tandem_repeats(corpus.codes, corpus.target, 1, simple=False)
        return (corpus.codes[corpus.target.start : corpus.target.end] & LOW_COMPLEXITY).tolist()

    assert flags(records) == [flag for record in records for flag in flags([record])] and any(flags(records))


def test_high_copy_intervals_cover_a_family_on_both_strands_and_little_else(rng):
    family, rare = random_text(rng, 300), random_text(rng, 300)
    copies = [family, reverse_complement(family)] * 100 + [rare] * 40
    corpus = load({"t": "".join(random_text(rng, 700) + copy for copy in copies)})
    covered = np.zeros(240_000 + 20, bool)
    for start, end in high_copy_intervals(corpus.codes, corpus.sides, 0, 100)[0] - corpus.target.start:
        covered[start:end] = True
    covered = covered[:240_000].reshape(240, 1000)
    assert covered[:200, 700:].mean() > 0.9 and covered[:, 50:650].mean() < 0.002 and not covered[200:, 100:].any()


@seeded
def test_depth_limit(rng):
    corpus = load({"t": random_text(rng, 5000)}, {"q": random_text(rng, 5000)})
    starts = [side.start + rng.integers(4500, size=150) for side in corpus.sides]
    table = records_of(SEGMENT, *starts, rng.integers(64, 400, size=150), 0)
    middles = np.concatenate([np.arange(side.start + BIN // 2 - 1, side.end - 1, BIN) for side in corpus.sides])
    bins = Bins.of(corpus)
    covers = np.array(
        [(start[:, None] <= middles) & (middles < (start + table["length"])[:, None]) for start in starts]
    )
    deep_on_both = (~covers | (covers.sum(axis=(0, 1)) > 5)).all(axis=(0, 2))
    crowded = covers[:, deep_on_both].sum(axis=(0, 1)) > 5
    spool = Spool(2000, None)
    spool.add(table[:70])
    spool.add(table[70:])
    depth_within = depth.depth_on_both_sides(bins, SpooledSegments(spool, threads=2))
    found = depth.crowded_bins(bins, depth_within, depth.DepthLimit(5, 5), np.zeros(bins.size, bool), 2, is_self=False)
    assert crowded.any() and found.tolist() == crowded.tolist() == bins.marked(bins.intervals(found)).tolist()
    assert sides_within(bins, found, table).tolist() == (~covers | crowded).all(axis=2).sum(axis=0).tolist()


@seeded
def test_the_best_segments_are_those_of_a_plain_search_however_they_come(rng, monkeypatch):
    monkeypatch.setattr(best, "_AT_ONCE", 20)
    corpus = load({"t": "A" * 3328})
    columns = (
        corpus.target.start + rng.integers(0, 3000, 400),
        np.arange(400),
        rng.integers(1, 200, 400),
        rng.permutation(400),
    )
    segments, expected = records_of(SEGMENT, *columns), set()
    for start in range(corpus.target.start, corpus.target.end, 64):
        there = segments[(segments["target"] < start + 64) & (segments["target"] + segments["length"] > start)]
        expected |= set(np.sort(there, order="score")[-2:]["query"].tolist())
    kept, dropped = best.best_segments(corpus, np.split(segments, 40), 2)
    assert kept["query"].tolist() == sorted(expected) and dropped == 400 - len(expected)
