"""numba with only the steps that kernels need, since a first search waits for it.

This reaches into numba's private parts, which is why `pyproject.toml` bounds its version.
"""

import contextlib
from collections.abc import Iterator
from typing import Any
from unittest import mock

from numba.core import codegen, compiler, config, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

# There is no renaming of variables among these, so a variable has one type throughout its function.
_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    typed_passes.NopythonTypeInference,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
_signatures: dict[Any, Any] = {}


class LeanCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = PassManager("nopython")
        for step in _PASSES:
            manager.add_pass(step)
        manager.finalize()
        return [manager]


def _skip(*_: Any) -> int:
    return 0


@contextlib.contextmanager
def lowering_only() -> Iterator[None]:
    """numba would optimise and assemble each helper with all that it calls, and then each caller again. It would also
    count references where there are none, give each constant a type of its own, and work out the type of `a + b`
    anew at each place.
    """

    def finish(library: Any) -> None:
        library._finalized = True

    def link(library: Any, _name: str) -> int:
        library._ensure_finalized()
        return 0

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if _signatures.get(key) is None:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]

    cpu_target.target_context.refresh()  # numba's own runtime must be built in full, for other code in this process
    resolve = cpu_target.typing_context.resolve_function_type
    with (
        global_compiler_lock,
        mock.patch.object(config, "DISABLE_JIT", 0),  # a kernel is machine code only, and cannot run as Python
        mock.patch.multiple(
            codegen.JITCodeLibrary,
            _optimize_functions=_skip,
            _optimize_final_module=_skip,
            _finalize_final_module=finish,
            get_pointer_to_function=link,
        ),
        mock.patch.object(codegen.JITCPUCodegen, "set_env", _skip),
        mock.patch.object(types, "maybe_literal", lambda value: None),
        mock.patch.multiple(lowering.Lower, incref=_skip, decref=_skip),
        mock.patch.object(cpu_target.typing_context, "resolve_function_type", remembered),
    ):
        yield
