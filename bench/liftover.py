"""`chain --keep target` against a known truth, beside minimap2: recall and precision by pairs of bases, and the cost.

The target is unmasked human chromosome 20, a part of it, or a made-up genome with its repeats (`mammals.py`). The query
is a simulated relative (`relatives.py`): a close one, or with `--changed rodent` one as distant as the mouse.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from against import command_at
from base_pairs import PAIRS, chain_pairs, compared, paf_pairs
from genome_pairs import simulated
from harness import GPULSH, cost_cells, measure, print_table, run_peer, warm_up


def accuracy(found: Iterator[tuple[str, str, np.ndarray]], truth: Path) -> list[str]:
    """Recall, precision, F and the share that is astray, in percent."""
    by_target = defaultdict(list)
    for target, query, pairs in found:
        pairs["query"] = int(query.removeprefix("scaffold"))
        by_target[target].append(pairs)
    counts = [
        compared(np.concatenate([np.empty(0, PAIRS), *by_target[path.stem]]), np.load(path)) for path in truth.iterdir()
    ]
    true, lifted, right, astray = np.sum(counts, axis=0)
    shares = right / true, right / lifted, 2 * right / (true + lifted), astray / lifted
    return [f"{100 * share:.3f}" for share in shares]


def rows_for(megabases: float, changed: str, options: argparse.Namespace) -> Iterator[list[object]]:
    paths, truth = simulated(megabases, changed, options.scaffolds)
    programs = {"gpulsh": GPULSH} | {commit: command_at(commit) for commit in options.against}
    settings = ["--keep", "target", "--memory", options.memory, "--device", options.device]
    for name, program in programs.items():
        for threads in options.threads:
            output = paths[0].with_suffix(f".{name}.chain")
            report = output.with_suffix(".json")
            cost = measure([*program, "chain", *paths, *settings, "--threads", threads, "--report", report], output)
            costs = [*cost_cells(cost), f"{cost.wall:.1f}"]
            yield [f"{megabases:g}", changed, name, threads, *costs, *accuracy(chain_pairs(output), truth)]
            if options.stages:
                stages = json.loads(report.read_text())["stages"]
                yield [", ".join(f"{stage} {times['cpu_seconds']:.1f}" for stage, times in stages.items())]
    for peer in options.peers:
        cost, output = run_peer(_peer_command(peer, changed, paths), options.reuse_peers)
        if peer == "lastz":
            alignments, output = output, output.with_suffix(".chain")
            measure([*GPULSH, "chain", *paths, "--alignments", alignments, "--no-fill", "--keep", "target"], output)
        found = chain_pairs(output) if peer == "lastz" else paf_pairs(output)
        yield [f"{megabases:g}", changed, peer, 1, *cost_cells(cost), f"{cost.wall:.1f}", *accuracy(found, truth)]


def _peer_command(peer: str, changed: str, paths: list[Path]) -> list[object]:
    if peer == "lastz":
        return ["lastz", f"{paths[0]}[multiple]", paths[1], "--format=axt"]
    preset = "asm20" if changed == "rodent" or float(changed) > 0.05 else "asm5" if float(changed) < 0.005 else "asm10"
    return ["minimap2", "-t", 1, "-cx", preset, *paths]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabases", type=float, nargs="+", default=[10, 64], help="above 126, a made-up genome")
    parser.add_argument("--changed", nargs="+", default=["0.001", "0.012"], help="the share of the bases, or rodent")
    parser.add_argument("--scaffolds", type=int, default=20, help="for each chromosome")
    parser.add_argument("--threads", type=int, nargs="+", default=[1])
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--memory", default="1G")
    parser.add_argument("--against", nargs="+", default=[], metavar="COMMIT", help="also run earlier commits")
    parser.add_argument("--peers", nargs="*", default=["minimap2"], choices=["minimap2", "lastz"])
    parser.add_argument("--reuse-peers", action="store_true")
    parser.add_argument("--stages", action="store_true", help="also give the time of each stage")
    options = parser.parse_args()
    for changed in options.changed:
        warm_up("chain", *simulated(1, changed, 20)[0], "--keep", "target")
    rows = (
        row for changed in options.changed for size in options.megabases for row in rows_for(size, changed, options)
    )
    header = ["Mb", "Changed", "Program", "Threads", "CPU s", "MB", "Wall s", "Recall", "Precision", "F", "Astray"]
    print_table(header, rows)
