"""Put the stand-in where gpulsh looks for CuPy and the driver."""

import contextlib
import sys

import pytest

from emulator import cupy
from gpulsh.backends import choice

_LAUNCHERS = [
    f"gpulsh.backends.cuda.{name}" for name in ("backend", "device", "launcher", "resident", "scanner", "seed_store")
]


@contextlib.contextmanager
def emulated(seed_buffer=None, start_seconds=0, **hardware):
    """With `start_seconds` 0, `--device auto` takes the GPU for any job."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cupy", cupy)
        patch.setattr(cupy, "_hardware", cupy.Hardware(**hardware))
        patch.setattr(choice, "driver_version", lambda: 13000)
        patch.setattr(choice, "GPU_START_SECONDS", start_seconds)
        for name in _LAUNCHERS:
            patch.delitem(sys.modules, name, raising=False)
        try:
            __import__(_LAUNCHERS[0])
            if seed_buffer:
                sys.modules[_LAUNCHERS[1]].SEED_BUFFER = seed_buffer
            yield cupy._hardware
        finally:
            for name in _LAUNCHERS:
                sys.modules.pop(name, None)
