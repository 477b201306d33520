"""`chain --keep target` and `one-to-one` against known truths: copies, haplotypes, moved pieces and the summary."""

import itertools
import json

import pytest
from Bio.Seq import reverse_complement
from lifts import inverted, lifted, nearly, share_right, with_copies
from sequences import HUMAN, MOUSE, diverged, only, random_text, seeded, write

import gpulsh
from gpulsh.chaining import place_first
from gpulsh.chaining.parameters import Slope
from gpulsh.chaining.places import aligner
from gpulsh.runtime.budget import Budget


@pytest.mark.parametrize("keep", ["target", "one-to-one"])
@pytest.mark.parametrize("changed", [0.001, 0.03])
def test_an_inversion_beats_the_copies_that_a_long_chain_picks_up(rng, keep, changed):
    old = with_copies(rng, random_text(rng, 300), 60, 700, 0.05)
    found = lifted({"old": old}, {"new": inverted(nearly(rng, old, changed), 20_000, 29_000)}, keep)
    assert share_right(found, range(20_050, 28_950), lambda at: ("new", 48_999 - at)) == 1


@pytest.mark.parametrize("apart", [0, 0.005, 0.03])
def test_a_short_scaffold_beats_a_duplicate_in_a_long_one(rng, apart):
    unit = random_text(rng, 12_000)
    old = random_text(rng, 20_000) + unit + random_text(rng, 30_000) + nearly(rng, unit, apart) + random_text(rng, 9000)
    new, cuts = nearly(rng, old), [0, 23_000, 26_000, 28_000, 40_000, len(old)]
    scaffolds = {f"s{n}": new[start:end] for n, (start, end) in enumerate(itertools.pairwise(cuts))}
    found = lifted({"old": old}, scaffolds)
    assert share_right(found, range(23_050, 25_950), lambda at: ("s1", at - 23_000)) == 1
    assert share_right(found, range(62_000, 74_000), lambda at: ("s4", at - 40_000)) == 1


def test_both_copies_lift_to_a_collapsed_duplicate_unless_one_to_one(rng):
    unit, left, middle = (random_text(rng, 5000) for _ in range(3))
    pair = {"old": left + unit + middle + nearly(rng, unit, 0.02)}, {"new": nearly(rng, left + unit + middle)}
    second_copy = range(15_050, 19_950)
    assert share_right(lifted(*pair), second_copy, lambda at: ("new", at - 10_000)) == 1
    assert share_right(lifted(*pair, "one-to-one"), second_copy, lambda at: None) == 1


@pytest.mark.parametrize("changed", [0.001, 0.15, 0.25])
def test_lower_case_contigs_and_inversions_lift(rng, changed):
    old = {f"c{n}": random_text(rng, 20_000 if n == 0 else 2500) for n in range(4)}
    new = {f"new_{name}": nearly(rng, text, changed) for name, text in old.items()}
    new["new_c0"] = inverted(new["new_c0"], 9000, 10_500)
    for genome, first, last in ((old, "c0", "c3"), (new, "new_c0", "new_c3")):
        genome[last] = genome[last].lower()
        genome[first] = genome[first][:9000] + genome[first][9000:10_500].lower() + genome[first][10_500:]
    found = lifted(old, new)
    assert share_right(found, range(50, 2450), lambda at: ("new_c3", at), "c3") > 0.98
    assert share_right(found, range(9050, 10_450), lambda at: ("new_c0", 19_499 - at), "c0") > 0.98


@pytest.mark.parametrize("period", [5, 42, 171])
def test_a_satellite_lifts_in_its_place_and_as_a_contig(rng, period):
    arrays = [nearly(rng, random_text(rng, period) * (30_000 // period), 0.02) for _ in "ab"]
    old = {"old": random_text(rng, 5000) + arrays[0] + random_text(rng, 5000), "alone": arrays[1]}
    found = lifted(old, {f"new_{name}": nearly(rng, text) for name, text in old.items()})
    for name in old:
        assert share_right(found, range(50, 29_000), lambda at, name=name: (f"new_{name}", at), name) == 1


def test_what_is_left_open_gets_the_promise(rng):
    backbone, weak = random_text(rng, 100_000), [random_text(rng, 150) for _ in range(40)]
    old = {"old": backbone} | {
        f"w{n}": random_text(rng, 200) + text + random_text(rng, 200) for n, text in enumerate(weak)
    }
    strays = "".join(random_text(rng, 300) + nearly(rng, weak[n], 0.27) for n in rng.permutation(40))
    pair = old, {"new": nearly(rng, backbone), "strays": strays}
    assert len({name for name, _ in lifted(*pair)}) >= 1 + 38


def test_a_deleted_repeat_does_not_lift_to_another_copy(rng, cli, tmp_path):
    old = with_copies(rng, random_text(rng, 300), 200, 700, 0.03)
    new = nearly(rng, old[:50_650] + old[51_050:])
    files = write(tmp_path / "old.fa", {"old": old, "none": "N" * 70}), write(tmp_path / "new.fa", {"new": new})
    cli("chain", *files, "--keep", "target", "--unaligned", "rest.bed", "--report", "run.json")
    (name, start, end, reason), unknown = map(str.split, (tmp_path / "rest.bed").read_text().splitlines())
    assert (name, int(end) - int(start), reason) == ("old", 400, "copy") and abs(int(start) - 50_650) < 10
    assert unknown == ["none", "0", "70", "gap"]


def test_the_summary_says_how_it_went(rng, attempt, tmp_path):
    same, far = random_text(rng, 60_000), random_text(rng, 20_000)
    old = {"same": same, "far": far, "lost": random_text(rng, 20_000)}
    files = write(tmp_path / "old.fa", old), write(tmp_path / "new.fa", {"a": same, "b": nearly(rng, far, 0.28)})
    outcome = attempt("chain", *files, "--keep", "target", "--report", "run.json", "--plot", "dots.svg", "-o", "x.net")
    report = json.loads((tmp_path / "run.json").read_text())
    assert report["aligned"] == pytest.approx({"target": 0.8, "query": 1, "identity": 0.93}, abs=0.002)
    assert report["rounds"][0]["settled"] == pytest.approx(0.6, abs=0.002)
    assert report["unaligned"] == pytest.approx(
        {"absent": 0, "repeat": 0, "gap": 0, "unknown": 20_000, "copy": 0}, abs=100
    )
    assert "for no known reason" in outcome.err and "of the target and" in outcome.err
    assert (tmp_path / "x.net").read_text().startswith("net same 60000\n fill 0 60000 a + 0 60000 id 1")
    assert "2 parts of chains" in (tmp_path / "dots.svg").read_text()


def test_progress_gives_the_share_done_and_the_time_left(rng, caplog):
    caplog.set_level("DEBUG", "gpulsh")
    text = random_text(rng, 5000)
    gpulsh.chain({"t": text + random_text(rng, 500)}, {"q": text + random_text(rng, 500)}, keep="target")
    shares, seconds = zip(*(record.job for record in caplog.records if getattr(record, "job", None)))
    assert list(shares) == sorted(shares) and shares[0] < 0.5 < shares[-1] <= 1 and min(seconds) >= 0


@seeded
def test_the_batches_of_a_long_region_meet(rng, monkeypatch):
    old = random_text(rng, 60_000)
    pair = {"old": old}, {"new": reverse_complement(diverged(rng, old, 0.01, 500))}
    whole = gpulsh.chain(*pair, keep="target")
    monkeypatch.setattr(aligner, "_BATCH_BASES", 1000)
    monkeypatch.setattr(aligner, "_BATCH_FACTOR", Slope(1, 1))
    batches = gpulsh.chain(*pair, keep="target")
    assert batches.score.tolist() == whole.score.tolist() and len(batches.blocks(0)) == len(whole.blocks(0))


@pytest.mark.parametrize("keep", ["all", "target", "one-to-one"])
def test_threads_and_memory_change_nothing(rng, cli, monkeypatch, tmp_path, keep):
    human = only(HUMAN).upper()[:60_000]
    close = diverged(rng, human, 0.01, 300)
    query = {f"s{start}": close[start : start + 7000] for start in range(0, 40_000, 7000)} | {"m": only(MOUSE)}
    files = write(tmp_path / "t.fa", {"t": human}), write(tmp_path / "q.fa", query)
    expected = cli("chain", *files, "--keep", keep, "--threads", 1)
    monkeypatch.setattr(Budget, "spool", 4000)
    monkeypatch.setattr("gpulsh.chaining.backbone.runs._ANCHORS_AT_ONCE", 20)
    monkeypatch.setattr("gpulsh.chaining.unaligned._BASES_AT_ONCE", 1000)
    monkeypatch.setattr("gpulsh.chaining.ucsc.building._JOB_BLOCKS", 50)
    monkeypatch.setattr("gpulsh.searching.best._AT_ONCE", 10)
    assert cli("chain", *files, "--keep", keep, "--threads", 3, "--memory", "160M") == expected != ""


def test_a_reversed_genome_gives_no_chain(rng):
    simple = [random_text(rng, rng.integers(1, 4), "AT") * 30 + random_text(rng, 300, "AATTCG") for _ in range(400)]
    for target, query in ((only(HUMAN).upper(), only(MOUSE).upper()), ("".join(simple[:200]), "".join(simple[200:]))):
        assert len(gpulsh.chain({"t": target}, {"q": query[::-1]}, keep="target")) <= 1


def test_a_gap_that_can_slide_goes_to_the_left(rng):
    left, right = random_text(rng, 500) + "C", "G" + random_text(rng, 500)
    for turn in (str, reverse_complement):
        for old, new in ((13, 12), (12, 13)):
            chains = gpulsh.chain({"t": left + "A" * old + right}, {"q": turn(left + "A" * new + right)}, keep="target")
            assert chains.blocks(0)[0, 2] == 501


def test_small_contigs_that_are_copies_of_one_repeat_lift_by_their_own_variants(rng):
    main, element = random_text(rng, 200_000), random_text(rng, 150)
    crumbs = {f"c{n}": nearly(rng, element, 0.05) for n in range(60)}
    found = lifted({"main": main} | crumbs, {"main": nearly(rng, main)} | crumbs)
    assert sum(found.get((name, 50)) == (name, 50) for name in crumbs) >= 57


def test_what_is_left_is_placed_only_once_if_that_adds_little(rng, monkeypatch):
    main, piece, rounds = random_text(rng, 100_000), random_text(rng, 1000), []
    judge = place_first._judge_leftovers
    monkeypatch.setattr(place_first, "_judge_leftovers", lambda *given: rounds.append(1) or judge(*given))
    assert ("old", 100_500) in lifted({"old": main + piece}, {"new": piece + main}) and len(rounds) == 1
