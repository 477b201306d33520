"""Short queries beside BLASTN, and translated search beside BLASTX, TBLASTN and DIAMOND."""

import argparse
import shlex
from collections import defaultdict
from pathlib import Path

import numpy as np
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, cost_cells, measure, print_table, run_peer, scratch, warm_up
from simulate import reverse_complement, substituted, text_of

PRIMER = 25


def rows_of(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines()]


def blast(program: str, target: Path, query: Path, options: str) -> list[str]:
    t, q, index = (shlex.quote(str(path)) for path in (target, query, scratch(f"index-{program}")))
    build = f"makeblastdb -in {t} -dbtype {'prot' if program == 'blastx' else 'nucl'} -out {index} >/dev/null"
    return ["sh", "-c", f"{build} && {program} -db {index} -query {q} -outfmt 6 -max_target_seqs 100000 {options}"]


def ours(target: Path, query: Path, *options: object) -> tuple[list[str], list[list[str]]]:
    command = ["search", target, query, "--threads", 1, "--format", "blast6", *options]
    warm_up(*command)
    return cost_cells(measure([*GPULSH, *command], scratch("queries.blast6"))), rows_of(scratch("queries.blast6"))


def share_found(wanted: list[list[str]], rows: list[list[str]], by_place: bool) -> str:
    """Of the pairs of records; or `by_place`, of the hits that one of `rows` overlaps on the target's same strand."""
    places = defaultdict(list)
    for f in rows:
        places[f[0], f[1]].append((int(f[8]), int(f[9])))
    if not by_place:
        return f"{np.mean([pair in places for pair in {(f[0], f[1]) for f in wanted}]):.2%}"

    def overlap(a: int, b: int, c: int, d: int) -> bool:
        return (a < b) == (c < d) and max(min(a, b), min(c, d)) <= min(max(a, b), max(c, d))

    return f"{np.mean([any(overlap(int(f[8]), int(f[9]), *p) for p in places[f[0], f[1]]) for f in wanted]):.2%}"


def primers(genome: Path, count: int, reuse: bool) -> list[list[object]]:
    text, rng = next(read_fasta(genome))[1].upper(), np.random.default_rng(0)
    bases = np.searchsorted(list(b"ACGT"), np.frombuffer(text.encode(), np.uint8)).astype(np.uint8) % 4
    windows = bases[rng.integers(len(bases) - PRIMER, size=count)[:, None] + np.arange(PRIMER)]
    windows = substituted(rng, windows.ravel(), 0.04).reshape(count, PRIMER)
    records = ((f"q{i}", text_of(reverse_complement(w) if i % 2 else w)) for i, w in enumerate(windows))
    query = write_fasta(scratch(f"primers-{count}.fa"), records)
    theirs, path = run_peer(blast("blastn", genome, query, "-task blastn-short -evalue 1"), reuse)
    wanted = [f for f in rows_of(path) if int(f[3]) == PRIMER and int(f[4]) <= 2 and f[5] == "0"]
    cost, rows = ours(genome, query, "--evalue", 1)
    return [
        [f"{count:,} 25-mers", "`blastn -task blastn-short`", *cost_cells(theirs), f"{len(wanted):,} hits"],
        ["", "gpulsh", *cost, share_found(wanted, rows, True)],
    ]


def pieces(genome: Path, proteins: Path, length: int, step: int, reuse: bool) -> list[list[object]]:
    text = "".join(text for _, text in read_fasta(genome))
    cut = ((f"p{start}", text[start : start + length]) for start in range(0, len(text) - length, step))
    query = write_fasta(scratch(f"{genome.stem}-{length}-{step}.fa"), cut)
    theirs, path = run_peer(blast("blastx", proteins, query, "-evalue 1e-10"), reuse)
    t, q, index = (shlex.quote(str(path)) for path in (proteins, query, scratch("index-diamond")))
    build = f"diamond makedb --in {t} -d {index} -p 1 --quiet"
    search = f"diamond blastx -d {index} -q {q} -p 1 --quiet -k0 -e 1e-3 --very-sensitive"
    diamond, found = run_peer(["sh", "-c", f"{build} && {search}"], False)
    wanted, (cost, rows) = rows_of(path), ours(proteins, query, "--evalue", 1e-3)
    return [
        [
            f"{length} bases of each {step}",
            "BLASTX",
            *cost_cells(theirs),
            f"{len({(*f[:2],) for f in wanted}):,} pairs",
        ],
        ["", "DIAMOND `--very-sensitive`", *cost_cells(diamond), share_found(wanted, rows_of(found), False)],
        ["", "gpulsh", *cost, share_found(wanted, rows, False)],
    ]


def whole(genome: Path, proteins: Path, reuse: bool) -> list[list[object]]:
    theirs, path = run_peer(blast("tblastn", genome, proteins, "-evalue 1e-10"), reuse)
    wanted, (cost, rows) = [f for f in rows_of(path) if float(f[10]) <= 1e-10], ours(genome, proteins, "--evalue", 1e-3)
    return [
        ["Proteins against the genome", "TBLASTN", *cost_cells(theirs), f"{len(wanted):,} hits"],
        ["", "gpulsh", *cost, share_found(wanted, rows, True)],
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="+", choices=["primers", "pieces", "reads", "genome"])
    parser.add_argument("--genome", default="vcholerae")
    parser.add_argument("--proteins", default="ecoli_proteins")
    parser.add_argument("--primed", default="ecoli", help="the genome that the primers come from")
    parser.add_argument("--reuse-peers", action="store_true")
    o = parser.parse_args()
    tasks = {
        "primers": lambda: primers(fasta(o.primed), 100_000, o.reuse_peers),
        "pieces": lambda: pieces(fasta(o.genome), fasta(o.proteins), 1000, 1000, o.reuse_peers),
        "reads": lambda: pieces(fasta(o.genome), fasta(o.proteins), 150, 300, o.reuse_peers),
        "genome": lambda: whole(fasta(o.genome), fasta(o.proteins), o.reuse_peers),
    }
    print_table(["Queries", "Program", "CPU s", "MB", "Found"], (row for task in o.tasks for row in tasks[task]()))
