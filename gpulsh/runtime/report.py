"""Counts and times by stage, and progress while a stage runs."""

import contextlib
import copy
import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

from gpulsh.runtime.progress import listening
from gpulsh.runtime.resources import peak_memory

log = logging.getLogger("gpulsh")

REPORT_VERSION = 1


class Report:
    """Gathers the facts of one run. Progress goes to the "gpulsh" logger, in records with a `progress` attribute."""

    def __init__(self, shows_progress: bool = True) -> None:
        self._shows_progress = shows_progress
        self.facts: dict[str, Any] = {"report_version": REPORT_VERSION}
        self.counts: dict[str, int] = {}
        self._stages: dict[str, dict[str, float]] = {}
        self._start = time.perf_counter(), time.process_time()
        self._part = ""
        self._shares: tuple[float, float] | None = None  # of the job, before and after the part at hand

    def without_counts(self) -> "Report":
        """For work whose times belong to this run, but whose counts would mislead."""
        other = copy.copy(self)
        other.counts = {}
        return other

    @contextlib.contextmanager
    def part(self, name: str, share: float | None = None) -> Iterator[None]:
        """Mark a part of the job.

        Within it, progress has this name before that of the stage. At its end, this `share` of the job is done.
        """
        self._part = f"{name}: "
        if share is not None:
            self._shares = self._shares[1] if self._shares else 0.0, share
        yield
        self._part = ""

    def _job_progress(self, done: float, steps: int) -> tuple[float, float] | None:
        """The share of the job that is done, and the seconds that are left at this pace."""
        if not self._shares:
            return None
        before, after = self._shares
        share = before + (after - before) * done / max(steps, 1)
        if done == steps > 0:  # the part's later stages are short
            self._shares = after, after
        return (share, (time.perf_counter() - self._start[0]) * (1 - share) / share) if share else None

    def count(self, name: str, amount: int) -> None:
        self.counts[name] = self.counts.get(name, 0) + int(amount)

    def count_all(self, amounts: dict[str, int]) -> None:
        for name, amount in amounts.items():
            self.count(name, amount)

    @contextlib.contextmanager
    def stage(self, name: str, steps: int = 0, label: str = "") -> Iterator[Callable[[int], None]]:
        """Time a stage, and show its progress under its name or the `label`.

        The function that it gives takes the number of steps newly done. A loop that is `tracked` divides one step,
        or the whole stage if that names no `steps`. Only stages with steps move the share of the job on.
        """
        wall = time.perf_counter()
        cpu = time.process_time()
        done = 0
        shown = -1.0

        def show(share_of_step: float) -> None:
            nonlocal shown
            if done + share_of_step > shown and self._shows_progress:
                shown = done + share_of_step
                progress = self._part + (label or name), shown, max(steps, 1)
                job = self._job_progress(min(shown, steps), steps)
                log.debug("%s: %g of %d", *progress, extra={"progress": progress, "job": job})

        def advance(count: int) -> None:
            nonlocal done
            done += count
            show(0)

        show(0)
        with listening(show):
            yield advance
        show(max(steps, 1) - done)
        self._add_times(name, {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu})

    def _add_times(self, stage: str, times: dict[str, float]) -> None:
        earlier = self._stages.get(stage, {})
        self._stages[stage] = {clock: round(earlier.get(clock, 0) + spent, 4) for clock, spent in times.items()}

    def absorb(self, other: dict[str, Any]) -> None:
        """Add the counts and the stage times of another job's report."""
        self.count_all(other["counts"])
        for stage, times in other["stages"].items():
            self._add_times(stage, times)

    def as_dict(self) -> dict[str, Any]:
        return self.facts | {
            "counts": self.counts,
            "stages": self._stages,
            "seconds": round(time.perf_counter() - self._start[0], 3),
            "cpu_seconds": round(time.process_time() - self._start[1], 3),
            "peak_memory": peak_memory(),
        }
