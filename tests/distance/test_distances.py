"""Distances against the truth and against Mash, and trees against Biopython."""

import io
import math
import subprocess

import mmh3
import numpy as np
import pytest
from Bio import Phylo
from Bio.Phylo.TreeConstruction import DistanceMatrix, DistanceTreeConstructor
from Bio.Seq import reverse_complement
from sequences import diverged, random_text, write

import gpulsh
from gpulsh.distance import minhash


def jukes_cantor(share):
    return -0.75 * math.log(1 - share * 4 / 3)


def reads_of(rng, text, coverage, path):
    with open(path, "w") as file:
        for i, start in enumerate(rng.integers(len(text) - 200, size=coverage * len(text) // 200)):
            read = diverged(rng, text[start : start + 200], 0.005)
            file.write(f"@r{i}\n{reverse_complement(read) if i % 2 else read}\n+\n{'I' * 200}\n")
    return path


@pytest.fixture
def genomes(rng, tmp_path):
    text = random_text(rng, 30_000)
    texts = [diverged(rng, text, rate) for rate in (0, 0.01, 0.04, 0.08)]
    return [write(tmp_path / f"g{i}.fa", {"a": t[:9000] + "NR", "b": t[9000:].lower()}) for i, t in enumerate(texts)]


@pytest.mark.parametrize(
    ("share", "indels", "error"), [(0.01, 0, 0.04), (0.1, 0, 0.03), (0.3, 0, 0.03), (0.2, 100, 0.1), (0.01, 100, 0.1)]
)
def test_hamming_distance_is_near_the_truth(rng, share, indels, error):
    text = random_text(rng, 200_000)
    found = gpulsh.dist({"a": text, "b": reverse_complement(diverged(rng, text, share, indels))})
    assert found.distance[0] == pytest.approx(jukes_cantor(share), rel=error)


def test_hamming_distance_from_reads(rng, tmp_path):
    text = random_text(rng, 100_000)
    files = [reads_of(rng, t, 5, tmp_path / f"{i}.fq") for i, t in enumerate((text, diverged(rng, text, 0.1)))]
    assert gpulsh.dist(files).distance[0] == pytest.approx(jukes_cantor(0.1), rel=0.05)


@pytest.mark.parametrize("method", ["hamming", "minhash"])
def test_unrelated_genomes_get_no_number(rng, method):
    found = gpulsh.dist({name: random_text(rng, 100_000) for name in "ab"}, method=method)
    assert np.isnan(found.distance).all()
    with pytest.raises(gpulsh.GpulshError, match="no distance"):
        gpulsh.tree(found)


def test_threads_and_memory_change_no_distance(cli, genomes):
    assert cli("dist", *genomes, "--threads", 1) == cli("dist", *genomes, "--threads", 3, "--memory", "180M")


@pytest.mark.parametrize("k", [1, 6, 12, 16, 17, 21, 24, 27, 32])
def test_a_sketch_is_the_bottom_of_murmurhash3(rng, k):
    text = random_text(rng, 3000)
    kmers = {min(text[i : i + k], reverse_complement(text[i : i + k])) for i in range(3001 - k)}
    hashes = {mmh3.hash64(kmer, 42, signed=False)[0] % 2 ** (32 if k <= 16 else 64) for kmer in kmers}
    assert gpulsh.sketch({"x": text}, k=k, sketch_size=300)._sketches[0].hashes.tolist() == sorted(hashes)[:300]


@pytest.mark.parametrize(("k", "size"), [(21, 1000), (11, 5000), (9, 200)])
def test_minhash_prints_what_mash_prints(cli, genomes, needs, k, size):
    needs("mash")
    for line in cli("dist", *genomes, "--method", "minhash", "-k", k, "--sketch-size", size).splitlines()[1:]:
        a, b, distance, _, p_value, shared, hashes = line.split("\t")[:7]
        command = ["mash", "dist", "-k", str(k), "-s", str(size), f"{a}.fa", f"{b}.fa"]
        _, _, theirs, their_p, counts = subprocess.run(command, capture_output=True, text=True).stdout.split()
        assert (distance, f"{shared}/{hashes}") == (theirs, counts)
        assert float(p_value) == pytest.approx(float(their_p), rel=1e-4, abs=1e-300)


def test_min_copies_drops_sequencing_errors(rng, tmp_path, monkeypatch):
    text = random_text(rng, 20_000)
    files = [write(tmp_path / "genome.fa", {"x": text}), reads_of(rng, text, 20, tmp_path / "reads.fq")]
    monkeypatch.setattr(minhash, "MOST_CANDIDATES", 20_000)
    true = set(gpulsh.sketch(files[0])._sketches[0].hashes.tolist())
    raw, solid = (set(gpulsh.sketch(files[1], min_copies=q)._sketches[0].hashes.tolist()) for q in (1, 3))
    assert len(true & raw) < 500 and len(true & solid) > 970


def test_stored_sketches(cli, attempt, genomes):
    cli("sketch", *genomes[:2], "-o", "two.sketch")
    cli("sketch", genomes[2], "-k", 15, "-o", "other.sketch")
    assert cli("dist", "two.sketch", *genomes[2:]) == cli("dist", *genomes, "--method", "minhash")
    attempt("dist", "two.sketch", "other.sketch").refused("other.sketch", "k = 15")


def leaf_distances(tree, names):
    return [tree.distance(a, b) for i, a in enumerate(names) for b in names[:i]]


@pytest.mark.parametrize("seed", range(3))
def test_neighbour_joining_equals_biopythons(cli, tmp_path, seed):
    names, noise = [f"n{i}" for i in range(9)], np.random.default_rng(seed).uniform(1, 1.4, (9, 9)).round(4)
    rows = [noise[i, :i].tolist() for i in range(9)]
    (tmp_path / "m.phy").write_text("9\n" + "".join(f"{n} {' '.join(map(str, row))}\n" for n, row in zip(names, rows)))
    expected = DistanceTreeConstructor().nj(DistanceMatrix(names, [[*row, 0] for row in rows]))
    found = Phylo.read(io.StringIO(cli("tree", "m.phy")), "newick")
    assert leaf_distances(found, names) == pytest.approx(leaf_distances(expected, names), abs=1e-4)


def test_upgma_and_names_that_need_quotes(cli, tmp_path):
    (tmp_path / "m.phy").write_text("3\na(1) 0 2 8\nb,c 2 0 6\nit's 8 6 0\n")
    assert cli("tree", "m.phy", "--upgma") == "('it''s':3.5,('a(1)':1,'b,c':1):2.5);\n"


def test_a_tree_from_phylip_is_the_tree_from_the_genomes(cli, genomes):
    cli("dist", *genomes, "--format", "phylip", "-o", "m.txt")
    trees = [Phylo.read(io.StringIO(cli("tree", *files)), "newick") for files in (["m.txt"], genomes)]
    first, second = (leaf_distances(tree, ["g0", "g1", "g2", "g3"]) for tree in trees)
    assert first == pytest.approx(second, abs=1e-5)


def test_per_record(cli, attempt, rng, tmp_path):
    text = random_text(rng, 5000)
    path = write(tmp_path / "all.fa", {"x": text, "y": text})
    assert cli("dist", path, "--per-record").splitlines()[1].startswith("x\ty\t0\t")
    attempt("dist", path).refused("--per-record", code=2)
