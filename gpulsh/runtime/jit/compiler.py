"""Turn a kernel into an object file with numba. Imported only when the cache has no code for it."""

import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_jitable, register_model

from gpulsh.runtime.jit.bounds import IS_CHECKED, CheckingBuilder
from gpulsh.runtime.jit.cells import lanes_of_cells
from gpulsh.runtime.jit.fingerprint import reachable
from gpulsh.runtime.jit.host import target_machine
from gpulsh.runtime.jit.pipeline import LeanCompiler, lowering_only
from gpulsh.runtime.jit.simd import OPERATORS

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": LeanCompiler}
_registered: set[Any] = set()


class Pointer(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        self.value = types.int64 if isinstance(element, types.Integer) else element
        super().__init__(f"Pointer({element})")


class Vector(types.Type):
    def __init__(self, bits: int, lanes: int) -> None:
        self.llvm = ir.VectorType(ir.IntType(bits), lanes)
        super().__init__(f"Vector({bits}, {lanes})")


class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Pointer) -> None:
        super().__init__(manager, kind, manager.lookup(kind.element).get_data_type().as_pointer())


class _BoundedPointerModel(models.PrimitiveModel):
    """A pointer and its array's bounds, which are passed as three arguments."""

    def __init__(self, manager: Any, kind: Pointer) -> None:
        pointer = manager.lookup(kind.element).get_data_type().as_pointer()
        super().__init__(manager, kind, ir.LiteralStructType([pointer, ir.IntType(64), ir.IntType(64)]))

    def get_argument_type(self) -> tuple[Any, ...]:
        return tuple(self.be_type.elements)

    def as_argument(self, builder: Any, value: Any) -> tuple[Any, ...]:
        return tuple(builder.extract_value(value, field) for field in range(3))

    def from_argument(self, builder: Any, value: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, value, self.be_type)


register_model(Pointer)(_BoundedPointerModel if IS_CHECKED else _PointerModel)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _declare(function: Any, typer: Callable[..., Any]) -> None:
    """Give numba a typing rule. `typer` maps argument types to a signature, or to None."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, _keywords: Any) -> Any:
            return typer(*args)

    infer_global(function)(Template)


_declare(operator.getitem, lambda p, _: p.value(p, types.int64) if isinstance(p, Pointer) else None)
_declare(operator.setitem, lambda p, *_: types.none(p, types.int64, p.value) if isinstance(p, Pointer) else None)


def _with_checks(lower: Callable[..., Any]) -> Callable[..., Any]:
    """In the checked mode, give `lower` bare pointers and a builder that checks what is done with them."""

    def lower_checked(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fail() -> None:
            context.call_conv.return_user_exc(builder, IndexError)

        are_arrays = [isinstance(kind, Pointer) for kind in signature.args]
        arrays = [value for value, is_array in zip(args, are_arrays) if is_array]
        bare = [builder.extract_value(value, 0) if is_array else value for value, is_array in zip(args, are_arrays)]
        result = lower(context, CheckingBuilder(builder, arrays, context.get_abi_sizeof, fail), signature, bare)
        return builder.insert_value(arrays[0], result, 0) if isinstance(signature.return_type, Pointer) else result

    return lower_checked if IS_CHECKED else lower


@lower_builtin(operator.getitem, Pointer, types.Integer)
@_with_checks
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address = builder.gep(args[0], [args[1]])
    if isinstance(signature.return_type, types.Record):
        if IS_CHECKED:
            builder.check(address)
        return address
    return context.cast(builder, builder.load(address), signature.args[0].element, signature.return_type)


@lower_builtin(operator.setitem, Pointer, types.Integer, types.Number)
@_with_checks
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = context.cast(builder, args[2], signature.args[2], signature.args[0].element)
    builder.store(value, builder.gep(args[0], [args[1]]))
    return context.get_dummy_value()


def _register_intrinsic(function: Any, emit: Any, result: str) -> None:
    """`emit` builds the LLVM instructions; `result` names the type that they give."""
    vectors = {"bytes": Vector(8, 32), "wide": Vector(8, 64), "words": Vector(16, 32), "planes": Vector(32, 16)}
    vectors["cells"] = Vector(16, lanes_of_cells())
    results = {"int": types.int64, "none": types.none, **vectors}

    def typer(*args: Any) -> Any:
        if function is not emit and not isinstance(args[0], Vector):
            return None
        widened = [types.int64 if isinstance(a, types.Integer | types.Boolean) else a for a in args]
        return (results.get(result) or widened[-1 if result == "last" else 0])(*widened)

    @_with_checks
    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        value = emit(builder, *args)
        return context.get_dummy_value() if result == "none" else value

    _declare(function, typer)
    lower_builtin(function, *([types.VarArg(types.Any)] if function is emit else [Vector, Vector]))(lower)


def _register(kernel: Any) -> None:
    for function, emit in OPERATORS.items():
        if function not in _registered:
            _registered.add(function)
            _register_intrinsic(function, emit, "same")
    for _, value in reachable(kernel):
        if callable(value) and value not in _registered:
            _registered.add(value)
            if hasattr(value, "jit_helper"):
                register_jitable(forceinline=True, **_OPTIONS)(value)
            elif hasattr(value, "jit_result"):
                _register_intrinsic(value, value, value.jit_result)


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, tuple):
        return types.NamedTuple([_numba_type(field) for field in kind[1:]], kind[0])
    return {"int": types.int64, "float": types.float64}.get(kind) or Pointer(numba.from_dtype(np.dtype(kind)))


def compile_kernel(function: Any, signature: tuple[Any, ...], symbol: str) -> bytes:
    """Machine code that exports `symbol` alone and needs nothing of numba's runtime."""
    _register(function)
    arguments = tuple(map(_numba_type, signature))
    with lowering_only():
        dispatcher = numba.njit(types.int64(*arguments), no_cpython_wrapper=True, **_OPTIONS)(function)
    module = llvm.parse_assembly(dispatcher.inspect_llvm(arguments))
    machine = target_machine()
    module.get_function(dispatcher.overloads[arguments].fndesc.mangled_name).name = symbol
    module.data_layout = str(machine.target_data)
    for value in [*module.functions, *module.global_variables]:
        if value.name != symbol and not value.is_declaration:
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = getattr(function, "jit_vectorized", False)
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    needed = [f.name for f in module.functions if f.is_declaration and f.name.lower().startswith(("numba", "nrt"))]
    if needed:
        raise TypeError(f"kernel {function.__name__} needs numba's runtime: {needed}")
    return bytes(machine.emit_object(module))
