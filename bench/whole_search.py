"""`search` between two simulated mammals: its cost, the longest time without a line of progress, and what it finds.

Each genome gets one more record, of random bases with planted similarities at the promised identity. Those that are
just long enough to be written are the test of the promise.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from against import command_at
from base_pairs import PAIRS, cigar_pairs, shared_pairs
from genome_pairs import simulated
from harness import GPULSH, print_table, scratch, warm_up
from simulate import random_bases, substituted, text_of

_PLANTED = "planted"  # the name of both records
_SLOT = 400  # bases; a similarity starts `_MARGIN` into each
_MARGIN = 100
_LENGTHS = np.arange(100, 200)  # of the similarities, in turn
_TESTED_LENGTHS = 10  # from the promised one on
_IDENTITY = 0.7
_MOST_PLANTED = 20_000
_BASES_A_PLANTED = 20_000  # of the genome, so that the record is at most 2% of it


def _planted_count(megabases: float) -> int:
    return min(_MOST_PLANTED, round(megabases * 1e6) // _BASES_A_PLANTED)


def _query_slots(count: int) -> np.ndarray:
    """Return where the query has each slot of the target. In the same order, one alignment would run through all."""
    return np.random.default_rng(count).permutation(count)


def _with_planted(paths: list[Path], count: int) -> list[Path]:
    copies = [path.with_suffix(".planted.fa") for path in paths]
    if copies[-1].exists():
        return copies
    rng = np.random.default_rng(count)
    target, query = (random_bases(rng, count * _SLOT).reshape(count, _SLOT) for _ in paths)
    for slot, (query_slot, length) in enumerate(zip(_query_slots(count), np.resize(_LENGTHS, count))):
        similar = slice(_MARGIN, _MARGIN + length)
        query[query_slot, similar] = substituted(rng, target[slot, similar], 1 - _IDENTITY)
    for path, copy, bases in zip(paths, copies, (target, query)):
        partial = shutil.copyfile(path, scratch("planted.partial"))
        with open(partial, "a") as file:
            file.write(f">{_PLANTED}\n{text_of(bases.ravel())}\n")
        partial.replace(copy)
    return copies


def _missed(output: Path, count: int, promised_length: int) -> str:
    is_found = np.zeros(count, bool)
    query_slots = _query_slots(count)
    with open(output) as file:
        for fields in (line.split("\t", 9) for line in file if line.startswith(_PLANTED)):
            if fields[5] == _PLANTED:
                query_slot, slot = ((int(fields[at]) + int(fields[at + 1])) // 2 // _SLOT for at in (2, 7))
                is_found[slot] |= query_slots[slot] == query_slot
    excess = np.resize(_LENGTHS, count) - promised_length
    is_tested = (excess >= 0) & (excess < _TESTED_LENGTHS)
    return f"{(is_tested & ~is_found).sum()} of {is_tested.sum()} at {promised_length} bases"


def _true_share(output: Path, truth: Path) -> str:
    by_target = defaultdict(list)
    with open(output) as file:
        for fields in (line.split("\t") for line in file):
            if (scaffold := re.fullmatch(r"scaffold(\d+)", fields[0])) and fields[5] != _PLANTED:
                pairs = cigar_pairs(fields)
                pairs["query"] = int(scaffold[1])
                by_target[fields[5]].append(pairs)
    found = total = 0
    for path in truth.iterdir():
        true = np.load(path)
        found += shared_pairs(np.concatenate([np.empty(0, PAIRS), *by_target[path.stem]]), true)
        total += true["length"].sum()
    return f"{found / total:.2%}"


def _longest_silence(command: list[object]) -> float:
    """Run the command, and pass on what it says."""
    times = [time.monotonic()]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr:
            times.append(time.monotonic())
            print(f"{times[-1] - times[0]:6.0f} s  {line}", end="", file=sys.stderr)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return float(np.diff(times).max())


def rows_for(megabases: float, options: argparse.Namespace) -> Iterator[list[object]]:
    paths, truth = simulated(megabases, "rodent", is_masked=options.masked)
    count = _planted_count(megabases)
    paths = _with_planted(paths, count)
    output, report_path = paths[0].with_suffix(".paf"), paths[0].with_suffix(".json")
    settings = ["--threads", options.threads, "--memory", options.memory, "--device", options.device]
    for name, program in ({"This tree": GPULSH} | {commit: command_at(commit) for commit in options.against}).items():
        silence = _longest_silence([*program, "search", *paths, *settings, "-o", output, "--report", report_path])
        report = json.loads(report_path.read_text())
        costs = [f"{report['cpu_seconds']:.1f}", f"{report['seconds']:.1f}", report["peak_memory"] >> 20]
        missed = _missed(output, count, report["promise"]["written_length"])
        true_share = _true_share(output, truth) if options.pairs else ""
        yield [
            f"{megabases:g}",
            name,
            *costs,
            f"{silence:.1f}",
            f"{report['counts']['alignments']:,}",
            missed,
            true_share,
        ]
        if options.stages:
            times = (f"{stage} {it['cpu_seconds']:.1f}/{it['seconds']:.1f}" for stage, it in report["stages"].items())
            yield ["CPU/wall s: " + ", ".join(times)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabases", type=float, nargs="+", help="above 126, a made-up genome")
    parser.add_argument("--masked", action="store_true", help="take the soft-masked form")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--memory", default="20G")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--against", nargs="+", default=[], metavar="COMMIT", help="also run earlier commits")
    parser.add_argument("--pairs", action="store_true", help="also count the true pairs of bases, which is slow")
    parser.add_argument("--stages", action="store_true", help="also give the time of each stage")
    options = parser.parse_args()
    warm_up()
    header = ["Mb", "Code", "CPU s", "Wall s", "MB", "Longest silence, s", "Alignments", "Missed", "True pairs"]
    print_table(header, (row for megabases in options.megabases for row in rows_for(megabases, options)))
