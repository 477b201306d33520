"""The rules within a place: what a link costs, which segments are trusted, and what polishing assumes."""

import math

import numpy as np
import pytest
from lifts import job_of, nearly
from sequences import random_text, substituted

from gpulsh.chaining.backbone.regions import REGION
from gpulsh.chaining.blocks import ALIGNED
from gpulsh.chaining.collinear import IMPOSSIBLE, LINK, LinkCosts, link_segments
from gpulsh.chaining.partners import judging
from gpulsh.chaining.places import aligner, polishing
from gpulsh.chaining.places.boxes import BOTH, BOX, COUNTS, START, Output
from gpulsh.chaining.places.descent import align_boxes
from gpulsh.chaining.places.likeness import Likeness, is_trusted
from gpulsh.chaining.places.rules import new_workspace, rules_for
from gpulsh.chaining.places.series import narrow_pins
from gpulsh.chaining.places.store import Store, batch_of
from gpulsh.extend.segments import SEGMENT
from gpulsh.runtime.intervals import NOWHERE
from gpulsh.runtime.jit import kernel, records_of


@kernel
def link_two(costs, segments, links):
    link_segments(costs, segments, 0, 2, links)
    return segments[0].score + segments[1].score - links[1].total


def cost_of_link(dt, dq, longest=IMPOSSIBLE):
    segments = records_of(SEGMENT, [0, 100 + dt], [0, 100 + dq], 100, 10**6)
    return link_two(LinkCosts(1000, 0, 0, 0, longest, 4), segments, np.zeros(2, LINK))


@pytest.mark.parametrize("dt, dq", [(10, 10), (1000, 1000), (0, 300), (5000, 90_000)])
def test_a_link_costs_the_logarithm_of_the_places_where_it_could_end(dt, dq):
    along, across = 1 + dt / 10, 1 + dq - dt + dt // 20
    assert cost_of_link(dt, dq) / 1000 == pytest.approx(math.log(along) + 1.3 * math.log(across), abs=0.25)


def test_there_is_no_link_that_is_too_long_or_goes_back():
    assert cost_of_link(100, 600, longest=500) == cost_of_link(50, -150) == 10**6


@kernel
def trusts(codes, likeness, t, q, length):
    return 1 if is_trusted(codes, likeness, t, q, length) else 0


@pytest.mark.parametrize(
    "length, mismatches, trusted", [(96, 3, True), (96, 4, False), (500, 12, True), (500, 14, False), (90, 0, False)]
)
def test_between_close_genomes_a_segment_is_trusted_if_it_is_long_and_nearly_equal(rng, length, mismatches, trusted):
    text = random_text(rng, length)
    corpus = job_of({"t": text}, {"q": substituted(rng, text, mismatches)}).corpus
    likeness = Likeness.of(corpus, 0.0002, NOWHERE, 0)
    assert trusts(corpus.codes, likeness, corpus.target.start, corpus.query.start, length) == trusted


def aligned_in(target, query, divergence, pinned=BOTH, is_masked=False):
    """Align one box. Return the target's bases that are aligned on the same strand, and the counts."""
    job = job_of({"t": "A" + target + "A"}, {"q": "A" + query + "A"})
    t, q = job.corpus.target.start + 1, job.corpus.query.start + 1
    repeats = np.array([[t, t + len(target)]]) if is_masked else NOWHERE
    box = records_of(BOX, [t], t + len(target), q, q + len(query), pinned, 0, 0, 0)
    output = Output(np.empty(10_000, ALIGNED), 10_000, np.zeros(1, COUNTS))
    count = align_boxes(rules_for(job, divergence, repeats, 8), new_workspace(job), box, 1, output)
    is_aligned = np.zeros(len(target), bool)
    for start, _, length, region in output.blocks[:count].tolist():
        is_aligned[start - t :][:length] = region == 0
    return is_aligned, output.counts[0]


def around(rng, middle, before, after):
    return random_text(rng, before) + middle + random_text(rng, after)


@pytest.mark.parametrize("divergence, crosses", [(0.3, True), (0.01, False)])
def test_only_distant_genomes_are_aligned_through_a_middle_that_matches_nothing(rng, divergence, crosses):
    assert (aligned_in(random_text(rng, 140), random_text(rng, 140), divergence)[0].mean() > 0.7) == crosses


def test_but_not_if_its_two_lengths_differ_much(rng):
    shares = [aligned_in(random_text(rng, 30), random_text(rng, 140), 0.3)[0].mean() for _ in range(9)]
    assert np.mean(shares) < 0.7


def test_close_genomes_are_aligned_through_a_few_mismatches_beside_a_gap():
    assert aligned_in("AAAAA", "CCCCCC", 0.01)[0].all()


def test_an_end_is_extended_across_a_small_gap(rng):
    left, right = random_text(rng, 30), random_text(rng, 70)
    assert aligned_in(left + right, left + random_text(rng, 40) + right, 0.01, START)[0].all()


def test_an_end_is_searched_far_beyond_what_the_band_reaches(rng):
    middle = random_text(rng, 200)
    assert aligned_in(around(rng, middle, 5000, 50), around(rng, middle, 9000, 50), 0.01, START)[0][5100]


@pytest.mark.parametrize("sides, searched", [((140, 140), 0), ((10, 900), 0), ((20, 900), 1)])
def test_a_small_or_thin_box_is_left_to_the_band(rng, sides, searched):
    assert aligned_in(*(random_text(rng, side) for side in sides), 0.3)[1]["gaps_searched"] == searched


def test_unrelated_boxes_of_distant_genomes_give_few_series_and_no_inversion(rng):
    counts = [aligned_in(random_text(rng, 600), random_text(rng, 1100), 0.3)[1] for _ in range(30)]
    assert sum(each["alignments_in_gaps"] for each in counts) <= 4 and not any(each["inversions"] for each in counts)


@pytest.mark.parametrize(
    "old, new, lifts",
    [((1500, 1500), (1600, 1600), True), ((9000, 9000), (9100, 9100), False), ((50, 50), (40_000, 40_000), False)],
)
def test_a_copy_of_a_repeat_counts_only_near_a_flank(rng, old, new, lifts):
    element = random_text(rng, 120)
    is_aligned, _ = aligned_in(around(rng, element, *old), around(rng, element, *new), 0.3, is_masked=True)
    assert is_aligned[old[0] + 60] == lifts


def test_a_pin_is_narrowed_to_its_best_columns(rng):
    text = random_text(rng, 100)
    job = job_of({"t": text}, {"q": substituted(rng, text[:60], 40) + text[60:76] + substituted(rng, text[76:], 24)})
    pins = records_of(SEGMENT, [job.corpus.target.start], job.corpus.query.start, 100, 0)
    narrow_pins(job.scheme, pins, 1)
    assert (pins["target"][0] - job.corpus.target.start, pins["length"][0]) == (pytest.approx(64, abs=2), 8)


def test_batches_are_even_in_work_though_boxes_are_empty_or_open():
    empty = records_of(BOX, np.zeros(10_000), 0, 0, 0, BOTH, 0, 0, 0)
    ends = records_of(BOX, np.zeros(500), 10**7, 0, 10**7, START, 0, 0, 0)
    assert 4 < len(aligner._batches(empty)) < 20 and 4 < len(aligner._batches(ends)) < 20


def test_polishing_allows_any_mismatch_and_doubts_more_between_close_genomes(rng):
    text = random_text(rng, 50_000)
    corpus = job_of({"t": text}, {"q": text}).corpus
    sample = records_of(ALIGNED, [corpus.target.start], corpus.query.start, len(text), 0)
    close, distant = (polishing.fitted_model(corpus.codes, sample, is_close) for is_close in (True, False))
    assert close.pairs[:4, :4].min() > 0.005 and 0 < distant.doubt < close.doubt < 0.5


def store_of(job, rows):
    """Make one region of blocks, each with its start in the target and in the query, and its length."""
    t, q, lengths = np.array(rows).T
    t, q = t + job.corpus.target.start, q + job.corpus.query.start
    store = Store(job, records_of(REGION, t[:1], t[0], q[0], q[0], 0, 0))
    store.add([batch_of(job, records_of(ALIGNED, t, q, lengths, 0))])
    return store


@pytest.fixture
def twins(rng):
    text = random_text(rng, 100_000)
    return job_of({"t": text}, {"q": text})


def test_a_small_gap_counts_as_aligned_and_a_long_one_costs_only_so_much(twins):
    near, far, whole = (store_of(twins, [(0, 0, 100), (at, at, 100)]) for at in (120, 90_000, 100))
    assert [len(store.aligned(np.array([True]))) for store in (near, far)] == [2, 4]
    assert 2000 < whole.totals("score")[0] - far.totals("score")[0] < 4000


def test_a_region_that_chance_could_give_is_not_significant(twins):
    assert [judging.is_significant(twins, store_of(twins, [(0, 0, size)]))[0] for size in (15, 60)] == [False, True]


@pytest.mark.parametrize("changed, is_older", [(0.32, False), (0.37, True)])
def test_a_piece_is_older_than_the_genomes_only_beyond_what_chance_gives(rng, changed, is_older):
    text = random_text(rng, 1000)
    job = job_of({"t": text}, {"q": nearly(rng, text, changed)})
    assert judging.is_older_copy(store_of(job, [(0, 0, 1000)]), 0.3)[0] == is_older
