"""Sampled k-mers and their counts, and what is masked by them."""

import logging

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from sequences import load, random_text

from gpulsh.backends.interface import SEGMENT
from gpulsh.mask import copies, tandem
from gpulsh.mask.copies import count_copies
from gpulsh.mask.crowding import uncrowded
from gpulsh.mask.depth import DepthLimit, crowded_bins
from gpulsh.mask.masking import apply_masks
from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.runtime.jit import records_of
from gpulsh.runtime.report import Report
from gpulsh.runtime.spool import Spool
from gpulsh.sequence.alphabet import LOW_COMPLEXITY
from gpulsh.sequence.bins import Bins


def spaced(rng, parts, spacing=300):
    return "".join(random_text(rng, spacing) + part for part in parts)


@pytest.mark.parametrize("k", [16, 17, 22])
def test_a_quarter_of_the_kmers_are_counted_exactly_on_both_strands(rng, k):
    element = random_text(rng, 3000)
    minus = reverse_complement(element)
    corpus = load({"t": spaced(rng, [element] * 4 + [minus] * 3)}, {"q": spaced(rng, [minus, element[::-1], element])})
    inside = np.array([[300 + k - 1, 3300]]) + corpus.target.start
    counts = count_copies(corpus, inside, k, threads=2).counts
    assert len(counts) == pytest.approx(750, rel=0.1) and np.unique(counts, axis=0).tolist() == [[7, 2]]


def test_a_kmer_with_an_unknown_base_is_not_sampled(rng):
    corpus = load({"t": "N".join(random_text(rng, 15) for _ in range(100))})
    assert not len(count_copies(corpus, np.array([[corpus.target.start, corpus.target.end]]), 16, 1).counts)


def masked(text, max_copies=10):
    corpus = load({"t": text})
    (intervals,) = high_copy_intervals(corpus.codes, corpus.sides, 0, max_copies)
    return intervals - corpus.target.start


@pytest.mark.parametrize("unit", ["A", "AC", "GGAAT"])
def test_a_satellite_is_masked_however_few_kmers_it_has(rng, unit):
    ((start, end),) = masked(random_text(rng, 1000) + unit * (3000 // len(unit)) + random_text(rng, 1000))
    assert 960 < start <= 1000 and 4000 <= end < 4040


def test_a_copy_is_masked_to_its_ends_and_across_a_short_insertion(rng):
    element = random_text(rng, 200)
    intervals = masked(spaced(rng, [element[:100] + random_text(rng, 60) + element[100:] for _ in range(40)]))
    assert len(intervals) == 40 and (intervals - 560 * np.arange(40)[:, None] - [300, 560] <= [0, 40]).all()
    assert (intervals[:, 1] >= 560 * np.arange(1, 41)).all()


@pytest.mark.parametrize("kinds, share", [({"repeats"}, 1), ({"complexity"}, 0)])
def test_repeats_are_masked_if_that_is_asked(rng, kinds, share):
    corpus = load({"t": spaced(rng, [random_text(rng, 1000)] * 30)})
    assert apply_masks(corpus, frozenset(kinds), 10, 1).counts["target"]["repeats"] == pytest.approx(
        30_000 * share, 0.05
    )


def test_a_genome_without_repeats_is_read_only_once(rng, monkeypatch):
    monkeypatch.delattr("gpulsh.mask.repeats._link_frequent")
    assert not len(masked(random_text(rng, 20_000)))


def test_segments_that_are_nowhere_deep_are_read_only_once(rng):
    corpus = load({"t": random_text(rng, 640)}, {"q": random_text(rng, 640)})
    bins = Bins.of(corpus)
    readings = {None: np.full(bins.size, 5, np.uint32)}
    assert not crowded_bins(bins, readings.pop, DepthLimit(5, 5), np.zeros(bins.size, bool), 1, is_self=False).any()


def test_a_lone_frequent_kmer_is_no_repeat(rng):
    words = [random_text(rng, 16) for _ in range(20)]
    assert len(masked(spaced(rng, words * 30, 150))) < 30


def test_a_tandem_repeat_on_the_border_of_two_threads_is_found(rng, monkeypatch):
    def flags():
        corpus = load({"t": text}, strand="plus")
        tandem.flag_tandem_repeats(corpus.codes, corpus.target, 1, simple=False)
        return (corpus.codes & LOW_COMPLEXITY).tolist()

    text = spaced(rng, [random_text(rng, 20) * 3 for _ in range(30)], 170)
    expected = flags()
    monkeypatch.setattr(tandem, "_STRETCH", 1000 + 23)
    assert flags() == expected and any(expected)


@pytest.mark.parametrize("simple, flagged", [(True, 60), (False, 160)])
def test_simple_masking_takes_only_the_shortest_periods(rng, simple, flagged):
    corpus = load({"t": spaced(rng, ["CAG" * 20, random_text(rng, 20) * 5, ""])})
    counts = apply_masks(corpus, frozenset({"complexity"}), 100, 1, simple).counts
    assert counts["target"]["complexity"] == pytest.approx(flagged, abs=12)


@pytest.mark.parametrize("literal, words", [(False, "case is ignored"), (True, "nothing in it can seed")])
def test_a_file_that_is_all_lower_case_is_told(rng, caplog, literal, words):
    caplog.set_level(logging.WARNING)
    masks = apply_masks(load({"t": random_text(rng, 500).lower()}), frozenset({"lowercase"}), 100, 1, literal=literal)
    assert words in caplog.text and masks.sizes.targets == 500 * (not literal)


@pytest.mark.parametrize("count, kept", [(5000, 5000), (12_000, 0)])
def test_crowded_segments_are_kept_while_extending_them_is_cheap(rng, count, kept):
    corpus, spool = load({"t": random_text(rng, 640)}, {"q": random_text(rng, 640)}), Spool(1 << 30, None)
    spool.add(records_of(SEGMENT, np.full(count, corpus.target.start), corpus.query.start, 64, 1))
    assert (
        uncrowded(corpus, spool, DepthLimit(100, 100), apply_masks(corpus, frozenset(), 100, 1), Report()).count_
        == kept
    )


def test_with_little_memory_the_same_copies_are_counted_in_several_passes(rng, monkeypatch):
    element = random_text(rng, 3000)
    corpus = load({"t": spaced(rng, [element] * 3)}, {"q": spaced(rng, [element[:2000], element])})
    inside = np.array([[0, 2000], [2000, 4000]]) + corpus.target.start
    whole = count_copies(corpus, inside, 16, threads=1)
    sizes, counts_of = [], copies._counts_of
    monkeypatch.setattr(copies, "_counts_of", lambda *given: sizes.append(len(given[1])) or counts_of(*given))
    parts = count_copies(corpus, inside, 16, threads=1, memory=10_000)
    assert all(map(np.array_equal, whole, parts)) and max(sizes) <= 200 and len(np.unique(whole.counts, axis=0)) > 2


def test_threads_that_enter_the_same_kmers_at_once_count_them_alike(rng):
    corpus = load({"t": random_text(rng, 100_000) * 3}, {"q": random_text(rng, 1000)})
    starts = corpus.target.start + rng.integers(100, 90_000, 40_000)
    asked = np.stack([starts, starts + 64], axis=1)
    one, many = (count_copies(corpus, asked, 20, threads) for threads in (1, 8))
    assert all(map(np.array_equal, one, many)) and np.unique(many.counts, axis=0).tolist() == [[3, 0]]
    assert np.unique(many.intervals).size > 39_900
