"""Anchors, and the runs and regions that are made of them."""

import numpy as np
import pytest
from lifts import anchors_at, job_of, lifted, nearly
from sequences import random_text

import gpulsh
from gpulsh.chaining import costs, place_first
from gpulsh.chaining.anchors import last_search
from gpulsh.chaining.anchors.identical import DENSE, IdenticalWindows
from gpulsh.chaining.backbone.regions import Standard, choose_regions
from gpulsh.chaining.backbone.runs import link_runs
from gpulsh.options.search import Promise
from gpulsh.runtime.intervals import NOWHERE, total_length


def test_identical_windows_are_joined_across_a_few_mismatches_but_not_across_n(rng):
    old = random_text(rng, 20_000)
    job = job_of({"t": old}, {"q": nearly(rng, old[:10_000], 0.01) + "N" + nearly(rng, old[10_001:], 0.01)})
    anchors = IdenticalWindows(job, NOWHERE).anchors_with(DENSE)
    starts = anchors["target"] - job.corpus.target.start
    ends = starts + anchors["length"]
    assert 8 <= len(anchors) <= 16 and anchors["length"].min() > 0 and (starts[1:] >= ends[:-1]).all()
    assert not ((starts <= 10_000) & (ends > 10_000)).any()


@pytest.fixture(scope="module")
def job():
    rng = np.random.default_rng(0)
    return job_of({"t": random_text(rng, 300_000)}, {"q": random_text(rng, 300_000)})


def test_an_anchor_that_says_little_is_in_no_run(job):
    places = np.arange(10) * 1000
    assert len(link_runs(job, anchors_at(job, places, places, [9000, 600] * 5)).pins) == 5


def test_two_runs_that_alternate_are_both_found(job):
    places = np.arange(20) * 1000
    anchors = [anchors_at(job, places, places + 200_000), anchors_at(job, places + 500, places, 2500)]
    assert link_runs(job, np.concatenate(anchors)).rows["pin_count"].tolist() == [20, 20]


def test_anchors_with_rivals_mark_their_stretch_as_a_repeat(job):
    places = np.arange(100) * 400
    anchors = [anchors_at(job, places, places), anchors_at(job, places[10:14], 200_000 - 5 * places[:4])]
    contested = link_runs(job, np.concatenate(anchors)).contested - job.corpus.target.start
    assert contested[0].tolist() == [4000, 5300]


def regions_of(job, anchors, aligned=NOWHERE, **standard):
    rows = choose_regions(job.corpus, link_runs(job, anchors), aligned, [Standard(**standard)]).rows
    return (np.stack([rows["t_start"], rows["t_end"]], axis=1) - job.corpus.target.start).tolist()


def test_a_region_must_be_long_or_heavy_if_that_is_asked(job):
    short, long = (anchors_at(job, np.arange(count) * 1000, np.arange(count) * 1000) for count in (10, 40))
    assert [len(regions_of(job, each, must_be_long=1)) for each in (short, long)] == [0, 1]
    assert [len(regions_of(job, each, least_weight=50_000)) for each in (short, long)] == [0, 1]


def test_a_run_is_cut_where_something_else_is_aligned(job):
    places = np.arange(6) * 1024
    taken = np.array([[2048 + 48, 3072 + 200], [4096 + 200, 4096 + 300]]) + job.corpus.target.start
    assert regions_of(job, anchors_at(job, places, places), taken) == [[0, 2096], [4096, 4196], [5120, 5220]]


@pytest.mark.parametrize("changed, hashes", [(0.03, False), (0.3, True)])
@pytest.mark.parametrize("is_large", [False, True])
def test_only_distant_genomes_are_anchored_by_hashing(rng, monkeypatch, changed, hashes, is_large):
    old = random_text(rng, 60_000)
    job, partitions = job_of({"t": old}, {"q": nearly(rng, old, changed)}), []
    search = IdenticalWindows.anchors_with

    def noted(self, windows):
        partitions.append(len(windows.partitions))
        return search(self, windows)

    monkeypatch.setattr(IdenticalWindows, "anchors_with", noted)
    if is_large:
        monkeypatch.setattr(place_first, "_LARGE", 1000)
    assert (place_first._anchor(job, NOWHERE).repeats is not None) == hashes
    assert partitions == ([4] if not is_large else [1] if hashes else [1, 3])


def test_genomes_with_nothing_to_seed_give_no_chain():
    assert not len(gpulsh.chain({"t": "AC" * 500}, {"q": "GGT" * 500}, keep="target"))


def test_the_crumbs_of_a_close_assembly_lift_by_identical_windows_alone(rng):
    old = {"main": random_text(rng, 100_000), "rest": random_text(rng, 3000)}
    crumbs = {f"c{at}": old["rest"][at : at + 24 + at // 20] for at in range(300, 900, 100)}
    chains = gpulsh.chain(old, {"main": old["main"]} | crumbs, keep="target", min_score=1000)
    assert set(chains.query) >= set(crumbs) and not chains.report["short_queries"]


def test_a_query_of_short_records_gets_a_promise_for_them(rng):
    old = random_text(rng, 5000)
    probes = {f"p{at}": nearly(rng, old[at : at + 70], 0.1) for at in range(0, 4000, 200)}
    assert len({name for name, _ in lifted({"old": old}, probes).values()}) >= 18


def test_a_plan_decides_what_is_affordable_only_where_the_formula_is_unsure(job, monkeypatch):
    promise = Promise(100, 0.7, 0.05)
    options = last_search.with_promise(job.search, promise)
    rough = last_search.rough_seeding_seconds(job.corpus, options, job.masks, job.scoring)
    answers = [last_search._is_affordable(job, job.masks, promise, rough * factor) for factor in (0.9, 1.001, 5)]
    assert answers == [False, False, True]
    monkeypatch.delattr(last_search, "set_up")
    assert last_search._is_affordable(job, job.masks, promise, rough * 11)


def test_whole_mammals_are_modelled_to_take_minutes(job):
    corpus = job.corpus.as_part_of((3 * 10**9, 3 * 10**9))
    close, distant = (costs.seconds_without_last_search(corpus, divergence, 0) for divergence in (0.01, 0.3))
    assert 100 < close < distant / 2 < 1000


def test_no_anchor_is_empty_where_a_long_match_is_divided(rng):
    old = random_text(rng, 300_000)
    anchors = IdenticalWindows(job_of({"t": old}, {"q": nearly(rng, old, 0.02)}), NOWHERE).anchors_with(DENSE)
    assert anchors["length"].min() > 0


def test_a_pin_that_is_taken_to_its_very_end_starts_no_region(job):
    places = np.arange(4) * 1024 + 4
    taken = np.array([[1024, 1024 + 104]]) + job.corpus.target.start
    assert regions_of(job, anchors_at(job, places, places), taken) == [[4, 104], [2052, 3176]]


@pytest.mark.parametrize("score, regions", [(1500, 0), (3000, 1)])
def test_a_lone_anchor_must_be_heavy_to_stand_for_a_moved_piece(job, score, regions):
    assert len(place_first._leftover_regions(job, anchors_at(job, [5000], [9000], score), NOWHERE).rows) == regions


def test_a_repeat_is_counted_though_bits_of_each_copy_are_aligned(rng):
    job = job_of({"t": random_text(rng, 300) * 30}, {"q": random_text(rng, 300)})
    aligned = np.arange(0, 9000, 20)[:, None] + [0, 10] + job.corpus.target.start
    assert total_length(place_first._repeats_left(job, aligned)) > 8000


def test_a_contig_of_low_complexity_lifts_between_close_genomes(rng):
    main, simple = random_text(rng, 100_000), nearly(rng, "ACT" * 400, 0.06)
    assert ("simple", 200) in lifted({"main": main, "simple": simple}, {"main": main, "other": simple})


def test_a_window_has_rivals_beside_it_too(rng):
    """Old copies share few windows, and so each window of their stretch has one partner by itself."""
    left, middle, right = (random_text(rng, size) for size in (100_000, 50_000, 150_000))
    copies = "".join(nearly(rng, middle[at : at + 1000], 0.08) for at in rng.integers(49_000, size=150))
    new = nearly(rng, left, 0.02) + nearly(rng, middle, 0.08) + nearly(rng, right, 0.02) + copies
    job = job_of({"t": left + middle + right}, {"q": new})
    places = place_first._identical_backbone(job, NOWHERE)[1].pins["target"] - job.corpus.target.start
    assert np.sum(abs(places - 125_000) < 25_000) < 25 < len(places)


def test_lifting_in_place_masks_no_repeat_before_it_needs_to(rng):
    text = "".join(random_text(rng, 20) + element for element in [random_text(rng, 200)] * 300)
    assert not len(job_of({"t": text}, {"q": text}).masks.high_copy)
