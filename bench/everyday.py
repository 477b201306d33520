"""What a user waits for on small inputs; and hits against reversed genomes, where nothing is related."""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from datasets import fasta, read_fasta, write_fasta
from harness import GPULSH, SLICES, measure, median_of, print_table, scratch, warm_up


def first_5_kb(path: Path) -> Path:
    return write_fasta(scratch(f"{path.name}.5kb"), ((name, text[:5000]) for name, text in read_fasta(path)))


def waits() -> dict[str, float]:
    warm_up()
    rng, lines = np.random.default_rng(0), []
    for t, q, a, b, same in rng.integers(0, [1000, 1000, 90_000, 90_000, 400], (1_000_000, 5)).tolist():
        lines.append(f"q{q}\t99000\t{b}\t{b + 999}\t+\tt{t}\t99000\t{a}\t{a + 999}\t{600 + same}\t999\t60\n")
    scratch("million.paf").write_text("".join(lines))
    small_call = [sys.executable, "-c", "from gpulsh.cli.lastz import main; main()", *map(first_5_kb, SLICES)]
    turns = [(measure(small_call).wall, measure([sys.executable, "-c", "import numpy"]).wall) for _ in range(31)]
    found = {
        "the stand-in on 5 kb": median(ours for ours, _ in turns),
        "`import numpy`, in turns with that": median(peer for _, peer in turns),
        "`gpulsh --help`": median_of(9, [*GPULSH, "--help"]).wall,
        "a search of the demo's slices": median_of(9, [*GPULSH, "search", *SLICES]).wall,
        "a plot of a million alignments": measure(
            [*GPULSH, "plot", scratch("million.paf"), "-o", scratch("dots.png")]
        ).wall,
    }
    with tempfile.TemporaryDirectory() as cache:
        first = ["env", f"GPULSH_CACHE_DIR={cache}", *GPULSH, "search", *SLICES]
        return found | {"the first search, which compiles": measure(first).wall}


def reversed_row(target: str, query: str) -> list[object]:
    counts = []
    for mode in ([], ["--ungapped"]):
        measure([*GPULSH, "search", fasta(target), fasta(query), *mode], scratch("reversed.paf"))
        counts.append(len(scratch("reversed.paf").read_text().splitlines()))
    return [os.path.basename(target), os.path.basename(query), *counts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reversed", nargs=2, action="append", metavar=("TARGET", "QUERY:reversed"))
    if pairs := parser.parse_args().reversed:
        print_table(["Target", "Query", "Gapped", "Ungapped"], (reversed_row(*pair) for pair in pairs))
    else:
        print_table(["Task", "Wall s"], ([name, f"{seconds:.3f}"] for name, seconds in waits().items()))
