"""numba with only the steps that kernels need, since a first search waits for it.

This reaches into numba's private parts, which is why `pyproject.toml` bounds its version.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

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
def _replaced(owner: Any, **attributes: Any) -> Iterator[None]:
    """Give an object, class or module these attributes for a while. What it only inherited is inherited again."""
    own = {name: vars(owner)[name] for name in attributes if name in vars(owner)}
    for name, value in attributes.items():
        setattr(owner, name, value)
    try:
        yield
    finally:
        for name in attributes:
            if name in own:
                setattr(owner, name, own[name])
            else:
                delattr(owner, name)


@contextlib.contextmanager
def lowering_only() -> Iterator[None]:
    """Turn off the work of numba that kernels do not need.

    numba would optimise and assemble each helper with all that it calls, and then each caller again. It would also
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
        _replaced(config, DISABLE_JIT=0),  # a kernel is machine code only, and cannot run as Python
        _replaced(
            codegen.JITCodeLibrary,
            _optimize_functions=_skip,
            _optimize_final_module=_skip,
            _finalize_final_module=finish,
            get_pointer_to_function=link,
        ),
        _replaced(codegen.JITCPUCodegen, set_env=_skip),
        _replaced(types, maybe_literal=lambda value: None),
        _replaced(lowering.Lower, incref=_skip, decref=_skip),
        _replaced(cpu_target.typing_context, resolve_function_type=remembered),
    ):
        yield
