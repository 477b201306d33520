"""What a command says on stderr: notices, progress and the closing summary."""

import contextlib
import json
import logging
import sys
import time
from collections.abc import Iterator
from typing import Any

from gpulsh.cli.summary import brief_lines, detailed_lines
from gpulsh.runtime.resources import format_duration, format_size, peak_memory

log = logging.getLogger("gpulsh")
_DETAIL = logging.INFO - 1  # the level of what only --verbose shows
_LOG_INTERVAL = 30.0  # seconds between two lines of progress in a log file
_BAR_DELAY = 1.0  # a shorter run shows no bar, and is spared importing rich


class _Console(logging.Handler):
    """Progress is a bar on a terminal, and an occasional plain line in a log."""

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self._least_level = _DETAIL if verbose else logging.INFO
        self._last = time.monotonic()
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            stage, done, steps = record.progress
            self._show(stage, done, steps, getattr(record, "job", None))
        elif record.levelno >= self._least_level:
            self.close()
            print(f"gpulsh: {record.getMessage()}", file=sys.stderr, flush=True)

    def _show(self, stage: str, done: int, steps: int, job: tuple[float, float] | None) -> None:
        """`job` has the share of the whole job that is done and the seconds left, where those are known."""
        waited = time.monotonic() - self._last
        if job:
            stage = f"{job[0]:.0%} done, about {format_duration(job[1])} left; {stage}"
        if sys.stderr.isatty():
            if self._bar is None and waited > _BAR_DELAY:
                from rich.console import Console
                from rich.progress import Progress

                self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                self._bar.start()
            if self._bar is not None:
                if not self._bar.tasks or not done:
                    for task in self._bar.task_ids:
                        self._bar.remove_task(task)
                    self._bar.add_task(stage, total=steps or None)
                self._bar.update(self._bar.task_ids[0], completed=done, description=stage)
        elif waited > _LOG_INTERVAL:
            self._last = time.monotonic()
            print(f"gpulsh: {stage}" + (f": {done / steps:.0%}" if steps else ""), file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


@contextlib.contextmanager
def console(quiet: bool, verbose: bool = False) -> Iterator[None]:
    handler = logging.NullHandler() if quiet else _Console(verbose)
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        handler.close()
        log.removeHandler(handler)
        log.setLevel(level)


def clear_progress() -> None:
    """Results may be about to go to the same terminal."""
    for handler in log.handlers:
        handler.close()


@contextlib.contextmanager
def writing_stage(report: dict[str, Any]) -> Iterator[None]:
    """Add the cost of writing to a report that is otherwise finished."""
    wall = time.perf_counter()
    cpu = time.process_time()
    yield
    spent = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    report["stages"]["write"] = {clock: round(value, 4) for clock, value in spent.items()}
    report |= {clock: round(report[clock] + value, 3) for clock, value in spent.items()}
    report["peak_memory"] = peak_memory()


def close_run(report: dict[str, Any], found: str, path: str | None) -> None:
    """Write the report if it is wanted, and print the summary."""
    if path:
        from gpulsh.runtime.writing import write_text

        write_text(path, [json.dumps(report, indent=2), "\n"])
    seconds = report["seconds"]
    memory = format_size(report["peak_memory"])
    log.info(f"{found} in {seconds:.1f} s and {memory} of memory, on {report.get('device', 'CPU')}")
    for line in brief_lines(report):
        log.info(line)
    for line in detailed_lines(report):
        log.log(_DETAIL, line)
