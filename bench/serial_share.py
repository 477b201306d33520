"""How much of a command's CPU time has only one thread at work: `serial_share.py search a.fa b.fa --threads 16`.

That share decides the wait on a machine with many cores, and two cores are enough to measure it, since a thread that
waits for a core still counts as runnable. The threads' states are sampled from outside, and each sample weighs the
CPU time that has passed since the one before. It needs Linux.

A thread that spins looks runnable, so read the share together with the CPU time. The main thread's share is exact, and
shows a serial step that feeds the others.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from against import command_at
from harness import GPULSH, print_table

_INTERVAL = 0.004  # seconds between two samples


class Shares(NamedTuple):
    cpu: float  # seconds
    serial: float  # of those, with fewer than two runnable threads
    main: float  # and on the first thread
    megabytes: float


def _runnable_threads(tasks: Path) -> int:
    count = 0
    for task in os.listdir(tasks):
        with contextlib.suppress(OSError), open(f"{tasks}/{task}/stat", "rb", buffering=0) as file:  # it may have ended
            count += file.read(512).rpartition(b") ")[2].startswith(b"R")
    return count


def _cpu_clock(pid: int) -> int:
    """Return Linux's number for the CPU clock of another process."""
    return ~pid << 3 | 2


def shares_of(command: Sequence[object]) -> Shares:
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    tasks = Path(f"/proc/{child.pid}/task")
    cpu = serial = main = 0.0
    was_serial = True
    while not os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        with contextlib.suppress(OSError):  # the process is ending
            is_serial = _runnable_threads(tasks) < 2
            now = time.clock_gettime(_cpu_clock(child.pid))
            serial += (now - cpu) * (was_serial + is_serial) / 2
            cpu, was_serial = now, is_serial
            main = int((tasks / str(child.pid) / "schedstat").read_text().split()[0]) / 1e9
        time.sleep(_INTERVAL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return Shares(cpu, serial, main, usage.ru_maxrss / 1024)


def _cells(runs: list[Shares]) -> list[str]:
    cpu, serial, _, megabytes = map(median, zip(*runs))
    serial_share = median(run.serial / run.cpu for run in runs)
    main_share = median(run.main / run.cpu for run in runs)
    return [f"{cpu:.1f}", f"{serial:.2f}", f"{serial_share:.1%}", f"{main_share:.1%}", f"{megabytes:.0f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the medians are shown")
    parser.add_argument("--against", metavar="COMMIT", help="also run an earlier commit, in turns")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    programs = {"This tree": GPULSH} | ({options.against: command_at(options.against)} if options.against else {})
    turns = [
        [shares_of([*program, *options.command, "--quiet"]) for program in programs.values()]
        for _ in range(options.repeats)
    ]
    rows = ([name, *_cells(list(runs))] for name, runs in zip(programs, zip(*turns)))
    print_table(["Code", "CPU s", "Serial s", "Serial share", "Main thread's share", "MB"], rows)
