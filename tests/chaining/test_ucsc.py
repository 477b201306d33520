"""Chains and nets against UCSC's tools and a plain quadratic program; liftOver against the truth."""

import gzip
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyliftover
import pytest
from Bio.Seq import reverse_complement
from reference import HOXD70
from sequences import DATA, HUMAN, MOUSE, diverged, load, random_text, read, seeded, substituted, write

import gpulsh
from gpulsh.chaining import gaps
from gpulsh.chaining.block_scores import Scorer
from gpulsh.chaining.blocks import placed
from gpulsh.chaining.ucsc.links import Linking, best_links
from gpulsh.scoring.dna import DEFAULT_SCORES

UCSC = DATA / "chains"


def parsed(text):
    """Each chain's header without its id, and its pairs of bases."""
    chains = {}
    for block in re.sub(r"#.*\n", "", text).strip().split("\n\n"):
        header, *lines = map(str.split, block.splitlines())
        t, q, pairs = int(header[5]), int(header[10]), set()
        for size, dt, dq in ([*map(int, line), 0, 0][:3] for line in lines):
            pairs |= {(t + k, q + k, header[9]) for k in range(size)}
            t, q = t + size + dt, q + size + dq
        chains[tuple(header[1:12])] = pairs
    return chains


def theirs(name):
    return gzip.decompress((UCSC / f"{name}.gz").read_bytes()).decode()


@pytest.mark.parametrize("table", ["loose", "medium"])
def test_the_chains_are_ucscs(cli, table):
    def ours(name):
        return parsed(
            cli("chain", HUMAN, MOUSE, "--alignments", UCSC / f"{name}.axt.gz", "--no-fill", "--linear-gap", table)
        )

    assert ours("input") == parsed(theirs(f"{table}.chain"))
    expected, found = parsed(theirs(f"unmasked.{table}.chain")), ours("unmasked")
    assert sum(found.get(header) == pairs for header, pairs in expected.items()) >= 0.98 * len(expected)


@pytest.mark.parametrize(("keep", "name"), [("target", "over"), ("one-to-one", "rbest")])
def test_the_net_and_what_it_keeps_are_ucscs(cli, tmp_path, keep, name):
    text = cli(
        "chain", HUMAN, MOUSE, "--alignments", UCSC / "unmasked.axt.gz", "--no-fill", "--keep", keep, "--net", "net"
    )
    found, expected = (set().union(*parsed(chains).values()) for chains in (text, theirs(f"unmasked.{name}.chain")))
    assert len(found & expected) >= 0.999 * len(found | expected)
    nets = (tmp_path / "net").read_text(), theirs("unmasked.net")
    assert len({re.sub(r"#.*\n| id \d+", "", net) for net in nets}) == 1


def best_total(blocks, target, query):
    def columns(t, q, size):
        return [HOXD70[a, b] for a, b in zip(target[t : t + size], query[q : q + size])]

    def gap(dt, dq):
        return int(np.interp(dt + dq, gaps._SIZES, gaps._TABLES["loose"][bool(dt and dq)])) if dt + dq else 0

    totals = []
    for t, q, size in blocks:
        gains = [0]
        for total, (a, b, length) in zip(totals, blocks):
            dt, dq = t - a - length, q - b - length
            if a < t and b < q and (v := max(0, -dt, -dq)) < min(size, length):
                left, right = columns(a + length - v, b + length - v, v), columns(t, q, v)
                gains.append(total - min(sum(left[k:] + right[:k]) for k in range(v + 1)) - gap(dt + v, dq + v))
        totals.append(sum(columns(t, q, size)) + max(gains))
    return totals


@seeded
def test_links_equal_a_quadratic_search(rng):
    unit = random_text(rng, 23)
    target, query = (diverged(rng, unit * 400, 0.1) for _ in "tq")
    places = {(int(t), int(t % 23 + 23 * k) + (t % 7 == 0)) for t, k in rng.integers(0, (9000, 390), (400, 2))}
    blocks = [(t, q, int(rng.integers(5, 150))) for t, q in sorted(places)]
    corpus, (t, q, sizes) = load({"t": target}, {"q": query}), np.array(blocks).T
    scorer = Scorer.of(corpus.codes, DEFAULT_SCORES.scores)
    linking = Linking(scorer, gaps.load_gap_costs("loose"), placed(corpus, 0 * t, t, q, sizes))
    assert best_links(linking)["total"].tolist() == best_total(blocks, target, query)


@pytest.mark.parametrize("format", ["paf", "axt", "maf", "psl"])
def test_each_format_gives_the_searchs_chains_and_another_genomes_is_refused(
    cli, attempt, pair_files, tmp_path, format
):
    cli("search", *pair_files, "--format", format, "-o", "found.txt")
    assert cli("chain", *pair_files, "--alignments", "found.txt") == cli("chain", *pair_files) != ""
    attempt("chain", *pair_files[::-1], "--alignments", "found.txt").refused("found.txt, line", "belong")
    write(tmp_path / "t.fa", {name: text[::-1] for name, text in read(pair_files[0]).items()})
    attempt("chain", *pair_files, "--alignments", "found.txt").refused("other bases")


@pytest.mark.parametrize("strand", ["plus", "minus"])
def test_alignments_are_cut_to_the_regions_and_the_strand(cli, rng, tmp_path, strand):
    text = random_text(rng, 3000)
    files = write(tmp_path / "t.fa", {"t": text}), write(tmp_path / "q.fa", {"q": text + reverse_complement(text)})
    cli("search", *files, "-o", "found.paf")
    regions = "--target-region", "t:501-2900", "--query-region", "q:1001-4000"
    chains = cli("chain", *files, "--alignments", "found.paf", "--strand", strand, *regions)
    expected = {"plus": "+ 1000 2900 q 6000 + 1000 2900 1\n1900", "minus": "+ 2000 2900 q 6000 - 2000 2900 1\n900"}
    assert chains.count("chain") == 1 and chains.strip().endswith(expected[strand])


def test_options_that_alignments_make_idle_are_named(attempt, cli, pair_files):
    cli("search", *pair_files, "-o", "found.paf")
    line = "chain", *pair_files, "--alignments", "found.paf"
    assert "no effect" not in attempt(*line, "--mask", "none").err
    assert "--identity, --mask: no effect" in attempt(*line, "--no-fill", "--identity", 0.8, "--mask", "none").err


def test_chains_that_outgrow_the_memory_are_refused_with_the_figure(attempt, tmp_path):
    files = (write(tmp_path / f"{name}.fa", {name: "ACGT" * 1000}) for name in "tq")
    row = "q\t4000\t0\t1999\t+\tt\t4000\t0\t1000\t1\t1\t0\tcg:Z:" + "1M1I" * 999 + "1M\n"
    (tmp_path / "many.paf").write_text(row * 600)
    attempt("chain", *files, "--alignments", "many.paf", "--memory", "150M").refused("600,000 blocks need --memory")


def test_lifting_over_a_rearranged_genome(cli, rng, tmp_path):
    old, new, truth = random_text(rng, 120_000), {"a": "", "b": ""}, {}
    for n, start in enumerate(rng.permutation(np.arange(0, 120_000, 10_000))[:11].tolist()):
        name, part = "ab"[n % 2], substituted(rng, old[start : start + 10_000], 1000)
        truth |= {start + k: (name, len(new[name]) + (9999 - k if n % 3 == 0 else k)) for k in range(0, 10_000, 37)}
        new[name] += (reverse_complement(part) if n % 3 == 0 else part) + random_text(rng, 300)
    files = write(tmp_path / "old.fa", {"old": old}), write(tmp_path / "new.fa", new)
    cli("chain", *files, "--keep", "target", "-o", "over.chain")
    lifted = {
        at: [hit[:2] for hit in hits or []]
        for lift in [pyliftover.LiftOver("over.chain")]
        for at in truth
        for hits in [lift.convert_coordinate("old", at)]
    }
    assert (
        np.mean([lifted[at] == [place] for at, place in truth.items()]) > 0.98 and max(map(len, lifted.values())) == 1
    )
    (tmp_path / "in.bed").write_text("".join(f"old\t{at}\t{at + 1}\t{at}\n" for at in truth))
    subprocess.run([Path(sys.executable).with_name("CrossMap"), "bed", "over.chain", "in.bed", "out.bed"], check=True)
    rows = map(str.split, (tmp_path / "out.bed").read_text().splitlines())
    assert {int(at): [(name, int(start))] for name, start, _, at in rows} == {
        at: hits for at, hits in lifted.items() if hits
    }
    cli("plot", "over.chain", "-o", "dots.png")
    chains = gpulsh.chain(*files, keep="one-to-one")
    chains.write("out.paf")
    assert chains.blocks(0)[:, 2].sum() == chains.aligned[0] and (tmp_path / "out.paf").read_text().count("\n") >= len(
        chains
    )


def test_filling_finds_weak_and_masked_similarities_and_little_else(rng):
    def genomes(middles):
        anchors = [random_text(rng, 300) for _ in middles]
        return [
            {
                "x": "".join(
                    a + random_text(rng, 900) + m[side] + random_text(rng, 900) for a, m in zip(anchors, middles)
                )
            }
            for side in (0, 1)
        ]

    weak = [(text.lower(), substituted(rng, text, 10)) for text in (random_text(rng, 50) for _ in range(40))]
    assert (
        gpulsh.chain(*genomes(weak), no_fill=True).aligned[0]
        < 40 * 320
        < 40 * 340
        < gpulsh.chain(*genomes(weak)).aligned[0]
    )
    counts = gpulsh.chain(*genomes([("", "")] * 300)).report["counts"]
    assert counts["alignments_in_gaps"] <= 0.1 * counts["gaps_searched"] > 29


def test_training_recovers_a_simulation(cli, needs, rng, tmp_path):
    text, parts = random_text(rng, 200_000), []
    for base, roll, size in zip(text, rng.random(200_000), rng.geometric(1 / 3, 200_000)):
        change = (
            "GTAC"["ACGT".index(base)]
            if roll < 0.1
            else "CATG"["ACGT".index(base)]
            if roll < 0.125
            else "TGCA"["ACGT".index(base)]
            if roll < 0.15
            else base
        )
        parts.append(change + (random_text(rng, size) if roll > 0.994 else ""))
    for at, size in zip(rng.choice(199_000, 1200), rng.geometric(1 / 3, 1200)):
        parts[at : at + size] = [""] * size
    files = write(tmp_path / "t.fa", {"t": text}), write(tmp_path / "q.fa", {"q": "".join(parts)})
    scores, scale = gpulsh.train(*files), 100 / np.log(4 * 0.85 * 0.988)
    assert scores.matrix[0] == pytest.approx(scale * np.log(4 * 0.988 * np.array([0.85, 0.025, 0.1, 0.025])), rel=0.1)
    assert (scores.gap_open, scores.gap_extend) == pytest.approx(-scale * np.log([0.006 / 2, 2 / 3]), rel=0.1)
    cli("train", *files, "-o", "scores.txt")
    expected = cli("search", *files, "--scores", "scores.txt")
    cli("batch", "plan", *files, "--scores", "auto", "--dir", "work")
    cli("batch", "run", "work")
    assert cli("search", *files, "--scores", "auto") == cli("batch", "merge", "work") == expected
    assert len(gpulsh.search(files[0], {"q": text[::-1]}, scores="scores.txt")) <= 2
    needs("lastz")
    assert f"gap_open_penalty   = {scores.gap_open}" in subprocess.check_output(
        ["lastz", f"{files[0]}[1..900]", files[1], "Q=scores.txt", "--format=axt"], text=True
    )


def test_unrelated_genomes_keep_the_default_scores(rng, caplog):
    scores = gpulsh.train({"t": random_text(rng, 50_000)}, {"q": random_text(rng, 50_000)})
    assert not scores.trained and scores.matrix[0, 0] == 91 and "defaults are kept" in caplog.text
