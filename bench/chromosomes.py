"""Human chromosomes against themselves, on all cores: the 2001 paper's experiment on 22, or unmasked 20."""

import argparse
import json

from datasets import fasta
from harness import GPULSH, SLICES, cost_cells, measure, print_table, scratch, warm_up

PAPER = ["-d", 81, "-r", 27, "--strand", "plus"]
RUNS = {
    "planner": ("human_chr22_part", ["pairs", *PAPER, "--canonical"]),
    "pipeline": ("human_chr22_part", ["search", "--preset", "paper", *PAPER]),
    "paper": ("human_chr22_part", ["pairs", *PAPER, "--canonical", "-k", 13, "--iterations", 583]),
    "chr20": ("human_chr20", ["search"]),
}


def row(name: str, device: str) -> list[object]:
    (source, arguments), output, report = RUNS[name], scratch(f"{name}.out"), scratch(f"{name}.json")
    warm_up(*arguments, SLICES[0])
    cost = measure([*GPULSH, *arguments, fasta(source), "--device", device, "--report", report], output)
    facts = json.loads(report.read_text())
    plan, found = facts["plan"], facts["counts"].get("found", facts["counts"].get("alignments"))
    return [name, plan["k"], plan["iterations"], f"{cost.wall:.0f}", *cost_cells(cost), f"{found:,}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", choices=RUNS)
    parser.add_argument("--device", default="cpu")
    options = parser.parse_args()
    header = ["Run", "k", "Iterations", "Wall s", "CPU s", "MB", "Found"]
    print_table(header, (row(name, options.device) for name in options.runs))
