"""What `search` finds and promises."""

import itertools
import json

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from scipy.stats import binom
from sequences import GLOBIN, HUMAN, MOUSE, diverged, random_text, related_pair, substituted, write

import gpulsh


def spans(table):
    return list(zip(table.target_start.tolist(), table.target_end.tolist(), table.strand.tolist()))


@pytest.mark.parametrize(
    ("length", "identity", "miss_rate", "ungapped"),
    [
        (100, 0.7, 0.05, True),
        (100, 0.7, 0.05, False),
        (60, 0.8, 0.2, True),
        (200, 0.65, 0.02, True),
        (40, 0.9, 0.01, True),
    ],
)
def test_the_promise(rng, length, identity, miss_rate, ungapped):
    count, target, query = 1500, {}, {}
    for i in range(count):
        core = random_text(rng, length)
        copy = substituted(rng, core, round(length * (1 - identity)))
        target[f"s{i}"] = random_text(rng, 60) + core + random_text(rng, 60)
        query[f"s{i}"] = random_text(rng, 60) + (reverse_complement(copy) if i % 2 else copy) + random_text(rng, 60)
    promise = {"length": length, "identity": identity, "miss_rate": miss_rate}
    found = gpulsh.search(target, query, ungapped=ungapped, min_score=2200, **promise)
    assert count - len(set(found.target[found.target == found.query])) <= binom.ppf(0.99, count, miss_rate)


@pytest.mark.parametrize("ungapped", [False, True])
def test_beta_globin_links_all_five_genes(ungapped):
    genes = [(19541, 20961), (34531, 35982), (39467, 40898), (54790, 56259), (62187, 63610)]
    found = gpulsh.search(GLOBIN, ungapped=ungapped)
    for (a, b), (c, d) in itertools.combinations(genes, 2):
        assert (
            (found.target_start < b) & (found.target_end > a) & (found.query_start < d) & (found.query_end > c)
        ).any()


@pytest.mark.parametrize("ungapped", [False, True])
def test_self_comparison_gives_each_similarity_once(rng, ungapped):
    a, b, c = (random_text(rng, 300) for _ in range(3))
    parts = [a, b, a, reverse_complement(b), c + reverse_complement(c)]
    found = gpulsh.search(
        {"x": "".join(random_text(rng, 700) + part for part in parts)}, ungapped=ungapped, evalue=1e-6
    )
    rounded = np.round(np.stack([found.target_start, found.target_end, found.query_start], axis=1), -2).tolist()
    assert rounded == [[700, 1000, 2700], [1700, 2000, 3700], [4700, 5000, 5000]]
    assert found.strand.tolist() == ["+", "-", "-"]


@pytest.mark.parametrize(("strand", "expected"), [("both", "+-+"), ("plus", "++"), ("minus", "-")])
def test_strands(strand, expected):
    assert "".join(gpulsh.search(*related_pair(1), strand=strand).strand) == expected


@pytest.mark.parametrize("ungapped", [False, True])
def test_nothing_crosses_the_end_of_a_record(rng, ungapped):
    text = random_text(rng, 600)
    found = gpulsh.search({"a": text[:250], "empty": "", "b": text[250:]}, {"q": text}, ungapped=ungapped, evalue=1e-6)
    assert spans(found) == [(0, 250, "+"), (0, 350, "+")]


def test_lower_case_does_not_seed_but_is_extended_through(rng):
    a, b = random_text(rng, 400), random_text(rng, 400)
    target, query = {"a": a[:100] + a[100:].lower(), "b": b.lower()}, {"a": a, "b": b}
    assert spans(gpulsh.search(target, query, evalue=1e-6)) == [(0, 400, "+")]
    assert len(gpulsh.search(target, query, mask="none", evalue=1e-6)) == 2


def test_a_file_in_lower_case_is_searched_with_a_notice(rng, caplog):
    text = random_text(rng, 400)
    assert len(gpulsh.search({"t": text.lower()}, {"q": text}, evalue=1e-6)) == 1 and "all lower case" in caplog.text


def test_unknown_bases_never_match(rng):
    text = random_text(rng, 200) + "NRYKN" + random_text(rng, 200)
    assert gpulsh.search({"t": text}, {"q": text}).cigar(0) == "200=5X200="


def test_low_complexity_does_not_seed(rng):
    target, query = ({"x": random_text(rng, 500) + "CAG" * 60 + random_text(rng, 500)} for _ in "tq")
    assert len(gpulsh.search(target, query)) == 0 < len(gpulsh.search(target, query, mask="none"))


def test_no_hits_is_an_empty_file(cli, rng, tmp_path):
    files = [write(tmp_path / name, {"x": random_text(rng, 2000)}) for name in "ab"]
    cli("search", *files, "-o", "none.paf")
    assert (tmp_path / "none.paf").read_bytes() == b""


@pytest.mark.parametrize(
    "options", [{"identity": 0.3}, {"identity": 0.5, "length": 14}, {"length": 12, "miss_rate": 0}]
)
def test_a_hopeless_request_is_refused(options):
    with pytest.raises(gpulsh.UsageError, match=r"--identity|--length|--miss-rate"):
        gpulsh.search(HUMAN, MOUSE, **options)


def test_a_ruinous_request_is_refused_with_its_cost():
    with pytest.raises(gpulsh.UsageError, match=r"would take .* iterations .* CPU time; raise --length, --identity"):
        gpulsh.search(HUMAN, MOUSE, identity=0.55, length=20)


def test_the_summary_states_the_length_that_is_written(attempt, tmp_path):
    said = attempt("search", HUMAN, MOUSE, "--length", 25, "--identity", 0.9, "-v", "--report", "run.json").err
    length = json.loads((tmp_path / "run.json").read_text())["promise"]["written_length"]
    assert 30 < length < 45 and f"similarity of {length} bases" in said and "a simulation misses" in said


def test_summary_and_report(attempt, tmp_path):
    outcome = attempt("search", HUMAN, MOUSE, "--report", "run.json", "--device", "cpu", "--verbose")
    report = json.loads((tmp_path / "run.json").read_text())
    assert report["counts"]["alignments"] == len(outcome.out.splitlines()) > 20
    assert {"read", "mask", "plan", "seed", "assemble", "extend", "test", "write"} == set(report["stages"])
    assert all(word in outcome.err for word in ("CPU", "promise", "86,525 lower case", "memory"))
    assert not any(word in outcome.err.lower() for word in ("error", "fail", "signal", "kill"))  # Cactus stops on these
    assert attempt("search", HUMAN, MOUSE, "--quiet").err == ""


@pytest.mark.parametrize("mode", [[], ["--ungapped"]])
def test_threads_and_memory_change_no_byte(cli, mode):
    settings = [("--threads", 1), ("--threads", 5), ("--threads", 2, "--memory", "150M")]
    outputs = {cli("search", HUMAN, MOUSE, *mode, *machine) for machine in settings}
    assert len(outputs) == 1 and len(outputs.pop()) > 5000


def test_best_keeps_the_primary_alignments(rng):
    text = random_text(rng, 800)
    target = {"far": diverged(rng, text, 0.2), "near": diverged(rng, text, 0.02)}
    found = gpulsh.search(target, {"q": text}, evalue=1e-6)
    assert sorted(zip(found.target, found.primary, found.mapq)) == [("far", False, 0), ("near", True, 60)]
    assert gpulsh.search(target, {"q": text}, best=True).target.tolist() == ["near"]


def test_the_papers_pipeline(rng):
    cores = [random_text(rng, 150) for _ in range(40)]
    copies = [substituted(rng, core, 45) for core in cores]
    target = {"x": "".join(random_text(rng, 850) + core for core in cores)}
    query = {"x": "".join(random_text(rng, 857) + copy for copy in copies)}
    found = gpulsh.search(target, query, preset="paper", strand="plus")
    d, r, curve = found.report["promise"]["d"], found.report["promise"]["r"], found.report["found_after_iteration"]
    assert 40_000 * 40_280 * binom.cdf(r, d, 0.75) <= 2 < 40_000 * 40_280 * binom.cdf(r - 1, d - 3, 0.75)
    assert (
        40 <= len(found) == curve[-1] <= 41
        and curve == sorted(curve)
        and len(curve) == found.report["plan"]["iterations"]
    )
    assert np.array_equal(found.score, found.matches - found.mismatches)


def test_filters_on_identity_coverage_and_length(rng):
    text = random_text(rng, 2000)
    queries = {"close": text[:400], "far": diverged(rng, text[500:900], 0.2), "part": text[1000:1150] + "N" * 300}
    for options, kept in (
        ({"min_identity": 90}, "close part"),
        ({"min_coverage": 0.5}, "close far"),
        ({"min_length": 151}, "close far"),
    ):
        assert gpulsh.search({"t": text}, queries, evalue=1e-6, **options).query.tolist() == kept.split()
