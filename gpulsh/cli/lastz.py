"""The entry point of `gpulsh-lastz`, and of the links to it."""

import os
import sys
from typing import NoReturn

from gpulsh.cli.process import guarded, run_as_process
from gpulsh.errors import GpulshError, require
from gpulsh.version import __version__

NAMES = ("lastz", "lastz_32", "lastz_40", "run_kegalign")
EXAMPLE = "gpulsh lastz 'target.fa[multiple]' query.fa K=2400 --format=axt"
_HELP = f"""Usage: gpulsh lastz TARGET[actions] QUERY[actions] [options]
       gpulsh lastz --link FOLDER

  Run a LASTZ command line on gpulsh's search. An option that is not supported is refused by name.
  --link makes the links {", ".join(NAMES)} in FOLDER, to be put on a pipeline's PATH.

  One thread and the CPU are used, unless --num_threads, --num_gpu, GPULSH_THREADS or GPULSH_DEVICE says otherwise.

  Example:
    {EXAMPLE}"""


def run() -> None:
    """Stand in for lastz: its options and its formats."""
    print(_HELP)


def _link(folder: str) -> None:
    import shutil

    program = shutil.which("gpulsh-lastz", path=os.pathsep.join([os.path.dirname(sys.executable), *os.get_exec_path()]))
    if program is None:
        raise GpulshError("gpulsh-lastz is not installed beside this Python or on the PATH; install gpulsh with pip")
    paths = [os.path.join(folder, name) for name in NAMES]
    for path in filter(os.path.lexists, paths):
        if not os.path.islink(path) or os.path.basename(os.readlink(path)) != "gpulsh-lastz":
            raise GpulshError(f"{path}: is another program, and is not replaced; choose another folder")
    os.makedirs(folder, exist_ok=True)
    for path in paths:
        if os.path.islink(path):
            os.unlink(path)
        os.symlink(os.path.abspath(program), path)


def _run(name: str, arguments: list[str]) -> int:
    if "--version" in arguments:
        print(f"gpulsh-lastz (version {__version__}, a stand-in for lastz)")
        return 1  # as LASTZ does
    if not arguments or {"--help", "-h"} & set(arguments):
        run()
    elif arguments[0].partition("=")[0] == "--link":
        folders = [*arguments[0].split("=", 1)[1:], *arguments[1:]]
        require(len(folders) == 1, "--link takes one folder")
        _link(folders[0])
    else:
        from gpulsh.cli.console import console
        from gpulsh.lastz.run import run_lastz

        with console(quiet=True):  # some callers take any byte on stderr for a failure
            run_lastz(arguments, as_kegalign=name == "run_kegalign")
    return 0


def run_as(name: str, arguments: list[str]) -> int:
    code = guarded(lambda: _run(name, arguments), "FAILURE: ")
    return 1 if code == 2 else code


def main() -> NoReturn:
    run_as_process(lambda: run_as(os.path.basename(sys.argv[0]), sys.argv[1:]))
