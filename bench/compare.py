"""gpulsh beside LASTZ on a pair of genomes: time, memory, and how many of LASTZ's alignments and columns it has."""

import argparse
import json
from pathlib import Path

from datasets import fasta
from harness import GPULSH, cost_cells, measure, median_of, print_table, run_peer, scratch, warm_up
from recall import Recall, read_paf

RUNS = {"`--min-score 3000`": ["--min-score", 3000], "defaults": []}
HEADER = ["Program", "CPU s", "MB", "Speed", "Rows", "LASTZ's alignments", "Its columns", "Tied", "Ours higher"]


def describe_misses(recall: Recall, least: int) -> None:
    print_table(["Unit", "Cause", "Missed", "Share"], recall.causes())
    for alignment, cause in recall.missed:
        if alignment.score >= 2 * least:
            place = f"{alignment.t[0]}-{alignment.t[-1] + 1} {alignment.q[0]}-{alignment.q[-1] + 1}"
            print(*alignment.key, place, alignment.score, cause)


def describe_time(report: Path, command: list[object]) -> None:
    stages = {name: times["cpu_seconds"] for name, times in json.loads(report.read_text())["stages"].items()}
    measure([*GPULSH, "plan", *command, "--json"], report)
    plan = json.loads(report.read_text())
    cells = [*(f"{seconds:.2f}" for seconds in stages.values()), plan["cpu_seconds"], plan["memory"] >> 20]
    print_table([*stages, "`plan`'s s", "`plan`'s MB"], [cells])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", help="a file, or a name from datasets.py")
    parser.add_argument("query")
    parser.add_argument("--ungapped", action="store_true", help="beside lastz --nogapped")
    parser.add_argument("--causes", action="store_true", help="name the cause of each miss, and list the strong ones")
    parser.add_argument("--stages", action="store_true", help="the time of each stage, and what `plan` expected")
    parser.add_argument("--genome-sizes", help="search with the plan and the E-values of whole genomes")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--repeats", type=int, default=3, help="gpulsh's figures are the median of this many runs")
    parser.add_argument("--reuse-peers", action="store_true", help="take LASTZ's result from an earlier run")
    options = parser.parse_args()
    target, query = fasta(options.target), fasta(options.query)
    output, report = (scratch(f"{target.stem}-{query.stem}.{extension}") for extension in ("paf", "json"))
    arguments = [target, query, "--device", options.device, "--threads", 1, *["--ungapped"] * options.ungapped]
    arguments += ["--genome-sizes", options.genome_sizes] if options.genome_sizes else []
    warm_up()
    lastz = ["lastz", f"{target}[multiple]", query, "--format=paf:wfmash", *["--nogapped"] * options.ungapped]
    lastz_cost, lastz_output = run_peer(lastz, options.reuse_peers)
    reference = read_paf(lastz_output)
    rows, recalls = [["LASTZ", *cost_cells(lastz_cost), "", f"{len(reference):,}", "", "", "", ""]], []
    for name, settings in RUNS.items():
        cost = median_of(options.repeats, [*GPULSH, "search", *arguments, *settings, "--report", report], output)
        ours, least = read_paf(output), json.loads(report.read_text())["scores"]["least_score"]
        recalls.append((Recall(target, query, reference, ours, least), least))
        speed = f"{lastz_cost.cpu / cost.cpu:.1f}x"
        rows.append([f"gpulsh, {name}", *cost_cells(cost), speed, f"{len(ours):,}", *recalls[-1][0].cells()])
    print_table(HEADER, rows)
    for recall, least in recalls if options.causes else ():
        describe_misses(recall, least)
    if options.stages:
        describe_time(report, arguments)


if __name__ == "__main__":
    main()
