"""Break each decision and tuned constant of some packages in turn, and see whether their tests notice.

A decision is the condition of an `if`, which is made false. A tuned constant is a private number of a module, which is
made zero. A run that hangs counts as caught. Kernels are compiled anew for each mutant, so a package takes hours:
choose by name, or take a --sample.
"""

import argparse
import ast
import os
import random
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from harness import print_table, scratch

ROOT = Path(__file__).parents[1]
TESTS = {
    "lsh": ["lsh", "searching/test_search.py", "searching/test_short_queries.py", "windows"],
    "extend": ["extend", "searching/test_search.py", "searching/test_nothing_lost.py", "lastz"],
    "mask": ["mask", "searching/test_survey.py", "searching/test_nothing_lost.py"],
    "chaining": ["chaining"],
    "family": ["family"],
}
_LONGEST_RUN = 900  # seconds


class Mutant(NamedTuple):
    path: Path  # from the root
    node: ast.expr
    name: str
    replacement: str

    @property
    def label(self) -> str:
        return f"{self.path.relative_to('gpulsh')}:{self.node.lineno} {self.name}"

    def source(self) -> bytes:
        lines, node = (ROOT / self.path).read_bytes().splitlines(keepends=True), self.node
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
        return before + self.replacement.encode() + after


def mutants_of(path: Path) -> Iterator[Mutant]:
    module = ast.parse((ROOT / path).read_text())
    for statement in module.body:
        is_private = isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]).startswith("_")
        if is_private and isinstance(statement.value, ast.Constant) and isinstance(statement.value.value, int | float):
            yield Mutant(path, statement.value, ast.unparse(statement.targets[0]), repr(statement.value.value * 0))
    for node in ast.walk(module):
        if isinstance(node, ast.If):
            condition = ast.unparse(node.test)
            yield Mutant(path, node.test, f"if {condition[:60]}", f"(({condition}) and False)")


def _fails(tree: Path, tests: list[str]) -> bool:
    command = [sys.executable, "-m", "pytest", "-xq", "--failed-first", *tests]
    settings = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"}
    process = subprocess.Popen(command, cwd=tree, env=settings, stdout=subprocess.DEVNULL, start_new_session=True)
    try:
        return process.wait(_LONGEST_RUN) != 0
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        return True


def _tests_of(mutant: Mutant, chosen: str | None) -> list[str]:
    return [*(f"tests/{name}" for name in TESTS[mutant.path.parts[1]]), *(["-k", chosen] if chosen else [])]


def is_caught(mutant: Mutant, tree: Path, tests: list[str]) -> bool:
    try:
        (tree / mutant.path).write_bytes(mutant.source())
        return _fails(tree, tests)
    finally:
        shutil.copy(ROOT / mutant.path, tree / mutant.path)


def copy_of_tree() -> Path:
    tree = scratch("mutants")
    shutil.rmtree(tree, ignore_errors=True)
    for folder in ("gpulsh", "kernels", "tests"):
        shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tree)
    return tree


def rows_for(mutants: list[Mutant], chosen_tests: str | None) -> Iterator[list[object]]:
    tree, caught = copy_of_tree(), 0
    for tests in {tuple(_tests_of(mutant, chosen_tests)) for mutant in mutants}:
        if _fails(tree, list(tests)):
            sys.exit(f"{' '.join(tests)}: these tests fail as it is")
    for mutant in mutants:
        is_noticed = is_caught(mutant, tree, _tests_of(mutant, chosen_tests))
        caught += is_noticed
        yield [mutant.label, "Caught" if is_noticed else "Survives"]
    yield ["All", f"{caught} of {len(mutants)} caught"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", default=[""], help="take the mutants whose label has one of these")
    parser.add_argument("--sample", type=int, metavar="N", help="and of those so many at random")
    parser.add_argument("--tests", metavar="WORDS", help="run only these tests, as with pytest's -k")
    parser.add_argument("--list", action="store_true", help="only name the mutants")
    options = parser.parse_args()
    paths = sorted(path.relative_to(ROOT) for package in TESTS for path in (ROOT / "gpulsh" / package).rglob("*.py"))
    mutants = [each for path in paths for each in mutants_of(path) if any(word in each.label for word in options.words)]
    mutants = random.Random(0).sample(mutants, options.sample) if options.sample else mutants
    if options.list:
        print(*(mutant.label for mutant in mutants), sep="\n")
    else:
        print_table(["Mutant", "Result"], rows_for(mutants, options.tests))
