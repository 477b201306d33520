"""List the mutants of the source, and make a copy of the project that has a probe for each."""

import ast
import shutil
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Mutant(NamedTuple):
    number: int
    package: str
    place: str  # the file and the line
    name: str  # which stays the same when lines move

    @property
    def is_decision(self) -> bool:
        return ": if " in self.name


def _statement(text: str) -> ast.stmt:
    return ast.parse(text).body[0]


def _probe(function: ast.FunctionDef | None, number: int, condition: str) -> ast.expr:
    marks = {ast.unparse(mark) for mark in function.decorator_list} if function else set()
    name = "holds_in_kernel" if marks & {"kernel", "helper"} else "holds"
    return ast.parse(f"_probes.{name}({number}, 1 if ({condition}) else 0)", mode="eval").body


def _tuned_constants(module: ast.Module) -> list[ast.Assign]:
    return [
        node
        for node in module.body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).startswith("_")
        if isinstance(node.value, ast.Constant) and isinstance(node.value.value, int | float)
    ]


def _add_probes(path: Path, mutants: list[Mutant]) -> None:
    """A decision is reached where it holds, and a constant in the functions that name it, or else in any."""
    module, inner_path = ast.parse(path.read_text()), Path(*path.parts[path.parts.index("gpulsh") + 1 :])
    functions = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef)]
    owners = {node: function for function in functions for node in ast.walk(function)}

    def add(node: ast.stmt, name: str) -> int:
        mutants.append(Mutant(len(mutants), inner_path.parts[0], f"{inner_path}:{node.lineno}", name))
        return len(mutants) - 1

    for node in sorted((node for node in ast.walk(module) if isinstance(node, ast.If)), key=lambda node: node.lineno):
        condition, function = ast.unparse(node.test), owners.get(node)
        node.test = _probe(function, add(node, f"{function and function.name}: if {condition[:70]}"), condition)
    for node in _tuned_constants(module):
        name = ast.unparse(node.targets[0])
        number = add(node, name)
        node.value = ast.parse(f"_probes.constant({number}, {node.value.value})", mode="eval").body
        users = {owner for use, owner in owners.items() if isinstance(use, ast.Name) and use.id == name}
        for function in (each for each in functions if each in users or not users):
            function.body.insert(bool(ast.get_docstring(function)), ast.Expr(_probe(function, number, "True")))
    module.body.insert(1, _statement("from gpulsh import probes as _probes"))
    path.write_text(ast.unparse(module))


def copy_with_probes(tree: Path, packages: list[str]) -> list[Mutant]:
    shutil.rmtree(tree, ignore_errors=True)
    for folder in ("gpulsh", "kernels", "tests"):
        shutil.copytree(ROOT / folder, tree / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tree)
    shutil.copy(ROOT / "bench" / "mutant_probes.py", tree / "gpulsh" / "probes.py")
    mutants: list[Mutant] = []
    for package in packages:
        for path in sorted((tree / "gpulsh" / package).rglob("*.py")):
            _add_probes(path, mutants)
    return mutants
