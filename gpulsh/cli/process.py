"""Being a process: signals, exit codes, and the one place where failures become messages. It imports little."""

import contextlib
import gc
import os
import signal
import sys
from collections.abc import Callable
from types import FrameType
from typing import NoReturn

from gpulsh.errors import GpulshError, UsageError
from gpulsh.runtime.partials import PARTIAL_FILES

PREFIX = "gpulsh: error: "


def _stop(number: int, _frame: FrameType | None) -> NoReturn:
    """An exception could be lost, or printed, where it is raised in a callback of the compiler or in an import."""
    for path in list(PARTIAL_FILES):
        with contextlib.suppress(OSError):
            os.unlink(path)
    if sys.stderr.isatty():
        os.write(2, b"\x1b[?25h\n")  # a progress bar hides the cursor
    os._exit(128 + number)


def complain(message: str, code: int, prefix: str = PREFIX) -> int:
    print(prefix + "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
    return code


def guarded(work: Callable[[], int | None], prefix: str = PREFIX) -> int:
    """Do the work, and return its exit code."""
    try:
        return work() or 0
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141
    except GpulshError as error:
        return complain(str(error), 2 if isinstance(error, UsageError) else 1, prefix)
    except MemoryError:
        return complain("the system ran out of memory; set --memory to what this process can really have", 1, prefix)
    except OSError as error:
        return complain(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1, prefix)
    except Exception as error:
        if hasattr(error, "format_message"):  # typer's usage errors, whose class moves between its versions
            return complain(f"{error.format_message().rstrip('.')}; see --help", 2, prefix)
        raise


def run_as_process(work: Callable[[], int]) -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _stop)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin; our matrices are tiny
    gc.set_threshold(100_000)
    code = work()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError as error:
            code = code or (
                141 if isinstance(error, BrokenPipeError) else complain(f"standard output: {error.strerror}", 1)
            )
    os._exit(code)  # does not wait for the interpreter to free its memory
