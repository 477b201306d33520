import numpy as np
import pytest
from Bio.Seq import reverse_complement
from sequences import diverged, random_text, substituted, write

import gpulsh
from gpulsh.mask import depth
from gpulsh.runtime.budget import Budget
from gpulsh.searching import survey
from gpulsh.sequence.bins import Bins


def test_a_deep_family_is_blocked_early_and_unique_similarities_stay(rng, monkeypatch):
    element, genes = random_text(rng, 300), [random_text(rng, 600) for _ in range(10)]

    def genome():
        parts = [substituted(rng, element, 36) + random_text(rng, 1200) for _ in range(200)]
        for i, gene in enumerate(genes):
            parts[20 * i] += diverged(rng, gene, 0.1, 100)
        return {"c": "".join(parts)}

    inputs, options = (genome(), genome()), {"mask": "repeats", "max_copies": 30}
    plain = gpulsh.search(*inputs, **options)
    monkeypatch.setattr(survey, "LEAST_WINDOWS", 0)
    monkeypatch.setattr(survey, "WORTHWHILE", 100)
    one, two = (gpulsh.search(*inputs, **options, threads=threads) for threads in (1, 2))
    assert one.report["counts"]["seeds"] < plain.report["counts"]["seeds"] / 2
    for hits in (plain, one):
        for i in range(len(genes)):
            middle = i * (20 * 1500 + 600) + 1800
            near = (
                (hits.target_start < middle)
                & (middle < hits.target_end)
                & (abs(hits.query_start - hits.target_start) < 300)
            )
            assert near.any()
    assert list(one.score) == list(two.score)


def family(rng, copies):
    """One copy in each 1,280 bases, on either strand in turn. No alignment can reach from one to the next."""
    element = random_text(rng, 300)
    parts = (substituted(rng, element, 36) for _ in range(copies))
    return "".join(random_text(rng, 980) + (reverse_complement(p) if i % 2 else p) for i, p in enumerate(parts))


@pytest.mark.parametrize("surveyed", [False, True])
def test_each_copy_of_a_capped_family_keeps_an_example(rng, monkeypatch, surveyed):
    copies = 300
    genome = family(rng, copies)
    if surveyed:
        monkeypatch.setattr(survey, "LEAST_WINDOWS", 0)
        monkeypatch.setattr(survey, "WORTHWHILE", 1000)
    options = {"mask": "repeats", "max_copies": 50}
    hits, in_little_memory = (gpulsh.search({"c": genome}, **options, memory=size) for size in ("2G", "200M"))
    middles = np.concatenate([hits.target_start + hits.target_end, hits.query_start + hits.query_end]) // 2
    assert len(set(middles // 1280)) > 0.9 * copies and len(hits) < 10 * copies
    assert hits.report["counts"]["segments_as_examples"] > copies / 4
    assert list(hits.score) == list(in_little_memory.score)


def test_a_batch_keeps_the_examples_of_its_survey(rng, monkeypatch, cli, tmp_path):
    genome = write(tmp_path / "g.fa", {"c": family(rng, 600)})
    monkeypatch.setattr(survey, "LEAST_WINDOWS", 0)
    monkeypatch.setattr(survey, "WORTHWHILE", 1000)
    cli("batch", "plan", genome, "--jobs", 2, "--dir", "run")
    cli("batch", "run", "run")
    assert cli("batch", "merge", "run") == cli("search", genome) != ""


def fringed_genome(rng, element, fringes, gene):
    """Every copy of the element has one of a few fringes after it, and one has a gene there."""
    tails = [fringes[n % len(fringes)] for n in range(150)] + [gene]
    return {f"c{n}": substituted(rng, element, 20) + substituted(rng, tail, 20) for n, tail in enumerate(tails)}


def test_the_fringe_of_a_capped_repeat_is_capped_and_a_gene_beside_it_is_not(rng, monkeypatch):
    element, gene = random_text(rng, 400), random_text(rng, 400)
    fringes = [random_text(rng, 400) for _ in range(5)]
    inputs = [fringed_genome(rng, element, fringes, gene) for _ in range(2)]
    monkeypatch.setattr("gpulsh.mask.masking.high_copy_intervals", lambda *_: [np.empty((0, 2), np.int64)] * 2)
    hits = gpulsh.search(*inputs)
    monkeypatch.setattr(depth, "_LEAST_FRINGE", 100)
    without_rule = gpulsh.search(*inputs)
    assert ("c150", "c150") in zip(hits.target, hits.query) and len(hits) < 10 and len(without_rule) > 4000
    assert hits.report["counts"]["letters_too_deep"] > without_rule.report["counts"]["letters_too_deep"] + 100_000


def test_a_fringe_ends_with_its_record_and_needs_a_crowded_bin():
    bins = Bins.over(np.array([0, 1000]), np.array([6 * 64, 1000 + 3 * 64]), flip=10_000)
    counts = np.array([11, 10, 11, 101, 11, 11, 11, 11, 0], np.uint32)
    known = np.zeros(9, bool)
    limit = depth.DepthLimit.of(100, caps_fringes=True)
    assert np.flatnonzero(depth.deep_bins(bins, counts, limit, known, 1)).tolist() == [2, 3, 4, 5]
    known[8] = True
    assert np.flatnonzero(depth.deep_bins(bins, counts, limit, known, 1)).tolist() == [2, 3, 4, 5, 6, 7, 8]
    plain = depth.DepthLimit.of(100, caps_fringes=False)
    assert np.flatnonzero(depth.deep_bins(bins, counts, plain, known, 1)).tolist() == [3]


def test_a_survey_beyond_its_memory_blocks_the_same_bins(rng, monkeypatch):
    inputs = {"t": family(rng, 400)}, None
    monkeypatch.setattr(survey, "LEAST_WINDOWS", 0)
    monkeypatch.setattr(survey, "WORTHWHILE", 1000)
    roomy = gpulsh.search(*inputs, max_copies=50, threads=2)
    monkeypatch.setattr(Budget, "spool", 1000)
    tight = gpulsh.search(*inputs, max_copies=50, threads=2)
    assert tight.report["counts"] == roomy.report["counts"] and list(tight.score) == list(roomy.score)


@pytest.mark.parametrize("long_search, copies, is_told", [(0, 1500, True), (0, 0, False), (1e9, 1500, False)])
def test_a_long_search_of_repeats_says_so_and_names_the_ways_out(
    rng, monkeypatch, caplog, long_search, copies, is_told
):
    caplog.set_level("INFO", "gpulsh")
    monkeypatch.setattr(survey, "LEAST_WINDOWS", 10_000)
    monkeypatch.setattr(survey, "LONG_SEARCH", long_search)
    monkeypatch.setattr(survey, "_PROBE_SHARE", 8)
    monkeypatch.setattr("gpulsh.mask.masking.high_copy_intervals", lambda *_: [np.empty((0, 2), np.int64)])
    gpulsh.plan({"t": family(rng, copies) + random_text(rng, 100_000)})
    assert caplog.text.count("repeats will take most of this run") == is_told
