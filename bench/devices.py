"""A GPU beside all cores of the CPU, in turns, on any command that has a report: `devices.py search a.fa b.fa`."""

import argparse
import filecmp
import json
import sys
from pathlib import Path

from harness import GPULSH, Cost, cost_cells, measure, print_table, scratch

DEVICES = "gpu", "cpu"


def output_of(device: str) -> Path:
    return scratch(f"devices-{device}.out")


def timed(command: list[str], device: str) -> tuple[float, float, Cost]:
    """Return the wall seconds of the whole run and of its seeding, and its cost."""
    report = scratch("devices.json")
    cost = measure([*GPULSH, *command, "--device", device, "--report", report], output_of(device))
    return cost.wall, json.loads(report.read_text())["stages"]["seed"]["seconds"], cost


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the run with the median wall time is shown")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    turns = [[timed(options.command, device) for device in DEVICES] for _ in range(options.repeats)]
    medians = (sorted(runs)[options.repeats // 2] for runs in zip(*turns))
    rows = (
        [name, f"{wall:.1f}", f"{seed:.1f}", *cost_cells(cost)] for name, (wall, seed, cost) in zip(DEVICES, medians)
    )
    print_table(["Device", "Wall s", "Of which seeding", "CPU s", "MB"], rows)
    if not filecmp.cmp(*map(output_of, DEVICES), shallow=False):
        sys.exit("The outputs DIFFER")
    print("\nThe outputs are the same")
