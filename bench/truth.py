"""Which base is which, against a true alignment: recall, precision and F of the aligned pairs, beside LASTZ.

The truth is a MAF file in which each block aligns a whole record of the target with a whole record of the query.
"""

import argparse
from pathlib import Path

import numpy as np
from datasets import write_fasta
from harness import GPULSH, cost_cells, measure, median_of, print_table, run_peer, scratch, warm_up
from recall import read_paf
from xopen import xopen


def read_truth(path: Path) -> tuple[list[Path], dict[tuple[str, str, str], np.ndarray]]:
    with xopen(path) as file:
        rows = [line.split() for line in file if line.startswith("s ")]
    name = path.name.partition(".")[0]
    files = [
        write_fasta(scratch(f"{name}-{i}.fa"), ((f[1], f[6].replace("-", "")) for f in rows[i::2])) for i in (0, 1)
    ]
    pairs = {}
    for first, second in zip(rows[::2], rows[1::2]):
        t, q = (np.frombuffer(f[6].encode(), np.uint8) != ord("-") for f in (first, second))
        pairs[first[1], second[1], "+"] = ((np.cumsum(t) - 1) << 32 | (np.cumsum(q) - 1))[t & q]
    return files, pairs


def accuracy(path: Path, truth: dict[tuple[str, str, str], np.ndarray]) -> list[str]:
    found = read_paf(path)
    right = sum(np.isin(a.t << 32 | a.q, truth[a.key]).sum() for a in found if a.key in truth)
    recall, precision = right / sum(map(len, truth.values())), right / sum(len(a.t) for a in found)
    return [f"{value:.3f}" for value in (recall, precision, 2 / (1 / recall + 1 / precision))]


def rows_for(path: Path, options: argparse.Namespace) -> list[list[object]]:
    (target, query), truth = read_truth(path)
    chain = [*GPULSH, "chain", target, query, "--keep", "one-to-one", "--format", "paf", "--threads", 1]
    output = scratch("truth.paf")
    rows = []
    lastz = ["lastz", f"{target}[multiple]", query, "K=2400", "L=3000", "H=2000", "--format=axt"]
    cost, theirs = run_peer(lastz, options.reuse_peers)
    measure([*chain, "--alignments", theirs, "--no-fill"], output)
    rows.append(
        [
            path.name,
            "LASTZ `K=2400 L=3000 H=2000`, chained with `--no-fill`",
            *cost_cells(cost),
            *accuracy(output, truth),
        ]
    )
    warm_up(*chain[len(GPULSH) :], "--scores", "auto")
    for settings in (["--no-fill"], [], ["--scores", "auto"]):
        cost = median_of(options.repeats, [*chain, *settings], output)
        rows.append([path.name, f"`gpulsh chain {' '.join(settings)}`", *cost_cells(cost), *accuracy(output, truth)])
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truths", nargs="+", type=Path, metavar="MAF")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--reuse-peers", action="store_true")
    options = parser.parse_args()
    rows = (row for path in options.truths for row in rows_for(path, options))
    print_table(["Truth", "One to one by", "CPU s", "MB", "Recall", "Precision", "F"], rows)
