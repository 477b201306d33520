"""Reads and probes: a record's hits are its own, and read overlaps assemble."""

import subprocess

import pytest
from Bio.Seq import reverse_complement
from sequences import diverged, random_text, seeded, write

import gpulsh
from gpulsh.mask import depth
from gpulsh.searching import survey


def hits_of(target, query, **options):
    """Without the shortest, which lie below every promise, where the letters around a record can decide."""
    found = gpulsh.search(target, query, min_length=25, **options)
    names = "target target_start target_end query query_start query_end strand score"
    return set(zip(*(found.columns[name].tolist() for name in names.split())))


def shuffled(rng, records):
    return {name: records[name] for name in rng.permutation(list(records)).tolist()}


@seeded
@pytest.mark.parametrize("with_survey", [False, True])
def test_the_order_of_the_records_changes_no_hit(rng, monkeypatch, with_survey):
    monkeypatch.setattr(depth, "HARMLESS", 0)
    if with_survey:
        monkeypatch.setattr(survey, "LEAST_WINDOWS", 0)
        monkeypatch.setattr(survey, "WORTHWHILE", 0)
    repeat = random_text(rng, 90)
    unique = [random_text(rng, 40) for _ in range(100)]
    target = {
        f"t{i}": text + random_text(rng, rng.integers(200)) + diverged(rng, repeat, 0.06)
        for i, text in enumerate(unique)
    }
    query = {}
    for i, text in enumerate(unique):
        query[f"unique{i}"] = text
        query[f"repeat{i}"] = diverged(rng, repeat, 0.06)[: rng.integers(40, 90)]
    found = hits_of(target, query, max_copies=40)
    assert {hit[3] for hit in found} >= {f"unique{i}" for i in range(100)} and len(found) < 5000
    assert hits_of(shuffled(rng, target), shuffled(rng, query), max_copies=40) == found


def test_miniasm_makes_one_contig_of_our_overlaps(cli, needs, rng, tmp_path):
    needs("miniasm")
    genome = random_text(rng, 40_000)
    reads = [diverged(rng, genome[max(at, 0) : at + 6000], 0.04, 15, longest=2) for at in range(-2000, 37_000, 500)]
    write(tmp_path / "reads.fa", {f"r{i}": reverse_complement(text) if i % 2 else text for i, text in enumerate(reads)})
    cli("search", "reads.fa", "-o", "overlaps.paf")
    graph = subprocess.run(["miniasm", "-f", "reads.fa", "overlaps.paf"], capture_output=True, text=True, check=True)
    (contig,) = (line.split("\t")[2] for line in graph.stdout.splitlines() if line.startswith("S"))
    assert 35_000 < len(contig) < 43_000
