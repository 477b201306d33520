"""Chains, alignments and gap costs that other programs have written."""

from pathlib import Path

import numpy as np
import pytest
from sequences import random_text, write

import gpulsh
from gpulsh.chaining.chain_file import read_chain_file
from gpulsh.chaining.gaps import gap_costs, load_gap_costs
from gpulsh.chaining.mapping import Mapper
from gpulsh.chaining.ucsc import imported
from gpulsh.chaining.ucsc.alignment_files import read_alignments
from gpulsh.chaining.ucsc.nets import Net
from gpulsh.errors import GpulshError
from gpulsh.output import chains as chain_sets

CHAIN = "chain 900 t 100 + 10 60 q 200 + 20 75 1\n20 10 15\n20\n\n"
PAF = "q\t200\t20\t40\t+\tt\t100\t10\t30\t20\t20\t60"
PSL = "20 0 0 0 0 0 0 0 {} q 200 20 40 t 100 10 30 1 20, 20, 10,\n"
MAF = "##maf\na score=1\ns t 10 4 {} 100 AC-GT\ns q 20 5 + 200 ACCGT\n"
TABLE = "position 1 10\nqGap 100 190\ntGap 200 290\nbothGap 300 390\n"


def saved(text):
    Path("given").write_text(text)
    return "given"


def test_a_chain_file_may_have_comments_empty_chains_and_the_target_reversed():
    empty, reversed_chain = "chain 5 t 100 + 0 0 q 200 + 0 0 2\n0\n\n", CHAIN.replace("+", "-", 1)
    chains = read_chain_file(saved("# made elsewhere\n" + empty + reversed_chain))
    assert chains.rows["minus"].tolist() == [1] and chains.blocks.tolist() == [(40, 125, 20), (70, 160, 20)]


@pytest.mark.parametrize(
    "text, words",
    [
        (CHAIN + CHAIN.replace("q 200", "q 300"), "line 5: this chain gives q 300 bases, and an earlier chain 200"),
        (CHAIN.replace("20 10 15", "20 10 14"), "do not add up"),
        (CHAIN.replace("t 100", "t 50"), "beyond its record"),
        (">t\nACGT\n", "is not a chain file"),
    ],
)
def test_a_wrong_chain_file_is_refused(text, words):
    with pytest.raises(GpulshError, match=words):
        read_chain_file(saved(text))


@pytest.mark.parametrize(
    "text, expected",
    [
        ("u\t50\t0\t0\t*\t*\t0\t0\t0\t0\t0\t0\n" + PAF + "\tcg:Z:20M\n", (10, 20, False, b"20M")),
        ("psLayout version 3\n\nmatch mis-\n-------\n" + PSL.format("+"), (10, 20, False, b"20M")),
        (MAF.format("+") + "i q N 0 N 0\n", (10, 20, False, b"2M1I2M")),
        (MAF.format("-"), (86, 175, True, b"2M1I2M")),
    ],
)
def test_alignments_are_read_in_the_targets_direction(text, expected):
    (entry,) = read_alignments(saved(text))
    assert (entry.target_start, entry.query_start, entry.minus, entry.cigar) == expected


@pytest.mark.parametrize(
    "text, words",
    [
        (PAF + "\n", "no cg:Z tag"),
        (PSL.format("+-"), "target on the minus strand"),
        (MAF.format("+") + "s r 0 5 + 9 ACCGT\n", "third row"),
        (CHAIN, "has chains already"),
        ("q\t200\t20\n" + PAF + "\tcg:Z:20M\n", "line 1: is not PAF, AXT, MAF or PSL"),
    ],
)
def test_wrong_alignments_are_refused(text, words):
    with pytest.raises(GpulshError, match=words):
        list(read_alignments(saved(text)))


def test_a_file_without_alignments_is_told(caplog):
    assert not list(read_alignments(saved("# nothing\n"))) and "has no alignments" in caplog.text


@pytest.fixture
def inputs(rng):
    text = random_text(rng, 100)
    return write(Path("t.fa"), {"t": text}), write(Path("q.fa"), {"q": random_text(rng, 10) + text + "A" * 90})


def test_alignments_are_taken_some_at_a_time(inputs, monkeypatch):
    monkeypatch.setattr(imported, "_TEXT_AT_ONCE", 300)
    batches = imported._batches("given", read_alignments(saved((PAF + "\tcg:Z:20M\n") * 100)))
    assert 5 <= len(list(batches)) <= 20


def test_alignments_on_a_strand_that_is_not_wanted_are_counted(inputs, caplog):
    gpulsh.chain(*inputs, alignments=saved(PAF + "\tcg:Z:20M\n"), strand="minus", no_fill=True)
    assert "left out 20 pairs of bases" in caplog.text


def test_gap_costs_do_nothing_without_filling(inputs, caplog):
    gpulsh.chain(*inputs, alignments=saved(PAF + "\tcg:Z:20M\n"), gap_open=500, no_fill=True)
    assert "--gap-open, --gap-extend: no effect" in caplog.text


def test_a_table_of_gap_costs_is_linear_between_its_sizes():
    dt, dq = np.array([[0, 4, 2, 0], [4, 0, 2, 0]])
    assert gap_costs(load_gap_costs(saved(TABLE)), dt, dq).tolist() == [130, 230, 330, 0]


def test_wrong_gap_costs_are_refused():
    with pytest.raises(GpulshError, match="takes loose, medium or a file"):
        load_gap_costs("tight")
    with pytest.raises(GpulshError, match="never fall"):
        load_gap_costs(saved(TABLE.replace("190", "90")))


def test_proteins_are_refused():
    with pytest.raises(GpulshError, match="chains are for DNA"):
        gpulsh.chain({"t": "MKVLEEFWQPRHIL" * 9}, {"q": "MKVLEEFWQPRHIL" * 9})


def test_positions_lift_through_a_chain_file():
    places = gpulsh.read_chains(saved(CHAIN)).lift("t", [10, 35, 59])
    assert places.position.tolist() == [20, -1, 74]


@pytest.mark.parametrize("size, rows", [(2000, 1), (110_000, 2)])
def test_a_row_of_paf_runs_through_an_insertion_unless_it_is_very_long(rng, size, rows):
    left, right = random_text(rng, 3000), random_text(rng, 3000)
    chains = gpulsh.chain({"t": left + right}, {"q": left + random_text(rng, size) + right}, keep="target")
    for name in ("x.paf", "x.net", "x.chain"):
        chains.write(name)
    assert Path("x.paf").read_text().count("\n") == rows
    assert Path("x.net").read_text().startswith("net t") and Path("x.chain").read_text().startswith("chain")


def test_blocks_that_touch_become_one(rng):
    text = random_text(rng, 200)
    row = "q 200 {0} {1} + t 200 {0} {1} 100 100 60 cg:Z:100M\n".replace(" ", "\t")
    halves = row.format(0, 100) + row.format(100, 200)
    chains = gpulsh.chain({"t": text}, {"q": text}, alignments=saved(halves), no_fill=True)
    assert chains.blocks(0).tolist() == [[0, 0, 200]]


def test_the_text_of_chains_does_not_depend_on_how_many_blocks_are_written_at_once(monkeypatch):
    text = "".join(CHAIN.replace(" 1\n", f" {number}\n") for number in range(1, 6))
    text = text.replace("20 10 15", "20\t10\t15")
    for at_once in (1, 3, 100):
        monkeypatch.setattr(chain_sets, "_BLOCKS_AT_ONCE", at_once)
        assert b"".join(read_chain_file(saved(text)).lines()).decode() == text


def test_a_long_chain_takes_little_room_in_the_index_of_a_liftover():
    chains = read_chain_file(saved("chain 9 t 9000000 + 0 9000000 q 9000000 + 0 9000000 1\n9000000\n\n"))
    assert len(Mapper(chains)._bins) < 1000


def test_nothing_is_kept_within_a_fill_that_is_too_weak_for_the_net():
    def chain(score, start, end, blocks):
        return f"chain {score} t 9000 + {start} {end} q 9000 + {start} {end} {score}\n{blocks}\n\n"

    best, outer, inner = (9000, 0, 5000, 5000), (8000, 0, 6000, "5010 980 980\n10"), (7000, 5100, 5900, 800)
    chains = read_chain_file(saved(chain(*best) + chain(*outer) + chain(*inner)))
    assert [Net.of(chains, least).kept_chains.tolist() for least in (10, 2000)] == [[0, 1, 2], [0]]


def test_what_lies_outside_the_region_is_no_gap(rng):
    text = random_text(rng, 9000)
    target = write(Path("t.fa"), {"t": text})
    chains = gpulsh.chain(target, {"q": text}, keep="target", target_region="t:2001-5000")
    assert sum(chains.report["unaligned"].values()) == 0
