"""The entry point, and the one place where failures become messages and exit codes."""

import gc
import os
import signal
import sys
from types import FrameType
from typing import Annotated, NoReturn

import typer

from gpulsh.cli import batch, chain, demo, dist, doctor, embed, nearest, pairs, plan, plot, search, sketch, train, tree
from gpulsh.cli.shared import add_command, new_app
from gpulsh.errors import GpulshError, UsageError
from gpulsh.version import __version__

app = new_app(
    "Find diverged similarities between genomes or proteomes, with a stated miss rate.",
    "gpulsh search target.fa query.fa -o hits.paf",
)
for module in (search, chain, train, plot, plan, pairs, nearest, dist, sketch, tree, embed, demo, doctor):
    add_command(app, module.run, module.__name__.rpartition(".")[2], module.EXAMPLE)
app.add_typer(batch.app, name="batch")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpulsh {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


class _Terminated(BaseException):
    """SIGTERM, as an exception, so that partial files are removed."""


def _terminate(_number: int, _frame: FrameType | None) -> NoReturn:
    raise _Terminated


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit code."""
    try:
        return app(arguments or ["--help"], prog_name="gpulsh", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except _Terminated:
        return 143
    except BrokenPipeError:
        return 141
    except GpulshError as error:
        return _complain(str(error), 2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        return _complain("the system ran out of memory; set --memory to what this process can really have", 1)
    except OSError as error:
        return _complain(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except Exception as error:
        if hasattr(error, "format_message"):  # typer's usage errors, whose class moves between its versions
            return _complain(f"{error.format_message().rstrip('.')}; see --help", 2)
        raise


def _complain(message: str, code: int) -> int:
    print("gpulsh: error: " + "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
    return code


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin; our matrices are tiny
    gc.set_threshold(100_000)
    signal.signal(signal.SIGTERM, _terminate)
    code = run(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError as error:
            code = code or (
                141 if isinstance(error, BrokenPipeError) else _complain(f"standard output: {error.strerror}", 1)
            )
    os._exit(code)  # waits neither for a kernel that was interrupted nor for the interpreter to free its memory
