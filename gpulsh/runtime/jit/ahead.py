"""Compile a late kernel in a second process, while this one compiles the early ones."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

_SCRIPT = """
import gc, sys
gc.disable()
_, module, name, *sys.path[:] = sys.argv
getattr(__import__(module, fromlist=[name]), name)()
"""
_offered: dict[str, Callable[[], None]] = {}
_running: dict[str, Any] = {}  # the processes


@contextlib.contextmanager
def offered(rehearsal: Callable[[], None]) -> Iterator[None]:
    """`rehearsal` calls the kernels of its own module. It is run only if the cache turns out to lack some kernel."""
    _offered[rehearsal.__module__] = rehearsal
    try:
        yield
    finally:
        _offered.pop(rehearsal.__module__, None)
        if process := _running.pop(rehearsal.__module__, None):
            process.terminate()
            process.wait()


def share_work(module: str) -> None:
    """A kernel of `module` is not in the cache. Start the rehearsals of other modules, or wait for its own."""
    import subprocess

    _offered.pop(module, None)
    while _offered:
        name, rehearsal = _offered.popitem()
        command = [sys.executable, "-c", _SCRIPT, name, rehearsal.__name__, *sys.path]
        quiet = subprocess.DEVNULL
        with contextlib.suppress(OSError):  # the kernel is then compiled here, as after any failure there
            _running[name] = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    if process := _running.get(module):
        process.wait()
