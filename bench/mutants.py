"""Break each decision and tuned constant of some packages in turn, and see whether their tests notice.

A decision is the condition of an `if`, which is made false. A tuned constant is a private number of a module, which is
made zero. The tests run once unbroken, to see which of them reach each mutant. Then each mutant meets those, its
package's quickest first, for up to --seconds. A run that crashes or hangs counts as caught.
"""

import argparse
import compileall
import contextlib
import importlib
import json
import os
import random
import resource
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from harness import print_table, scratch
from mutant_tree import Mutant, copy_with_probes

TESTS = {
    "lsh": ["lsh", "searching/test_search.py", "searching/test_short_queries.py", "windows"],
    "extend": ["extend", "searching/test_search.py", "searching/test_nothing_lost.py", "lastz"],
    "mask": ["mask", "searching/test_survey.py", "searching/test_nothing_lost.py"],
    "chaining": ["chaining"],
    "family": ["family"],
}
_COMPILING = 60  # seconds that a run may take beyond twice its tests' time, since a constant's kernels are made anew
_MOST_MEMORY = 6 << 30
_SLOW_IMPORTS = "gpulsh.cli.app", "gpulsh.chaining.run", "gpulsh.family.run", "gpulsh.api", "Bio.Align", "Bio.SeqIO"


class Reach:
    """A plugin of pytest that writes down each test's seconds and the mutants that it or its fixtures reach."""

    def __init__(self, notes: np.ndarray, path: Path) -> None:
        self._notes = notes
        self._path = path
        self._start = 0.0
        self._tests: dict[str, tuple[float, list[int]]] = {}
        self._fixtures: dict[str, set[int]] = defaultdict(set)

    def pytest_sessionstart(self) -> None:
        """A test is not slow for being the first to need a kernel."""
        kernels: Any = importlib.import_module("gpulsh.runtime.jit.kernel")
        entry_point_of = kernels.entry_point_of

        def untimed(*kernel: object) -> int:
            start = time.perf_counter()
            address = entry_point_of(*kernel)
            self._start += time.perf_counter() - start
            return address

        kernels.entry_point_of = untimed

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: Any) -> Iterator[None]:
        value = yield
        if fixturedef.scope != "function":
            self._fixtures[fixturedef.argname].update(np.flatnonzero(self._notes).tolist())
        return value

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: Any) -> Iterator[None]:
        self._notes[:] = 0
        self._start = time.perf_counter()
        outcome = yield
        reached = set(np.flatnonzero(self._notes).tolist()).union(*(self._fixtures[name] for name in item.fixturenames))
        self._tests[item.nodeid] = time.perf_counter() - self._start, sorted(reached)
        return outcome

    def pytest_sessionfinish(self) -> None:
        self._path.write_text(json.dumps(self._tests))


class InOrder:
    """A plugin of pytest that keeps only these tests of the files that it collects, in this order."""

    def __init__(self, tests: list[str]) -> None:
        self._tests = tests

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self._tests]


def _passes(paths: list[str], plugin: object, seconds: int, log: Path) -> bool:
    """Run pytest in a fork of this process."""
    if child := os.fork():
        status = os.waitpid(child, 0)[1]
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)  # the commands that its tests have left running
        return status == 0
    os.setsid()
    signal.alarm(seconds)
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    with open(log, "w") as file:
        os.dup2(file.fileno(), sys.stdout.fileno())
        os.dup2(file.fileno(), sys.stderr.fileno())
    code = pytest.main(["-xq", "--tb=line", "-p", "no:cacheprovider", *paths], [plugin])
    sys.stdout.flush()
    os._exit(int(code))


def _quickest(tests: dict[str, tuple[float, list[int]]], mutant: Mutant, seconds: float) -> dict[str, float]:
    """Choose among the tests of the mutant's package that reach it, and give the time of each."""
    own = tuple(f"tests/{name}" for name in TESTS[mutant.package])
    times = {test: took for test, (took, reached) in tests.items() if test.startswith(own) and mutant.number in reached}
    chosen: dict[str, float] = {}
    for test in sorted(times, key=lambda test: (not test.startswith(own[0]), times[test])):
        if sum(chosen.values()) < seconds:
            chosen[test] = times[test]
    return chosen


def rows_for(tree: Path, mutants: list[Mutant], seconds: float, only: list[str]) -> Iterator[list[object]]:
    os.chdir(tree)
    compileall.compile_dir("gpulsh", quiet=1)
    sys.path.insert(0, str(tree))
    os.environ.update(PYTHONPATH=str(tree), MUTANT_FLAGS=str(tree / "flags"))
    switches, notes = np.memmap(tree / "flags", np.uint8, "w+", shape=(2, 4096))
    log, reach = tree / "pytest.log", tree / "reach.json"
    paths = sorted({f"tests/{name}" for mutant in mutants for name in TESTS[mutant.package]})
    if not _passes(only or paths, Reach(notes, reach), 0, log):
        sys.exit(f"the tests fail as it is; see {log}")
    tests, caught = json.loads(reach.read_text()), 0
    for mutant in sorted(mutants, key=lambda mutant: mutant.is_decision):
        if mutant.is_decision and "gpulsh" not in sys.modules:  # a constant is set on import, but a decision later
            switches[:] = 0
            for name in _SLOW_IMPORTS:
                importlib.import_module(name)
        chosen = _quickest(tests, mutant, seconds)
        switches[:] = np.arange(len(switches)) == mutant.number
        files = sorted({test.partition("::")[0] for test in chosen})
        limit = int(2 * sum(chosen.values())) + _COMPILING
        is_caught = bool(chosen) and not _passes(files, InOrder(list(chosen)), limit, log)
        caught += is_caught
        yield [mutant.place, mutant.name, "Caught" if is_caught else "Survives" if chosen else "Not reached"]
    yield ["All", "", f"{caught} of {len(mutants)} caught"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", default=[""], help="take the mutants whose place or name has one of these")
    parser.add_argument("--sample", type=int, metavar="N", help="and of those so many at random")
    parser.add_argument("--skip", type=Path, metavar="TABLE", help="leave out those that an earlier run has caught")
    parser.add_argument("--seconds", type=float, default=15, help="of tests for each mutant")
    parser.add_argument("--tests", nargs="+", default=[], metavar="FILE", help="try only these, such as new ones")
    options = parser.parse_args()
    tree = scratch(f"mutants-{os.getpid()}").resolve()
    mutants = copy_with_probes(tree, list(TESTS))
    mutants = [each for each in mutants if any(word in f"{each.place} {each.name}" for word in options.words)]
    lines = options.skip.read_text().splitlines() if options.skip else []
    lines = [line for line in lines if line.endswith("| Caught |")]
    known = {(line[2:].partition(":")[0], line.split(" | ", 1)[1]) for line in lines if line.startswith("| ")}
    mutants = [each for each in mutants if (each.place.partition(":")[0], f"{each.name} | Caught |") not in known]
    mutants = random.Random(0).sample(mutants, options.sample) if options.sample else mutants
    print_table(["Place", "Mutant", "Result"], rows_for(tree, mutants, options.seconds, options.tests))
