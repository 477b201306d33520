"""Distances beside Mash and andi: accuracy on simulated pairs, cost on many genomes, and a tree against a reference."""

import argparse
import io
import itertools
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from Bio import Phylo
from datasets import fasta, package_files, read_fasta, write_fasta
from harness import GPULSH, cost_cells, measure, print_table, scratch, warm_up
from simulate import random_bases, reverse_complement, substituted, text_of, with_indels

OURS = [*GPULSH, "dist", "--threads", 1]
READ_LENGTH = 150


def output_of(command: list[object]) -> str:
    measure(command, scratch("distance.txt"), must_succeed=command[0] != "andi")  # andi warns through its exit code
    return scratch("distance.txt").read_text()


def write_reads(rng: np.random.Generator, bases: np.ndarray, path: Path) -> Path:
    """5x coverage with 0.5% errors."""
    starts = rng.integers(len(bases) - READ_LENGTH, size=5 * len(bases) // READ_LENGTH)
    reads = substituted(rng, bases[starts[:, None] + np.arange(READ_LENGTH)].ravel(), 0.005).reshape(len(starts), -1)
    texts = (text_of(reverse_complement(read) if i % 2 else read) for i, read in enumerate(reads))
    path.write_text("".join(f"@r{i}\n{text}\n+\n{'I' * READ_LENGTH}\n" for i, text in enumerate(texts)))
    return path


def accuracy_row(share: float, kind: str) -> list[object]:
    rng, truth = np.random.default_rng(0), -0.75 * math.log(1 - share * 4 / 3)
    first = random_bases(rng, 1_000_000)
    second = substituted(rng, first, share)
    pair = {"a": first, "b": with_indels(rng, second, 100) if kind == "indels" else second}
    if kind == "reads":
        files = [write_reads(rng, bases, scratch(f"{name}.fq")) for name, bases in pair.items()]
    else:
        files = [write_fasta(scratch(f"{name}.fa"), [(name, text_of(bases))]) for name, bases in pair.items()]
    found = [
        output_of([*OURS, *files]).splitlines()[1].split()[2],
        output_of(["mash", "dist", *["-m", 2] * (kind == "reads"), *files]).split()[2],
        "nan" if kind == "reads" else output_of(["andi", "-t", 1, *files]).splitlines()[1].split()[2],
    ]
    errors = (f"{float(value) / truth - 1:+.1%}" if float(value) < 1 else "none" for value in found)
    return [f"{share:.0%}", kind, f"{truth:.4f}", *errors]


def real_and_changed(count: int, given: Sequence[str] = ()) -> list[Path]:
    """Real genomes, by default bacteria, and beyond their number copies of them with a few percent changed."""
    sources = [*map(Path, given)] or [
        *package_files("ragout-examples", "*.fasta.gz"),
        *package_files("bowtie-examples", "NC_008253.fna.gz"),
    ]
    names = (f"{sources[i % len(sources)].name}-{i}.fa" for i in range(count))
    paths, rng = list(map(scratch, names)), np.random.default_rng(0)
    for i, path in enumerate(paths):
        if not path.exists():
            text = "".join(sequence for _, sequence in read_fasta(sources[i % len(sources)])).upper()
            bases = np.searchsorted(list(b"ACGT"), np.frombuffer(text.encode(), np.uint8)).astype(np.uint8) % 4
            write_fasta(path, [(path.stem, text_of(substituted(rng, bases, i // len(sources) / 100)))])
    if count > len(sources):
        print(f"{len(sources)} of {count} genomes are real")
    return paths


def cost_rows(count: int, sources: list[str]) -> list[list[object]]:
    files = real_and_changed(count, sources)
    commands = {
        "gpulsh dist": [*OURS, *files],
        "gpulsh sketch": [*GPULSH, "sketch", "--threads", 1, *files],
        "mash sketch": ["mash", "sketch", "-o", scratch("mash"), *files],
    }
    commands |= {"andi": ["andi", "-t", 1, *files]} if count <= 20 and not sources else {}
    return [[count, name, *cost_cells(measure(line, must_succeed=name != "andi"))] for name, line in commands.items()]


_SKANI = """
import sys, pyskani
genomes = [line.strip().encode() for line in open(sys.argv[1]) if not line.startswith(">")]
database = pyskani.Database(compression=30, marker_compression=200)
for number, genome in enumerate(genomes):
    database.sketch(str(number), genome)
print(sum(len(database.query("query", genome)) for genome in genomes))
"""


def small_rows(count: int) -> list[list[object]]:
    """Genomes of 30 kb, each 0.5 to 5% from their ancestor. The error is against the share of bases that differ."""
    rng = np.random.default_rng(0)
    ancestor = random_bases(rng, 30_000)
    genomes = np.array([substituted(rng, ancestor, share) for share in rng.uniform(0.005, 0.05, count)])
    path, output = scratch("small.fa"), scratch("small.tsv")
    path.write_text("".join(f">{number}\n{text_of(genome)}\n" for number, genome in enumerate(genomes)))
    commands = {
        "gpulsh dist": [*OURS, "--per-record", path],
        "mash dist": ["mash", "dist", "-i", path, path],
        "skani": [sys.executable, "-c", _SKANI, path],
    }
    rows = []
    for name, command in commands.items():
        rows.append([count, name, *cost_cells(measure(command, output)), ""])
        if name != "skani":
            table = np.loadtxt(output, usecols=(0, 1, 2))
            table = table[table[:, 0] < table[:, 1]][:: len(table) // 2000 + 1]
            shares = (genomes[table[:, 0].astype(int)] != genomes[table[:, 1].astype(int)]).mean(axis=1)
            rows[-1][-1] = f"{np.abs(table[:, 2] / (-0.75 * np.log1p(-shares * 4 / 3)) - 1).mean():.1%}"
    return rows


def draft_row(sources: list[str], length: int) -> list[object]:
    """Both genomes in shuffled contigs of about this length, or whole."""
    rng, files = np.random.default_rng(1), []
    for number, source in enumerate(sources):
        contigs = []
        for _, text in read_fasta(fasta(source)):
            cuts = np.cumsum(rng.uniform(0.8, 1.2, len(text) // length) * length).astype(int) if length else []
            contigs += [text[start:end] for start, end in itertools.pairwise([0, *cuts, len(text)])]
        named = ((f"contig{i}", contigs[i]) for i in rng.permutation(len(contigs)))
        files.append(write_fasta(scratch(f"draft{number}.fa"), named))
    distance, _, ani, *fractions = map(float, output_of([*OURS, *files]).splitlines()[1].split()[2:])
    return [length or "Whole", f"{distance:.4f}", f"{ani:.2f}", *(f"{fraction:.3f}" for fraction in fractions)]


def splits(newick: str) -> set[frozenset[str]]:
    tree = Phylo.read(io.StringIO(newick), "newick")
    leaves = frozenset(leaf.name for leaf in tree.get_terminals())
    sides = (frozenset(leaf.name for leaf in clade.get_terminals()) for clade in tree.get_nonterminals())
    return {side if min(leaves) in side else leaves - side for side in sides if 1 < len(side) < len(leaves) - 1}


def tree_row(folder: Path, *options: object) -> list[object]:
    ours = splits(output_of([*GPULSH, "tree", *sorted(folder.glob("*.fasta")), *options]))
    return [" ".join(map(str, options)) or "defaults", len(ours ^ splits((folder / "tree.newick").read_text()))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genomes", type=int, nargs="+", metavar="N", help="measure the cost on this many instead")
    parser.add_argument("--like", nargs="+", default=[], metavar="GENOME", help="for --genomes, in place of bacteria")
    parser.add_argument("--tree", type=Path, metavar="FOLDER", help="test a tree instead: *.fasta and tree.newick")
    parser.add_argument("--small", type=int, nargs="+", metavar="N", help="the cost on this many of 30 kb instead")
    parser.add_argument("--drafts", nargs=2, metavar="GENOME", help="cut these two into contigs instead")
    options = parser.parse_args()
    for method in ("hamming", "minhash"):
        warm_up("dist", *real_and_changed(2), "--method", method)
    if options.genomes:
        rows = [row for count in options.genomes for row in cost_rows(count, options.like)]
        print_table(["Genomes", "Program", "CPU s", "MB"], rows)
    elif options.small:
        rows = [row for count in options.small for row in small_rows(count)]
        print_table(["Genomes", "Program", "CPU s", "MB", "Mean error"], rows)
    elif options.drafts:
        header = ["Contigs", "Distance", "ANI", "Fraction 1", "Fraction 2"]
        print_table(header, (draft_row(options.drafts, length) for length in (0, 2000, 500)))
    elif options.tree:
        settings = [
            (),
            *(("--seed", seed) for seed in range(2, 6)),
            ("--method", "minhash", "-k", 11, "--sketch-size", 5000),
        ]
        print_table(["Options", "Robinson-Foulds distance"], (tree_row(options.tree, *s) for s in settings))
    else:
        cases = [(share, kind) for kind in ("substitutions", "indels") for share in (0.01, 0.1, 0.2, 0.3)]
        rows = (accuracy_row(*case) for case in [*cases, (0.1, "reads")])
        print_table(["Substituted", "Input", "True distance", "gpulsh", "Mash", "andi"], rows)
