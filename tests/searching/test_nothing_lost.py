"""Similarities in awkward company are all written, and no column is written twice."""

import itertools
import json

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from reference import columns_of
from scipy.stats import binom
from sequences import GLOBIN, diverged, proteomes, random_text, read, substituted, write

import gpulsh


def has(found, target, t, query, q, strand="+"):
    """Is target base `t` aligned with query base `q`?"""
    rows = (found.target == target) & (found.query == query) & (found.strand == strand)
    rows &= (found.target_start <= t) & (t < found.target_end) & (found.query_start <= q) & (q < found.query_end)
    return any((t, q) in columns_of(found, row) for row in np.flatnonzero(rows))


@pytest.mark.parametrize("distance", [1500, 1700, 9000])
def test_a_paralog_within_a_longer_alignment(rng, distance):
    gene = random_text(rng, 1500)
    text = random_text(rng, 4000) + gene + random_text(rng, distance - 1500) + diverged(rng, gene, 0.15)
    text += random_text(rng, 4000)
    found = gpulsh.search({"t": text}, {"q": diverged(rng, text, 0.03)})
    assert all(has(found, "t", t, "q", q) for t, q in itertools.product((4700, 4700 + distance), repeat=2))


@pytest.mark.parametrize("period", [120, 250, 2000])
def test_each_pair_of_tandem_copies(rng, period):
    gene = random_text(rng, period)
    text = random_text(rng, 500) + "".join(diverged(rng, gene, 0.08) for _ in range(4)) + random_text(rng, 500)
    for found in (gpulsh.search({"x": text}), gpulsh.search({"x": text}, {"x": text})):
        for a, b in itertools.combinations(range(550, 550 + 4 * period, period), 2):
            assert has(found, "x", a, "x", b)


def test_no_column_is_written_twice(rng):
    text = random_text(rng, 60_000)
    bridged = {"t": text[:3000] + text[3000:50_000].lower() + text[50_000:]}, {"q": diverged(rng, text, 0.1, 200)}
    for inputs, least in (((read(GLOBIN),) * 2, 100), (bridged, 1)):
        found = gpulsh.search(*inputs, evalue=1e-3)
        columns = [(found.strand[row], *column) for row in range(len(found)) for column in columns_of(found, row)]
        assert len(found) >= least and len(set(columns)) == len(columns) > 55_000


@pytest.mark.parametrize("options", [{}, {"min_score": 3000}])
@pytest.mark.parametrize("period", [1, 5, 7, 23, 171])
def test_the_flanks_of_a_satellite(rng, period, options):
    left, unit, right = random_text(rng, 600), random_text(rng, period), random_text(rng, 600)
    target, query = ({"x": left + unit * (size // period) + right} for size in (30_000, 26_000))
    found = gpulsh.search(target, query, **options)
    assert has(found, "x", 300, "x", 300) and has(found, "x", len(target["x"]) - 300, "x", len(query["x"]) - 300)
    assert len(found) < 200


@pytest.mark.parametrize("tail", ["Q" * 150, "PG" * 100, "SSST" * 60])
def test_a_low_complexity_tail_does_not_cancel_its_protein(tail):
    target = proteomes(1, length=60)[0]
    target["t3"] += tail
    assert gpulsh.search(target, {"q": target["t3"]}, evalue=1e-10).target.tolist() == ["t3"]


def test_an_alignment_is_as_significant_as_its_best_part(rng):
    core, rich = random_text(rng, 250), "".join(random_text(rng, 3000, "ACGT", [0.02, 0.48, 0.48, 0.02]))
    flanks = [random_text(rng, 50_000) for _ in "tq"]
    alone = gpulsh.search({"t": flanks[0] + core}, {"q": flanks[1] + core}, evalue=1e-6)
    found = gpulsh.search({"t": flanks[0] + core + rich}, {"q": flanks[1] + core + diverged(rng, rich, 0.4)})
    assert found.evalue[found.score.argmax()] < alone.evalue[0] ** 0.8


def test_many_copies_on_one_side_need_no_cap(rng):
    text = random_text(rng, 5000)
    tiles = {f"p{i}": text[7 * i :][:60] for i in range(200)}
    reads = {f"r{i}": diverged(rng, text[3000:3250], 0.01) for i in range(12_000)}
    found = gpulsh.search({"t": text}, tiles | reads, evalue=1e-6)
    assert found.query.tolist() == [*tiles, *reads] and not found.report["unsearched_queries"]


def test_best_is_the_true_best_among_many_references(rng):
    gene = random_text(rng, 600)
    references = {f"r{i}": diverged(rng, gene, 0.03) for i in range(400)}
    queries = {name: diverged(rng, references[name], 0.005) for name in list(references)[::20]}
    assert gpulsh.search(references, queries, best=True).target.tolist() == list(queries)


def test_unsearched_queries_are_counted_and_named(attempt, rng, tmp_path):
    text = random_text(rng, 900)
    queries = {"fine": text[:300], "lower": text[300:600].lower(), "simple": "CA" * 90, "unknown": "N" * 2000}
    files = write(tmp_path / "t.fa", {"t": text}), write(tmp_path / "q.fa", queries)
    assert "not searched: 3 query records" in attempt("search", *files, "--report", "run.json").err
    assert json.loads((tmp_path / "run.json").read_text())["unsearched_queries"] == ["lower", "simple", "unknown"]


@pytest.mark.parametrize("rate", [0, 0.1, 0.2])
def test_an_indel_within_the_y_drop_splits_nothing(rng, rate):
    text, queries = random_text(rng, 250_000), {}
    for i, size in enumerate(range(-280, 281, 40)):
        part = text[15_000 * i :][:14_000]
        queries[f"q{size}"] = diverged(
            rng, part[:7000] + random_text(rng, max(size, 0)) + part[7000 - min(size, 0) :], rate
        )
    found = gpulsh.search({"t": text}, queries, evalue=1e-9)
    assert found.query.tolist() == list(queries) and (found.target_end - found.target_start > 13_900).all()


def planted_company(rng):
    """Records, and for each planted similarity one pair of bases in its middle."""
    target, query, planted = {}, {}, []
    for i in range(60):
        core, shared = random_text(rng, 240), random_text(rng, 1500)
        company = ["", shared, "ATTCC" * 500, "N" * 700, "N" * 1500, shared.lower(), "A" * 300, random_text(rng, 300)]
        before, after = rng.choice(company, 2).tolist()
        target[f"t{i}"] = before + core + after
        for j in range(rng.choice([1, 1, 2, 120], p=[0.45, 0.3, 0.2, 0.05])):
            left, right = (before, after) if rng.random() < 0.5 else rng.choice(company, 2).tolist()
            text, minus = left, rng.random(3) < 0.4
            for copy in range(rng.integers(1, 4)):  # in a row, some of them inverted
                changed = substituted(rng, core[:100], 14) + core[100:140] + substituted(rng, core[140:], 14)
                place = len(text) + (119 if minus[copy] else 120)
                planted.append((f"t{i}", len(before) + 120, f"q{i}_{j}", place, "-" if minus[copy] else "+"))
                text += reverse_complement(changed) if minus[copy] else changed
            query[f"q{i}_{j}"] = text + right
    return target, query, planted


@pytest.mark.parametrize("seed", range(3))
def test_similarities_in_awkward_company(seed):
    target, query, planted = planted_company(np.random.default_rng(seed))
    found = gpulsh.search(target, query)
    assert len(planted) > 150 and [pair for pair in planted if not has(found, *pair)] == []


def test_shuffling_or_adding_records_loses_nothing(rng):
    target, query, planted = planted_company(rng)

    def significant(first, second, evalue):
        found = gpulsh.search(first, second)
        rows = np.flatnonzero(found.evalue <= evalue)
        return set(zip(found.target[rows], found.query[rows], found.strand[rows]))

    def mixed(records, name):
        items = [*records.items(), *((f"{name}{i}", random_text(rng, 2000)) for i in range(50))]
        return [items[i] for i in rng.permutation(len(items))]

    expected = significant(target, query, 1e-10) & {(t, q, strand) for t, _, q, _, strand in planted}
    assert len(expected) > 100 and expected <= significant(mixed(target, "x"), mixed(query, "y"), 1)


@pytest.mark.parametrize("options", [{"evalue": 1e-9}, {"min_score": 6000, "ungapped": True}])
def test_the_written_length_is_the_least_that_is_written(rng, options):
    def inputs(length):
        target = {f"s{i}": random_text(rng, 420) for i in range(600)}
        changed = {name: substituted(rng, text[:length], length * 3 // 10) for name, text in target.items()}
        return target, {name: text + random_text(rng, 420 - length) for name, text in changed.items()}

    def missed(length):
        found = gpulsh.search(*inputs(length), **options)
        return 600 - len(set(found.target[found.target == found.query]))

    length = gpulsh.plan(*inputs(100), **options).report["promise"]["written_length"]
    assert missed(length) <= binom.ppf(0.99, 600, 0.05) < missed(length * 85 // 100)


def test_the_simulation_with_indels_does_not_flatter(rng):
    target = {f"s{i}": random_text(rng, 700) for i in range(400)}
    row = gpulsh.plan(target, target).report["promise"]["with_indels"][1]
    query = {name: diverged(rng, text[: row["length"]], 0.3, 25, longest=4) for name, text in target.items()}
    found = gpulsh.search(target, {name: text + random_text(rng, 700 - len(text)) for name, text in query.items()})
    missed = 1 - len(set(found.target[found.target == found.query])) / 400
    assert row["simulated_miss_rate"] / 4 < missed < row["simulated_miss_rate"] + 0.05
