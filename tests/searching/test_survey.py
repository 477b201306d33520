import numpy as np
import pytest
from Bio.Seq import reverse_complement
from sequences import diverged, random_text, substituted, write

import gpulsh
from gpulsh.searching import survey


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
