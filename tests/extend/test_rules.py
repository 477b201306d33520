"""The rules by which an anchor is extended, each on an input where it decides."""

from dataclasses import replace

import numpy as np
import pytest
from reference import smith_waterman
from sequences import diverged, load, random_text, substituted

from gpulsh.backends.interface import SEGMENT
from gpulsh.extend import gapped, groups, measure, sides
from gpulsh.extend.boxes import BOX, BoxSearch, search_boxes
from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, Hits
from gpulsh.extend.lookahead import Lookahead, has_segment_ahead
from gpulsh.extend.overlaps import without_shared_columns
from gpulsh.extend.scaling import scaled
from gpulsh.extend.scheme import Origin, Scheme
from gpulsh.extend.sides import Limits
from gpulsh.extend.significance import best_evalues
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import kernel, records_of
from gpulsh.scoring.dna import dna_scoring
from gpulsh.sequence.alphabet import LOW_COMPLEXITY

LIMITS = Limits(drop=9400, narrow_drop=3100, least_score=1500, trial_drop=1000, trial_score=0)
DEFAULTS = SearchOptions(min_score=3000)


def scheme_of(corpus):
    return Scheme.of(corpus, dna_scoring(corpus, DEFAULTS, None))


def segments_in(corpus, rows):
    """Each row has a start in the target, one in the query, a length and a score."""
    t, q, lengths, scores = np.array(rows).T
    return records_of(SEGMENT, t + corpus.target.start, q + corpus.query.start, lengths, scores)


def extended(corpus, rows, limits=LIMITS):
    scheme = scheme_of(corpus)
    anchors = groups.grouped_anchors(corpus, scheme.scores, segments_in(corpus, rows))
    return Hits.join(gapped.extend(scheme, limits, anchors))


def pair(target, query):
    return load({"t": target}, {"q": query})


def across_a_gap(rng, size, tail=str):
    """Two sequences with a gap of this size between two equal parts."""
    left, right = random_text(rng, 300), random_text(rng, 600)
    return left + tail(right), left + random_text(rng, size) + right


def reach(hits):
    return int((hits.rows["t_end"] - hits.rows["t_start"]).max(initial=0))


@pytest.mark.parametrize("size, expected", [(80, 900), (180, 300)])
def test_the_narrow_drop_crosses_the_gaps_that_it_can_pay_for(rng, size, expected):
    assert reach(extended(pair(*across_a_gap(rng, size)), [(0, 0, 300, 9000)])) == pytest.approx(expected, abs=40)


def test_lower_case_beyond_a_stall_invites_the_whole_drop(rng):
    assert reach(extended(pair(*across_a_gap(rng, 250, str.lower)), [(0, 0, 300, 9000)])) == 900


@pytest.mark.parametrize("masked, expected", [(200, 900), (30, 300)])
def test_so_does_low_complexity_if_it_is_long(rng, masked, expected):
    corpus = pair(*across_a_gap(rng, 200))
    for start in (corpus.target.start + 320, corpus.query.start + 520):
        corpus.codes[start : start + masked] |= LOW_COMPLEXITY
    assert reach(extended(corpus, [(0, 0, 300, 9000)])) == pytest.approx(expected, abs=40)


def test_so_does_an_unused_segment_nearby(rng):
    hits = extended(pair(*across_a_gap(rng, 250)), [(0, 0, 300, 9000), (500, 750, 100, 8000)])
    assert reach(hits) == 900 and len(hits.rows) == 1


def test_a_bridge_starts_before_the_stall_and_so_takes_the_best_path(rng):
    for _ in range(12):
        left, right = random_text(rng, 200), random_text(rng, 300)
        decoy = right[:3] + substituted(rng, right[3:20], 2)  # which draws the narrow band past the gap's start
        target, query = left + right.lower(), left + decoy + random_text(rng, 170) + right
        assert extended(pair(target, query), [(0, 0, 100, 9000)]).rows["score"] == [smith_waterman(target, query)]


def test_columns_are_taken_without_a_band_only_where_no_gap_could_gain(rng):
    for _ in range(12):
        units = [random_text(rng, 3) for _ in range(6)]
        flanks = [random_text(rng, 150) for _ in units]
        target = "".join(flank + unit * 14 for flank, unit in zip(flanks, units)) + flanks[0]
        query = "".join(flank + unit * 2 + unit[0] * 2 + unit * 12 for flank, unit in zip(flanks, units)) + flanks[0]
        query = diverged(rng, query, 0.01, 200)
        assert extended(pair(target, query), [(0, 0, 20, 9000)]).rows["score"] >= [smith_waterman(target, query) - 200]


@pytest.mark.parametrize(
    "score, limits, found",
    [
        (2000, {}, False),
        (5000, {}, True),
        (2000, {"trial_score": 1800}, True),
        (2000, {"short_length": 1000}, True),
        (2000, {"trial_drop": 3100}, True),
    ],
)
def test_a_weak_anchor_must_pass_a_trial_with_a_small_drop(rng, score, limits, found):
    weak, strong = random_text(rng, 22), random_text(rng, 300)
    corpus = pair(weak + strong, weak + "N" * 75 + strong)
    hits = extended(corpus, [(0, 0, 22, score)], LIMITS._replace(**{"trial_score": 4000} | limits))
    assert (reach(hits) > 300) == found


def test_a_segment_that_an_alignment_uses_in_part_gives_another_from_the_rest(rng):
    shared, better = random_text(rng, 400), random_text(rng, 400)
    corpus = pair(shared + better, shared + better[:100] + better)
    hits = extended(corpus, [(450, 550, 300, 30_000), (0, 0, 500, 9000)], LIMITS.widest())
    assert len(hits.rows) == 2 and hits.rows["t_start"][1] >= corpus.target.start + 400


def test_so_does_one_that_its_own_alignment_leaves(rng):
    shared, better = random_text(rng, 400), random_text(rng, 400)
    repeat = better[:120]
    hits = extended(pair(shared + better, shared + repeat[:-1] + "N" + better), [(0, 0, 519, 9000)], LIMITS.widest())
    assert len(hits.rows) == 2


def test_a_group_knows_nothing_of_another(rng):
    text = random_text(rng, 500)
    corpus = pair(text, text)
    anchors = groups.lone_anchors(*(side.start + np.array([100, 300]) for side in corpus.sides))
    assert len(Hits.join(gapped.extend(scheme_of(corpus), LIMITS, anchors)).rows) == 2


def test_an_anchor_knows_how_far_the_segments_around_it_reach(rng):
    corpus = pair(random_text(rng, 3000), random_text(rng, 3000))
    rows = [(at, at, length, 1) for at, length in rng.integers((0, 10), (2000, 900), (40, 2))]
    anchors = groups.grouped_anchors(corpus, scheme_of(corpus).scores, segments_in(corpus, rows))
    assert (anchors["latest"] == np.maximum.accumulate(anchors["end"])).all()
    assert (anchors["earliest"] == np.minimum.accumulate(anchors["start"][::-1])[::-1]).all()


def test_a_large_drop_has_room_to_cross_what_it_can_pay_for(rng):
    left, right = random_text(rng, 300), random_text(rng, 900)
    corpus = pair(*(left + random_text(rng, 1500) + right for _ in range(2)))
    assert reach(extended(corpus, [(0, 0, 300, 9000)], Limits.without_trials(28_000, 1500))) == 2700


@kernel
def best_prefix(scheme, t, q, ops, count):
    score, end, _, _ = sides._best_prefix(scheme, Origin(t, q, 1), ops, 0, count)
    return score * 100 + end


def test_a_path_is_cut_at_its_best_score(rng):
    text = random_text(rng, 100)
    corpus = pair(text + "A" * 30, text[:50] + "GGG" + text[50:] + "C" * 30)
    ops = np.array([50 << 2 | COLUMNS, 3 << 2 | QUERY_ONLY, 70 << 2 | COLUMNS, 5 << 2 | QUERY_ONLY, 2 << 2 | COLUMNS])
    score, end = divmod(best_prefix(scheme_of(corpus), corpus.target.start, corpus.query.start, ops, len(ops)), 100)
    assert (score, (ops[:end] >> 2).tolist()) == (smith_waterman(text, text) - 490, [50, 3, 50])


def test_the_gaps_of_an_alignment_are_counted_and_paid_for(rng):
    text = random_text(rng, 400)
    corpus, scores = pair(text, text[:100] + "NNN" + text[100:300] + text[305:]), []
    hits = extended(corpus, [(0, 0, 90, 9000)])
    assert measure.count_pairs(corpus, hits)[1:] == (2, 8)

    def evalues_of(parts, _):
        scores.extend(parts["score"].tolist())
        return np.ones(len(parts))

    best_evalues(scheme_of(corpus), dna_scoring(corpus, DEFAULTS, None), hits, evalues_of)
    assert scores == hits.rows["score"].tolist()


@pytest.mark.parametrize("gap_open, mismatches", [(400, 4), (200, 2)])
def test_calm_columns_have_as_many_mismatches_as_two_gaps_would_not_pay_for(rng, gap_open, mismatches):
    corpus = pair(random_text(rng, 100), random_text(rng, 100))
    scoring = replace(dna_scoring(corpus, DEFAULTS, None), gaps=(gap_open, 30))
    assert Scheme.of(corpus, scoring).calm_mismatches == mismatches


def test_scores_are_divided_only_if_they_do_not_fit(rng):
    scheme = scheme_of(pair("ACGT" * 9, "ACGT" * 9))
    doubled = scheme._replace(scores=2 * scheme.scores, gap_open=800, gap_extend=60)
    assert [scaled(doubled, drop).factor for drop in (9400, 40_000)] == [1, 2]


def test_many_gaps_get_more_room(rng, monkeypatch):
    monkeypatch.setattr(gapped, "_FIRST_ROOM", 0)
    target = random_text(rng, 3000)
    query = target[:40] + diverged(rng, target[40:], 0.05, 30)
    assert extended(pair(target, query), [(0, 0, 1, 9000)]).rows["score"].tolist() == [smith_waterman(target, query)]


def test_a_long_path_gets_more_room_to_be_remembered_in(rng, monkeypatch):
    monkeypatch.setattr(gapped, "_FIRST_ROOM", 0)
    text = random_text(rng, 500_000)
    hits = extended(pair(text, text), [(0, 0, 20, 9000), (300, 300, 20, 8000)])
    assert reach(hits) == len(text) and len(hits.rows) == 1


def test_a_traceback_that_loses_its_path_stops_the_run(monkeypatch):
    monkeypatch.setattr(gapped, "_extend_anchors", lambda *_: sides.LOST_PATH)
    with pytest.raises(AssertionError, match="lost its path"):
        extended(pair("ACGT" * 9, "ACGT" * 9), [(0, 0, 20, 9000)])


def test_an_extension_stays_within_its_stretch_of_the_target(rng):
    text = random_text(rng, 3000)
    corpus = pair(text, text)
    stretch = np.array([[700, 2200]]) + corpus.target.start
    anchors = groups.lone_anchors(np.array([corpus.target.start + 1000]), np.array([corpus.query.start + 1000]))
    (row,) = Hits.join(gapped.extend(scheme_of(corpus), LIMITS, anchors, stretches=stretch)).rows
    assert [[row["t_start"], row["t_end"]]] == stretch.tolist()


def test_segments_of_different_stretches_share_no_group(rng):
    corpus = pair(random_text(rng, 1000), random_text(rng, 1000))
    segments = segments_in(corpus, [(0, 0, 50, 1), (100, 100, 50, 1), (200, 200, 50, 1)])
    anchors = groups.grouped_anchors(corpus, scheme_of(corpus).scores, segments, stretches=np.array([0, 0, 1]))
    assert anchors["group"].tolist() == [0, 0, 2]


def test_shared_columns_go_to_the_better_alignment_and_the_rest_stands_if_it_is_enough(rng):
    text = random_text(rng, 3000)
    corpus = pair(text, text)
    rows = [(100, 500, 9), (0, 300, 5), (590, 20, 3), (1000, 200, 2), (1100, 200, 1)]
    hits = Hits.ungapped(segments_in(corpus, [(at, at, length, score) for at, length, score in rows]))
    kept = without_shared_columns(scheme_of(corpus), hits, 1500).rows
    spans = np.stack([kept["t_start"], kept["t_end"]], axis=1) - corpus.target.start
    assert sorted(spans.tolist()) == [[0, 100], [100, 600], [1000, 1200], [1200, 1300]]


@pytest.mark.parametrize("copies, found", [(20, True), (30, False)])
def test_a_box_is_seeded_by_short_words_but_not_by_all_copies_of_one(rng, copies, found):
    word = random_text(rng, 7)
    weak = random_text(rng, 20, "AG") + word + random_text(rng, 20, "CT")
    changed = "".join(letter if 20 <= n < 27 or n % 5 else "N" for n, letter in enumerate(weak))
    corpus = pair(weak + "".join("N" + changed[16:30].replace("N", "A") for _ in range(copies)), changed)
    box = records_of(BOX, [corpus.target.start], corpus.target.end - 1, corpus.query.start, corpus.query.end - 1, 2000)
    hits, _ = search_boxes(BoxSearch(scheme_of(corpus), LIMITS, x_drop=900, flags=0), box, threads=1)
    assert (reach(hits) > 40) == found


def segments_in_box(target, query, least, **changes):
    """Return the segments that a search of one box would extend."""
    corpus, found = pair(target, query), []
    box = records_of(BOX, [corpus.target.start], corpus.target.end - 1, corpus.query.start, corpus.query.end - 1, least)
    search = BoxSearch(scheme_of(corpus), LIMITS, x_drop=900, flags=0, **changes)
    search_boxes(search._replace(chosen=lambda _copy, segments, _starts: found.append(segments) or segments), box, 1)
    return found[0]


def test_a_box_gives_all_its_segments_however_many(rng):
    target, query = random_text(rng, 2000), random_text(rng, 2000)
    words = [{text[at : at + 10] for at in range(len(text) - 9)} for text in (target, query)]
    segments = segments_in_box(target, query, least=500)
    assert len(segments) > 500 and np.sum(segments["length"] >= 10) >= len(words[0] & words[1])


def test_a_segment_of_a_box_goes_as_far_as_its_match(rng):
    text = random_text(rng, 3000)
    assert segments_in_box(text, text, least=3000)["length"].tolist() == [3000]


@pytest.mark.parametrize("least_agreement, count", [(0, 1), (36, 0)])
def test_a_hit_among_transversions_is_extended_only_without_the_filter(least_agreement, count):
    word = "GGTTGTGTGGTT"
    sides = (flank * 40 + word + flank * 40 for flank in "AC")
    assert len(segments_in_box(*sides, least=1000, least_agreement=least_agreement)) == count


def parts_tested(corpus, length, evalue=1.0):
    """Return the score, the length and the composition factor of each part that the E-value is taken from."""
    seen = []

    def evalues_of(parts, factors):
        seen.extend(zip(parts["score"].tolist(), (parts["t_end"] - parts["t_start"]).tolist(), factors.tolist()))
        return np.full(len(parts), evalue)

    hits = Hits.ungapped(segments_in(corpus, [(0, 0, length, 0)]))
    best_evalues(scheme_of(corpus), dna_scoring(corpus, DEFAULTS, None), hits, evalues_of)
    return seen


def test_low_complexity_gains_nothing_towards_significance(rng):
    text = random_text(rng, 300)
    corpus = pair(text, text)
    corpus.codes[corpus.query.start + 100 : corpus.query.start + 200] |= LOW_COMPLEXITY
    assert parts_tested(corpus, 300)[0][:2] == (smith_waterman(*[text[:100] + text[200:]] * 2), 300)


def test_a_skewed_alignment_is_tested_in_shorter_parts_too(rng):
    flank = random_text(rng, 100_000)
    plain, skewed = random_text(rng, 1500), random_text(rng, 1300, "AT") + random_text(rng, 200)
    assert len(parts_tested(pair(plain + flank, plain + flank), 1500)) == 1
    assert min(length for _, length, _ in parts_tested(pair(skewed + flank, skewed + flank), 1500)) <= 256
    assert len(parts_tested(pair(skewed + flank, skewed + flank), 1500, evalue=1e-200)) == 1


def test_lower_case_without_a_segment_invites_nothing(rng):
    left, right = random_text(rng, 300), random_text(rng, 900)
    weak = "".join(letter if n % 12 < 9 else "N" * (1 + (n % 12 == 9)) for n, letter in enumerate(right))
    corpus = pair(left + right.lower(), left + random_text(rng, 220) + weak)
    assert reach(extended(corpus, [(0, 0, 300, 9000)], LIMITS.widest())) > 1100
    assert reach(extended(corpus, [(0, 0, 300, 9000)], LIMITS._replace(narrow_drop=4400))) < 400


@kernel
def looks_ahead(codes, lookahead, t, q, step):
    return has_segment_ahead(codes, lookahead, Origin(t, q, step))


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "ahead, aside, length, found",
    [
        (0, 0, 30, True),
        (1650, 63, 30, True),
        (1650, -64, 30, True),
        (1750, 0, 30, False),
        (400, 319, 30, True),
        (400, -320, 30, True),
        (400, 320, 30, False),
        (400, -321, 30, False),
        (500, 300, 30, False),
        (0, 0, 12, False),
    ],
)
def test_the_lookahead_sees_the_segments_that_the_drop_could_reach(rng, step, ahead, aside, length, found):
    segment = random_text(rng, length)
    texts = ("N" * (ahead + max(shift, 0)) + segment for shift in (-aside, aside))
    corpus = pair(*("N".join(["A", text.replace("N" * 500, "N" * 499 + "A"), "A"])[::step] for text in texts))
    t, q = (side.start + 2 if step > 0 else side.end - 4 for side in corpus.sides)
    assert looks_ahead(corpus.codes, Lookahead.new(scheme_of(corpus), 9400, 2000), t, q, step) == found


@pytest.mark.parametrize("drop, least_score, known", [(30_000, 2000, 4), (9400, 100, 4), (9400, 2000, 20)])
def test_a_segment_is_taken_for_granted_where_the_lookahead_does_not_fit(drop, least_score, known):
    corpus = pair("A" * 100, "C" * 100)
    lookahead = Lookahead.new(scheme_of(corpus)._replace(known=known), drop, least_score)
    assert looks_ahead(corpus.codes, lookahead, corpus.target.start, corpus.query.start, 1)
