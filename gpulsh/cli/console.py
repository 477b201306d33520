"""What a command says on stderr: notices, progress and the closing summary."""

import contextlib
import json
import logging
import sys
import time
from collections.abc import Iterator
from typing import Any

from gpulsh.runtime.resources import format_duration, format_size, peak_memory

log = logging.getLogger("gpulsh")
_LOG_INTERVAL = 30.0
_BAR_DELAY = 1.0  # a shorter run shows no bar, and is spared importing rich


class _Console(logging.Handler):
    """Progress is a bar on a terminal, and an occasional plain line in a log."""

    def __init__(self) -> None:
        super().__init__()
        self._last = time.monotonic()
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            stage, done, steps = record.progress
            self._show(stage, done, steps, getattr(record, "job", None))
        elif record.levelno >= logging.INFO:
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
def console(quiet: bool) -> Iterator[None]:
    handler = logging.NullHandler() if quiet else _Console()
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
    """Write the report if it is wanted, and say what was found, promised and left out."""
    if path:
        from gpulsh.runtime.writing import write_text

        write_text(path, [json.dumps(report, indent=2), "\n"])
    seconds = report["seconds"]
    memory = format_size(report["peak_memory"])
    log.info(f"{found} in {seconds:.1f} s and {memory} of memory, on {report.get('device', 'CPU')}")
    for line in _describe_chains(report) if "aligned" in report else ():
        log.info(line)
    for line in describe(report) if "promise" in report else ():
        log.info(line)


def _describe_chains(report: dict[str, Any]) -> Iterator[str]:
    aligned, counts = report["aligned"], report["counts"]
    identity = "" if aligned["identity"] is None else f", at {aligned['identity']:.2%} identity"
    yield f"aligned: {aligned['target']:.2%} of the target and {aligned['query']:.2%} of the query{identity}"
    reasons = {
        "absent": "absent from the query",
        "repeat": "in repeats",
        "gap": "N",
        "unknown": "for no known reason",
    }
    if parts := [f"{count:,} {reasons[reason]}" for reason, count in report["unaligned"].items() if count]:
        yield f"bases of the target with no partner: {', '.join(parts)} (--unaligned lists them)"
    if whole := report.get("whole_genomes"):
        seconds, memory = format_duration(whole["modelled_cpu_seconds"]), format_size(whole["least_memory"])
        yield f"the whole genomes would take about {seconds} of CPU time by the model, and --memory {memory}"
    if promise := report.get("promise_in_place"):
        yield (
            f"promise between two aligned flanks: a similarity of {promise['length']} bases at "
            f"{100 * promise['identity']:g}% identity is missed with probability at most {promise['miss_rate']:.3g}"
        )
    if count := counts.get("gaps_given_up"):
        yield f"not searched to the end: {count:,} gaps, mostly in tandem arrays"
    if count := counts.get("segments_outdone"):
        yield f"not used: {count:,} segments, where the same bases of the target have several better ones"
    if count := counts.get("bases_of_stray_copies"):
        yield f"not lifted: {count:,} bases that match only a copy in another place"


def describe(report: dict[str, Any]) -> Iterator[str]:
    promise = report["promise"]
    plan = report["plan"]
    counts = report.get("counts", {})
    unit = "bases" if report["alphabet"] == "dna" else "residues"
    if "length" in promise:
        length = promise.get("written_length", promise["length"])
        subject = f"similarity of {length} {unit} at {100 * promise['identity']:g}% identity"
    else:
        goal = f"at most {promise['r']} mismatches" if "r" in promise else f"a score of {promise['min_score']}"
        subject = f"pair of {promise['d']}-mers with {goal}"
    yield (
        f"promise: an unmasked {subject} is missed with probability at most {promise['miss_rate']:.3g} "
        f"(k = {plan['k']}, iterations = {plan['iterations']})"
    )
    if promise.get("written_length", 0) > promise.get("length", 0):
        yield (
            f"from {promise['length']} {unit} on they are found as surely, but may score too little to be written "
            "(--evalue or --min-score changes this)"
        )
    if rates := [
        f"{row['simulated_miss_rate']:.0%} at {row['length']} {unit}" for row in promise.get("with_indels", ())
    ]:
        yield f"with an indel in every {promise['indel_every']} {unit}, a simulation misses {' and '.join(rates)}"
    for short in report.get("short_queries", ()):
        lengths = " to ".join(map(str, dict.fromkeys(short["lengths"])))
        yield (
            f"promise for {short['records']:,} short queries of {lengths} {unit}: {short['length']} {unit} at "
            f"{short['identity']:.0%} identity are missed "
            f"with probability at most {short['miss_rate']:.3g}"
        )
    if count := report.get("too_short_queries"):
        yield f"no promise for {count:,} query record{'s' * (count > 1)}: too short"
    for role, masked in report.get("masked", {}).items():
        kinds = {
            "lower case": masked["lowercase"],
            "low complexity": masked["complexity"],
            "high copy": masked["repeats"],
        }
        shares = [f"{count:,} {kind}" for kind, count in kinds.items() if count]
        hint = " (--mask and --max-copies change this)" if masked["repeats"] else " (--mask changes this)"
        yield f"{role}: {masked['searched']:,} {unit}; " + (
            "not seeded: " + ", ".join(shares) + hint if shares else "none masked"
        )
    if count := len(report.get("unsearched_queries", ())):
        yield (
            f"not searched: {count:,} query record{'s' * (count > 1)}, wholly masked, capped or too short to seed "
            "(--report names them)"
        )
    if counts.get("letters_too_deep"):
        examples = counts.get("segments_as_examples")
        but = f", and {examples:,} kept as examples" if examples else ""
        yield (
            f"capped: {counts['letters_too_deep']:,} {unit} have too many copies; {counts['segments_left_out']:,} "
            f"segments found there are left out{but} (--max-copies changes this)"
        )
