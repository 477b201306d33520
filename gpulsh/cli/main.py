"""The entry point of `gpulsh`. Signals are handled before anything slow is imported."""

import sys
from typing import NoReturn

from gpulsh.cli import lastz
from gpulsh.cli.process import guarded, run_as_process


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit code."""
    if arguments[:1] == ["lastz"]:  # its syntax is LASTZ's, which typer would not pass on whole
        return lastz.run_as("lastz", arguments[1:])
    from gpulsh.cli.app import app_for

    arguments = arguments or ["--help"]
    app = app_for(arguments[0])
    return guarded(lambda: app(arguments, prog_name="gpulsh", standalone_mode=False))


def main() -> NoReturn:
    run_as_process(lambda: run(sys.argv[1:]))
