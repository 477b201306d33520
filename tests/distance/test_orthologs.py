import io
import math

import pytest
from Bio import Phylo
from sequences import GLOBIN, only, random_text, substituted, write

import gpulsh


def tandem_family(rng):
    gene = random_text(rng, 5000)
    return "".join(substituted(rng, gene, 250) for _ in range(12))


@pytest.mark.parametrize("make", [lambda _: only(GLOBIN).upper(), tandem_family])
def test_paralogs_do_not_raise_the_distance(rng, make):
    text = make(rng)
    found = gpulsh.dist({"a": text, "b": substituted(rng, text, round(0.0463 * len(text)))})
    assert found.distance[0] == pytest.approx(-0.75 * math.log(1 - 0.0463 * 4 / 3), rel=0.03)
    assert found.ani[0] == pytest.approx(95.37, abs=0.2)


def test_an_exact_piece_with_copies_elsewhere(rng):
    operon = random_text(rng, 5000)
    genome = "".join(random_text(rng, 45_000) + substituted(rng, operon, 40) for _ in range(6))
    genomes = {"genome": genome, "piece": genome[92_000:102_000]}
    found = gpulsh.dist(genomes)
    assert found.distance[0] < 0.0002 and found.fraction1[0] < 0.15 and found.fraction2[0] > 0.9
    assert gpulsh.dist(genomes, method="minhash", sketch_size=20_000).containment2[0] > 0.95


def test_folders_tell_genomes_apart_and_clear_branches_have_support(rng, tmp_path):
    root, paths = random_text(rng, 30_000), []
    for clade in "ab":
        ancestor = substituted(rng, root, 1500)
        for leaf in "12":
            (tmp_path / (clade + leaf)).mkdir()
            paths.append(write(tmp_path / (clade + leaf) / "genome.fa", {"c": substituted(rng, ancestor, 300)}))
    tree = Phylo.read(io.StringIO(gpulsh.tree(paths, bootstrap=20).newick), "newick")
    assert sorted(leaf.name[:2] for leaf in tree.get_terminals()) == ["a1", "a2", "b1", "b2"]
    assert [clade.confidence for clade in tree.get_nonterminals() if clade.confidence is not None] == [100]


def test_ani_counts_the_stretches_where_few_windows_match(rng):
    parts = [random_text(rng, 300) for _ in range(600)]
    changed = [75 if i % 3 == 0 else 6 for i in range(len(parts))]
    other = "".join(substituted(rng, part, count) for part, count in zip(parts, changed))
    truth = 100 * (1 - sum(changed) / len(other))
    assert gpulsh.dist({"a": "".join(parts), "b": other}).ani[0] == pytest.approx(truth, abs=0.4)
