"""Run programs side by side, and print what they took."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

WORK = Path(os.environ.get("GPULSH_BENCH_DIR") or Path(__file__).with_name("work"))
GPULSH = [sys.executable, "-m", "gpulsh"]
SLICES = [
    Path(__file__).parents[1] / "gpulsh" / "data" / f"{name}_slice.fa.gz" for name in ("human_chr16", "mouse_chr17")
]


class Cost(NamedTuple):
    cpu: float  # user and system seconds of the whole process and its children
    wall: float
    megabytes: float


def scratch(name: str) -> Path:
    WORK.mkdir(parents=True, exist_ok=True)
    return WORK / name


def measure(command: Sequence[object], output: Path | None = None, must_succeed: bool = True) -> Cost:
    """GNU time reports the usage, since a process forked from this one would inherit its peak memory."""
    if not shutil.which(str(command[0])):
        sys.exit(f"{command[0]} is not installed; docs/benchmarks.md lists the Debian packages")
    usage = scratch(f"usage-{os.getpid()}")
    with open(output or os.devnull, "wb") as file:
        start = time.perf_counter()
        timed = ["time", "-f", "%U %S %M", "-o", usage, *map(str, command)]
        done = subprocess.run(timed, stdout=file, stderr=subprocess.PIPE, text=True)
    if done.returncode and must_succeed:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    user, system, kilobytes = map(float, usage.read_text().split()[-3:])
    usage.unlink()
    return Cost(user + system, time.perf_counter() - start, kilobytes / 1024)


def median_of(repeats: int, command: Sequence[object], output: Path | None = None) -> Cost:
    return sorted(measure(command, output) for _ in range(repeats))[repeats // 2]


def run_peer(command: Sequence[object], reuse: bool) -> tuple[Cost, Path]:
    """With `reuse`, the output and the cost of an earlier run of this very command are taken."""
    output = scratch("peer-" + hashlib.sha256(" ".join(map(str, command)).encode()).hexdigest()[:16])
    record = output.with_suffix(".json")
    if not (reuse and record.exists()):
        record.unlink(missing_ok=True)
        record.write_text(json.dumps(measure(command, output)))
    return Cost(*json.loads(record.read_text())), output


def warm_up(*arguments: object) -> None:
    """Compile the kernels and Python's bytecode before anything is timed."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", Path(__file__).parents[1] / "gpulsh"], check=True)
    measure([*GPULSH, *(arguments or ("search", *SLICES))])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def cost_cells(cost: Cost) -> list[str]:
    return [f"{cost.cpu:.1f}", f"{cost.megabytes:.0f}"]
