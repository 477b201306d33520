"""A simulated pair of genomes with planted similarities: time, memory, and how many of them are missed."""

import argparse
import json
from pathlib import Path

import numpy as np
from harness import GPULSH, cost_cells, measure, print_table, scratch, warm_up
from simulate import random_bases, reverse_complement, substituted, text_of

PLANTED = 5000
RECORDS = 5


def write_genome(path: Path, bases: np.ndarray) -> Path:
    with open(path, "w") as file:
        file.writelines(f">{i}\n{text_of(part)}\n" for i, part in enumerate(np.split(bases, RECORDS)))
    return path


def row(megabases: int, options: argparse.Namespace) -> list[object]:
    rng, size, length = np.random.default_rng(megabases), megabases * 10**6, options.length
    target, query, slot = random_bases(rng, size), random_bases(rng, size), size // PLANTED
    for i, other in enumerate(rng.permutation(PLANTED)):
        copy = substituted(rng, target[i * slot + 100 :][:length], 1 - options.identity)
        query[other * slot + 100 :][:length] = reverse_complement(copy) if i % 2 else copy
    files = write_genome(scratch("target.fa"), target), write_genome(scratch("query.fa"), query)
    del target, query
    settings = ["--ungapped", "--min-score", options.min_score, "--memory", "4G", "--device", options.device]
    settings += ["--length", length, "--identity", options.identity, "--miss-rate", options.miss_rate]
    output, report = scratch("scale.paf"), scratch("scale.json")
    cost = measure([*GPULSH, "search", *files, *settings, "--report", report], output)
    rows = [(f[5], int(f[7]), int(f[8]), int(f[2])) for f in map(str.split, output.read_text().splitlines())]
    found = {
        (name, start // slot)
        for name, start, end, query_start in rows
        if max(start % slot, query_start % slot) < 100 + length and end % slot > 100
    }
    plan = json.loads(report.read_text())["plan"]
    cells = [plan["key_bits"], plan["iterations"], *cost_cells(cost)]
    return [megabases, *cells, f"{1 - len(found) / PLANTED:.2%}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabases", type=int, nargs="*", default=[5, 50, 500])
    parser.add_argument("--length", type=int, default=100)
    parser.add_argument("--identity", type=float, default=0.7)
    parser.add_argument("--miss-rate", type=float, default=0.05)
    parser.add_argument("--min-score", type=int, default=3600, help="low enough for nearly all that is planted")
    parser.add_argument("--device", default="cpu")
    options = parser.parse_args()
    warm_up()
    header = ["Mb each", "Key bits", "Iterations", "CPU s", "MB", "Missed"]
    print_table(header, (row(megabases, options) for megabases in options.megabases))
