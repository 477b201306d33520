"""`search` between bacterial strains, beside `minimap2 -c` in turns; and what planning takes of it."""

import argparse
import json
from pathlib import Path
from statistics import median

from datasets import fasta
from harness import GPULSH, measure, print_table, scratch, warm_up

REPEATS = 5


def row(target: Path, query: Path) -> list[object]:
    outputs, report = [scratch("strains.paf"), scratch("strains-peer.paf")], scratch("strains.json")
    commands = [
        [*GPULSH, "search", target, query, "--threads", 1, "--report", report],
        ["minimap2", "-t", 1, "-c", target, query],
    ]
    turns = [[measure(*each).cpu for each in zip(commands, outputs)] for _ in range(REPEATS)]
    ours, theirs = map(median, zip(*turns))
    planning = json.loads(report.read_text())["stages"]["plan"]["cpu_seconds"]
    counts = [len(output.read_text().splitlines()) for output in outputs]
    times = f"{ours:.2f}", f"{planning:.2f}", f"{theirs:.2f}", f"{theirs / ours:.2f}x"
    return [f"{target.stem}, {query.stem}", *times, *counts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genomes", nargs="+", help="two for each row")
    paths = list(map(fasta, parser.parse_args().genomes))
    warm_up("search", *paths[:2])
    header = ["Pair", "Ours, s", "Planning, s", "minimap2, s", "Speed", "Our alignments", "Its alignments"]
    print_table(header, map(row, paths[::2], paths[1::2]))
