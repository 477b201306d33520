"""Draft assemblies give the figures of the whole genomes."""

import itertools
import math

import numpy as np
import pytest
from Bio.Seq import reverse_complement
from sequences import diverged, random_text, substituted, write

import gpulsh


def contigs_of(rng, text, length):
    cuts = sorted({0, len(text), *(at + rng.integers(length // 3) for at in range(length, len(text) - length, length))})
    parts = [text[start:end] for start, end in itertools.pairwise(cuts)]
    return {f"c{i}": reverse_complement(parts[i]) if i % 2 else parts[i] for i in rng.permutation(len(parts))}


@pytest.mark.parametrize(("length", "share"), [(500, 1), (1500, 0.4)])
def test_contigs(rng, tmp_path, length, share):
    genome = random_text(rng, 150_000)
    other = contigs_of(rng, substituted(rng, genome, 7500), length)
    kept = dict(list(other.items())[: int(share * len(other))])
    found = gpulsh.dist([write(tmp_path / "a.fa", contigs_of(rng, genome, length)), write(tmp_path / "b.fa", kept)])
    assert found.distance[0] == pytest.approx(-0.75 * math.log(1 - 0.05 * 4 / 3), rel=0.03)
    assert found.ani[0] == pytest.approx(95, abs=0.2)
    assert (found.fraction1[0], found.fraction2[0]) == pytest.approx((share, 1), abs=0.05)


def test_small_genomes_are_read_whole_however_many_there_are(rng):
    genome = random_text(rng, 20_000)
    rates = np.linspace(0.002, 0.12, 60)
    genomes = {"root": genome} | {str(rate): substituted(rng, genome, round(20_000 * rate)) for rate in rates}
    found = gpulsh.dist(genomes)[:60]
    errors = found.distance / (-0.75 * np.log1p(-rates * 4 / 3)) - 1
    assert np.abs(errors).mean() < 0.01 and found.ani == pytest.approx(100 - 100 * rates, abs=0.1)
    assert (found.windows * 28).tolist() == pytest.approx([20_000] * 60, rel=0.1) and found.fraction1.min() > 0.95


def test_indels_and_uneven_rates_leave_the_identity_of_contigs_as_it_is(rng, tmp_path):
    parts = [random_text(rng, 200) for _ in range(1500)]
    other = "".join(diverged(rng, part, *((0.12, 60) if rng.random() < 0.2 else (0.02, 2000))) for part in parts)
    genomes = {"a": "".join(parts), "b": other}
    drafts = [write(tmp_path / f"{name}.fa", contigs_of(rng, text, 500)) for name, text in genomes.items()]
    assert gpulsh.dist(drafts).ani[0] == pytest.approx(gpulsh.dist(genomes).ani[0], abs=0.2)
