"""`pairs` and `nearest` against brute force."""

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from reference import dmer_pairs, peptide_pairs, rows_of
from scipy.stats import binom
from sequences import proteomes, random_text, substituted, write

import gpulsh


def planted(rng, d, r, count=12, spare=25):
    """Records that start or end with a pair at exactly r mismatches."""
    target, query = {}, {}
    for i in range(count):
        core = random_text(rng, d)
        copy = substituted(rng, core, r)
        target[f"s{i}"] = (core + random_text(rng, spare))[:: 1 if i % 2 else -1]
        copy = (random_text(rng, spare) + copy)[:: 1 if i % 2 else -1]
        query[f"s{i}"] = reverse_complement(copy) if i % 4 > 1 else copy
    return target, query


@pytest.mark.parametrize(("d", "r"), [(1, 0), (12, 2), (31, 0), (33, 9), (81, 27), (256, 60)])
def test_exhaustive_pairs_equal_brute_force(rng, d, r):
    target, query = planted(rng, d, r, count=4)
    target["n"] = target["s1"][: d // 2] + "N" + target["s1"][d // 2 + 1 :]
    query["n"] = target["n"]
    assert sorted(rows_of(gpulsh.pairs(target, query, d=d, r=r, miss_rate=0))) == sorted(
        dmer_pairs(target, query, d, r)
    )


@pytest.mark.parametrize(("d", "r", "k", "miss_rate"), [(30, 6, 8, 0.3), (69, 23, 6, 0.2), (130, 40, None, 0.05)])
def test_pairs_keep_the_promise_and_report_nothing_false(rng, d, r, k, miss_rate):
    target, query = planted(rng, d, r)
    expected, missed, seeds = dmer_pairs(target, query, d, r), 0, 25
    hardest = {row for row in expected if row[-1] == r}
    for seed in range(seeds):
        found = rows_of(gpulsh.pairs(target, query, d=d, r=r, k=k, miss_rate=miss_rate, seed=seed))
        assert len(set(found)) == len(found) and set(found) <= expected
        missed += len(hardest - set(found))
    assert len(hardest) >= 12 and missed <= binom.ppf(0.99, seeds * len(hardest), miss_rate)


@pytest.mark.parametrize("distinct", [False, True])
def test_self_comparison_gives_each_pair_once(rng, distinct):
    core = random_text(rng, 40)
    records = {"a": core + random_text(rng, 30) + substituted(rng, core, 3) + reverse_complement(core), "b": core}
    expected = [row for row in dmer_pairs(records, records, 20, 3) if row[:2] < row[2:4]]
    found = gpulsh.pairs(records, d=20, r=3, miss_rate=0, distinct=distinct)
    assert sorted(rows_of(found)) == sorted(row for row in expected if not distinct or row[0] != row[2])


def test_canonical_pairs_start_with_a_match_after_a_mismatch(rng):
    text = random_text(rng, 300)
    target, query = {"t": text}, {"q": substituted(rng, text, 50)}
    starts = [i for i in range(300) if text[i] == query["q"][i] and (i == 0 or text[i - 1] != query["q"][i - 1])]
    expected = sorted(row for row in dmer_pairs(target, query, 40, 8) if row[1] in starts)
    assert rows_of(gpulsh.pairs(target, query, d=40, r=8, miss_rate=0, canonical=True)) == expected != []


def test_pairs_on_the_command_line(cli, rng, tmp_path):
    target, query = planted(rng, 30, 4)
    files = write(tmp_path / "t.fa", target), write(tmp_path / "q.fa", query)
    header, *lines = cli("pairs", *files, "-d", 30, "-r", 4, "--miss-rate", 0).splitlines()
    assert header == "#target\ttarget_start\tquery\tquery_start\tstrand\tmismatches"
    assert sorted(lines) == sorted("\t".join(map(str, row)) for row in dmer_pairs(target, query, 30, 4))


def closest(target, queries, r, top):
    rows = []
    for name, text in queries.items():
        found = dmer_pairs(target, {name: text}, len(text), r)
        rows += sorted(found, key=lambda row: (row[5], list(target).index(row[0]), row[1], row[4]))[:top]
    return rows


def test_exhaustive_nearest_equals_brute_force(rng):
    target = {name: random_text(rng, 900) for name in "abc"}
    queries = {f"p{size}": substituted(rng, target["b"][-size:], 2) for size in (9, 12, 20, 33, 70)}
    queries |= {"minus": reverse_complement(target["c"][:14]), "across": target["a"][-10:] + target["b"][:10]}
    expected = closest(target, queries, 3, 4)
    assert rows_of(gpulsh.nearest(target, queries, mismatches=3, top=4, miss_rate=0)) == expected
    index = gpulsh.WindowIndex(target, length=9, mismatches=3, miss_rate=0)
    assert [row for name in queries for row in rows_of(index.query({name: queries[name]}, top=4))] == expected


def test_nearest_keeps_the_promise(rng):
    target = {"t": random_text(rng, 200_000)}
    starts = np.append(rng.integers(199_000, size=38), [0, 200_000 - 36])
    queries = {f"p{i}": substituted(rng, target["t"][start : start + 36], 7) for i, start in enumerate(starts)}
    queries = {name: reverse_complement(text) if i % 2 else text for i, (name, text) in enumerate(queries.items())}
    expected, missed = {("t", start, f"p{i}", 0, "+-"[i % 2], 7) for i, start in enumerate(starts.tolist())}, 0
    for seed in range(12):
        found = set(
            rows_of(gpulsh.WindowIndex(target, length=36, mismatches=7, miss_rate=0.3, seed=seed).query(queries))
        )
        assert found <= expected
        missed += len(expected - found)
    assert 0 < missed <= binom.ppf(0.99, 12 * 40, 0.3)


def test_nearest_on_the_command_line(cli, rng, tmp_path):
    text = random_text(rng, 5000)
    files = write(tmp_path / "t.fa", {"t": text}), write(tmp_path / "p.fa", {"p": substituted(rng, text[70:95], 1)})
    assert cli("nearest", *files, "--mismatches", 2, "--top", 3).splitlines()[1:] == ["t\t70\tp\t0\t+\t1"]


@pytest.mark.parametrize(("d", "least", "k"), [(10, 40, 14), (20, 47, 10), (30, 50, 8), (20, 47, None)])
def test_peptide_pairs_against_brute_force(d, least, k):
    target, query = proteomes(3, count=12)
    expected = peptide_pairs(target, query, d, least)
    found = rows_of(gpulsh.pairs(target, query, d=d, min_score=least, k=k))
    assert len(expected) > 100 and len(set(found)) == len(found) >= 0.95 * len(expected) and set(found) <= expected


def test_peptide_pairs_within_one_file():
    target, query = proteomes(4, count=4)
    both = target | query
    order = {name: i for i, name in enumerate(both)}
    expected = [r for r in peptide_pairs(both, both, 20, 55) if (order[r[0]], r[1]) < (order[r[2]], r[3])]
    assert sorted(rows_of(gpulsh.pairs(both, d=20, min_score=55, miss_rate=0))) == sorted(expected) != []
