"""Find a kernel's machine code in the cache, or have it compiled, and link it into the process."""

import functools
import logging
from collections.abc import Callable
from typing import Any

from gpulsh.runtime.jit.ahead import share_work
from gpulsh.runtime.jit.cache import cache_folder, read_code, write_code
from gpulsh.runtime.jit.fingerprint import fingerprint_of
from gpulsh.runtime.jit.linking import link

log = logging.getLogger("gpulsh")


def entry_point_of(function: Callable[..., Any], signature: tuple[Any, ...]) -> int:
    symbol = f"{function.__name__}_{fingerprint_of(function, signature)}"
    code = read_code(symbol)
    if code is None and cache_folder():
        share_work(function.__module__)
        code = read_code(symbol)
    if code is None:
        _announce()
        from gpulsh.runtime.jit.compiler import compile_kernel

        code = compile_kernel(function, signature, symbol)
        write_code(symbol, code)
    return link(code, symbol)


@functools.cache
def _announce() -> None:
    if cache_folder():
        log.info(
            "compiling the kernels that this kind of job needs; they are kept (`gpulsh doctor --compile` makes all)"
        )
    else:
        log.warning("compiling kernels; set GPULSH_CACHE_DIR to a writable folder to keep them for the next run")
