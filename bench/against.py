"""This tree beside an earlier commit, in turns, on any gpulsh command: `against.py COMMIT search a.fa b.fa`."""

import argparse
import io
import json
import subprocess
import tarfile
from pathlib import Path
from statistics import median

from harness import GPULSH, cost_cells, measure, print_table, scratch

ROOT = Path(__file__).parents[1]


def unpacked(commit: str) -> Path:
    archive, folder = subprocess.check_output(["git", "-C", ROOT, "archive", commit]), scratch(f"tree-{commit}")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder)
    return folder


def command_in(tree: Path) -> list[str]:
    return ["env", "PYTHONSAFEPATH=1", f"PYTHONPATH={tree}", *GPULSH]


def command_at(commit: str) -> list[str]:
    """What runs gpulsh as it was at that commit."""
    return command_in(unpacked(commit))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--warm", action="store_true", help="both have their kernels, so spend no turn on compiling")
    parser.add_argument("--stage", help="also give the time of this stage of the report")
    parser.add_argument("commit")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    trees = {options.commit: unpacked(options.commit), "This tree": ROOT}
    costs = {name: [] for name in trees}
    stages = {name: [] for name in trees}
    report = scratch("against.json")
    for _ in range(options.repeats + (not options.warm)):
        for name, tree in trees.items():
            command = [*command_in(tree), *options.command, *(["--report", report] if options.stage else [])]
            costs[name].append(measure(command, scratch(f"against-{tree.name}")))
            if options.stage:
                stages[name].append(json.loads(report.read_text())["stages"][options.stage]["cpu_seconds"])
    medians = {name: sorted(runs[-options.repeats :])[options.repeats // 2] for name, runs in costs.items()}
    old = medians[options.commit].cpu
    rows = ([name, *cost_cells(cost), f"{cost.wall:.1f}", f"{old / cost.cpu:.2f}x"] for name, cost in medians.items())
    print_table(["Code", "CPU s", "MB", "Wall s", "Speed"], rows)
    if options.stage:
        old_times, new_times = (times[-options.repeats :] for times in stages.values())
        speed = median(old / new for old, new in zip(old_times, new_times))
        print(f"\n{options.stage}: {median(old_times):.2f} s then, {median(new_times):.2f} s now; {speed:.2f}x by turn")
        print(f"The best turns: {min(old_times):.3f} s and {min(new_times):.3f} s")
    print("\nSame output:", len({scratch(f"against-{tree.name}").read_bytes() for tree in trees.values()}) == 1)
