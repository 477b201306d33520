"""What a command says on stderr: notices, progress and the closing summary."""

import contextlib
import json
import logging
import os
import stat
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from gpulsh.cli.summary import brief_lines, detailed_lines
from gpulsh.runtime.progress import listening
from gpulsh.runtime.resources import format_duration, format_size, peak_memory

log = logging.getLogger("gpulsh")
_DETAIL = logging.INFO - 1  # the level of what only --verbose shows
LOG_INTERVAL = 5.0  # seconds of silence after which a log file gets a line of progress
_BAR_DELAY = 1.0  # a shorter run shows no bar, and is spared importing rich
_TICK = 0.25  # seconds between two looks at the progress


class _Stage(NamedTuple):
    name: str
    start: float  # by the monotonic clock
    share: float = 0  # that was done at the latest news
    news: float = 0  # the time of that
    job: tuple[float, float] | None = None  # the share of the whole job that was done then, and the seconds left

    def describe(self, now: float) -> str:
        """Say where the work is, and how long it will take at its pace so far."""
        parts = [self.name]
        left = (self.news - self.start) / self.share - (now - self.start) if self.share else 0
        if left > 0:
            parts.append(f": {self.share:.0%}, about {format_duration(max(left, 1))} left")
        else:
            parts.append(f": {format_duration(now - self.start)} so far")
        if self.job and (job_left := self.job[1] - (now - self.news)) > 0:
            parts.append(f"; in all {self.job[0]:.0%}, about {format_duration(max(job_left, left, 1))} left")
        return "".join(parts)


class _Console(logging.Handler):
    """Progress is a bar on a terminal, and an occasional plain line in a log.

    A thread of its own shows it, so that there is a sign of life even while a stage has no news.
    """

    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self._least_level = _DETAIL if verbose else logging.INFO
        self._last_line = time.monotonic()
        self._stage: _Stage | None = None
        self._bar: Any = None
        self._showing = threading.RLock()
        self._has_ended = threading.Event()
        threading.Thread(target=self._keep_showing, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            name, done, steps = record.progress
            now = time.monotonic()
            start = self._stage.start if self._stage and self._stage.name == name and done else now
            self._stage = _Stage(name, start, min(done / steps, 1), now, getattr(record, "job", None))
        elif record.levelno >= self._least_level:
            self._say(record.getMessage())

    def _say(self, line: str) -> None:
        with self._showing:
            self._remove_bar()
            print(f"gpulsh: {line}", file=sys.stderr, flush=True)
            self._last_line = time.monotonic()

    def _keep_showing(self) -> None:
        while not self._has_ended.wait(_TICK):
            with self._showing, contextlib.suppress(OSError):  # a closed pipe is for the main thread to meet
                if self._stage:
                    self._show(self._stage, time.monotonic())

    def _show(self, stage: _Stage, now: float) -> None:
        if not sys.stderr.isatty():
            if now - self._last_line >= LOG_INTERVAL:
                self._say(stage.describe(now))
        elif stage.share == 1:  # results may follow on the same terminal
            self._remove_bar()
        elif now - self._last_line >= _BAR_DELAY:
            self._bar = self._bar or _new_bar()
            self._bar.update(
                self._bar.task_ids[0], completed=stage.share, description=stage.describe(now), refresh=True
            )

    def _remove_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def clear(self) -> None:
        """Show no progress until there is news."""
        with self._showing:
            self._stage = None
            self._remove_bar()

    def close(self) -> None:
        self._has_ended.set()
        self.clear()


def _new_bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = BarColumn(20), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    bar.add_task("", total=1)
    bar.start()
    return bar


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
    for handler in log.handlers:
        if isinstance(handler, _Console):
            handler.clear()


@contextlib.contextmanager
def writing_stage(report: dict[str, Any], output: str | None) -> Iterator[None]:
    """Add the cost of writing to a report that is otherwise finished.

    Its progress is not shown if the `output` goes to a terminal, or to a pipe whose reader may write to one.
    """
    from gpulsh.runtime.report import Report

    writing = Report()
    with writing.stage("write"), contextlib.ExitStack() as hidden:
        if output in (None, "-") and sys.stderr.isatty() and not stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
            clear_progress()
            hidden.enter_context(listening(lambda _: None))
        yield
    clear_progress()
    spent = writing.as_dict()["stages"]["write"]
    report["stages"]["write"] = spent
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
