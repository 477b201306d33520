"""The rules within a place: what a link costs, which segments are trusted, and what polishing assumes."""

import math

import numpy as np
import pytest
from lifts import anchors_at, job_of, nearly, store_of
from sequences import random_text, substituted

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.backbone.regions import Standard, choose_regions
from gpulsh.chaining.backbone.runs import link_runs
from gpulsh.chaining.collinear import IMPOSSIBLE, LINK, LinkCosts, link_segments
from gpulsh.chaining.partners import judging
from gpulsh.chaining.places import aligner, polishing
from gpulsh.chaining.places.boxes import BOTH, BOX, START
from gpulsh.chaining.places.likeness import Likeness, is_trusted
from gpulsh.chaining.places.posterior import Model
from gpulsh.chaining.places.series import narrow_pins
from gpulsh.extend.blocks import ALIGNED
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
    along, across = 1 + dt / 10, 1 + dq - dt
    assert cost_of_link(dt, dq) / 1000 == pytest.approx(math.log(along) + 1.3 * math.log(across), abs=0.25)


def test_there_is_no_link_that_is_too_long_or_goes_back():
    assert cost_of_link(100, 600, longest=500) == cost_of_link(50, -150) == 10**6


@kernel
def trusts(codes, likeness, t, q, length):
    return 1 if is_trusted(codes, likeness, t, q, length) else 0


@pytest.mark.parametrize(
    "length, mismatches, trusted", [(96, 1, True), (96, 2, False), (500, 10, True), (500, 11, False), (90, 0, False)]
)
def test_between_close_genomes_a_segment_is_trusted_if_it_is_long_and_nearly_equal(rng, length, mismatches, trusted):
    text = random_text(rng, length)
    corpus = job_of({"t": text}, {"q": substituted(rng, text, mismatches)}).corpus
    likeness = Likeness.of(corpus, 0.0002, NOWHERE, 0)
    assert trusts(corpus.codes, likeness, corpus.target.start, corpus.query.start, length) == trusted


def test_a_pin_is_narrowed_to_its_best_columns(rng):
    text = random_text(rng, 100)
    job = job_of({"t": text}, {"q": substituted(rng, text[:60], 40) + text[60:76] + substituted(rng, text[76:], 24)})
    pins = records_of(SEGMENT, [job.corpus.target.start], job.corpus.query.start, 100, 0)
    narrow_pins(job.scheme, pins, 1)
    assert (pins["target"][0] - job.corpus.target.start, pins["length"][0]) == (pytest.approx(64, abs=2), 8)


def test_batches_are_even_in_work_though_boxes_are_empty_or_open():
    empty = records_of(BOX, np.zeros(10_000), 0, 0, 0, BOTH, 0, 0, 0)
    ends = records_of(BOX, np.zeros(500), 10**7, 0, 10**7, START, 0, 0, 0)
    assert 4 < len(aligner._batches(empty, 0.3)) < 20 and 40 < len(aligner._batches(ends, 0.3)) < 80
    assert 4 < len(aligner._batches(ends, 0.001)) < 10


def test_polishing_allows_any_mismatch_and_doubts_more_between_close_genomes(rng):
    text = random_text(rng, 50_000)
    corpus = job_of({"t": text}, {"q": text}).corpus
    sample = records_of(ALIGNED, [corpus.target.start], corpus.query.start, len(text), 0)
    close, distant = (polishing.fitted_model(corpus.codes, sample, divergence) for divergence in (0.01, 0.3))
    assert close.pairs[:4, :4].min() > 0 and 0 < distant.doubt < close.doubt < 0.5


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
    blocks = [(start, start, 40) for start in range(0, 1000, 40)]
    evidence = judging.evidence_of(job, store_of(job, blocks), 0.3, NOWHERE, NOWHERE)
    evidence = evidence._replace(has_place=np.array([False]))
    assert judging.verdicts_on(evidence._replace(repeat_share=0.1))[0] == judging.Verdict.COPY * is_older
    assert judging.verdicts_on(evidence)[0] == judging.Verdict.PARTNER  # in a genome without repeats


def test_the_best_columns_of_a_pin_are_found_after_many_good_ones(rng):
    text = random_text(rng, 200)
    every_eighth = "".join(letter if n % 8 else "N" for n, letter in enumerate(text))
    job = job_of({"t": text}, {"q": every_eighth[:97] + text[97:120] + every_eighth[120:]})
    pins = records_of(SEGMENT, [job.corpus.target.start], job.corpus.query.start, 200, 0)
    narrow_pins(job.scheme, pins, 1)
    assert 97 < pins["target"][0] - job.corpus.target.start < 112


def regions_at(job, places, length=100):
    anchors = anchors_at(job, places, places)
    anchors["length"] = length
    return choose_regions(job.corpus, link_runs(job, anchors), NOWHERE, [Standard()])


def test_an_anchor_of_distant_genomes_may_pass_two_gaps_that_cancel_out(rng):
    old = random_text(rng, 3000)
    job = job_of({"t": old}, {"q": nearly(rng, old[:1100] + old[1104:1180] + "ACGT" + old[1180:], 0.2)})
    regions = regions_at(job, np.array([0, 1000, 2000]), 300)
    store = aligner.Aligner(job, regions.pins, NOWHERE).align(regions, NOWHERE)
    blocks = np.concatenate(list(store.blocks_of(np.array([True]))))
    shifts = blocks["t"] - blocks["q"] + job.corpus.query.start - job.corpus.target.start
    assert blocks["length"][shifts == 4].sum() > 60


def test_the_divergence_is_measured_on_a_sample_and_without_one_is_taken_to_be_high(twins):
    many = regions_at(twins, np.arange(0, 99_000, 200))
    sampler = aligner.Aligner(twins, many.pins, NOWHERE)
    assert sampler.divergence == 0 and len(sampler._sample_boxes(many.pins)) < len(many.pins) / 3
    assert aligner.Aligner(twins, regions_at(twins, np.arange(0)).pins, NOWHERE).divergence > 0.2


def test_the_marks_of_repeats_take_far_less_room_than_the_genomes(twins):
    assert Likeness.of(twins.corpus, 0.3, NOWHERE, 0).repeats.nbytes < len(twins.corpus.codes) / 100


def polished_shifts(target, query, rows):
    """Count the columns on each diagonal after these blocks are polished."""
    corpus = job_of({"t": target}, {"q": query}).corpus
    t, q, lengths = np.array(rows, np.int64).reshape(-1, 3).T
    blocks = records_of(ALIGNED, t + corpus.target.start, q + corpus.query.start, lengths, 0)
    pairs = np.ones((32, 32))
    pairs[:4, :4] = 0.1 + 3.6 * np.eye(4)
    blocks = polishing.polished(corpus.codes, Model(pairs, 0.02, 0.6, 0.4), blocks)
    shifts = blocks["t"] - blocks["q"] + corpus.query.start - corpus.target.start
    return {shift: blocks["length"][shifts == shift].sum() for shift in shifts.tolist()}


def test_polishing_may_leave_the_diagonals_of_the_old_path(rng):
    old = random_text(rng, 300)
    new = old[:138] + old[142:162] + "NNN" + old[162:]
    assert polished_shifts(old, new, [(0, 0, 150), (151, 150, 149)]).get(4, 0) >= 16
    assert polished_shifts(old, new, []) == {}


def is_repeat(rng, piece, elsewhere=""):
    """Judge a piece of two distant genomes, of which the target has more sequence."""
    job = job_of({"t": piece + random_text(rng, 2000) + elsewhere}, {"q": nearly(rng, piece.upper(), 0.25)})
    evidence = judging.evidence_of(job, store_of(job, [(0, 0, len(piece))]), 0.25, NOWHERE, NOWHERE)
    return judging.verdicts_on(evidence._replace(repeat_share=0.1))[0] == judging.Verdict.COPY


@pytest.mark.parametrize("masked, expected", [(200, False), (500, True)])
def test_a_piece_of_distant_genomes_is_a_repeat_if_much_of_it_is_masked(rng, masked, expected):
    piece = random_text(rng, 1024)
    assert is_repeat(rng, piece[:masked].lower() + piece[masked:]) == expected


@pytest.mark.parametrize("frequent, expected", [(45, False), (450, True)])
def test_or_if_much_of_it_has_many_copies(rng, frequent, expected):
    piece = random_text(rng, 1024)
    assert is_repeat(rng, piece, piece[500 : 500 + frequent] * 8) == expected
