"""The pieces of LLVM code from which the vector instructions of `simd` and `planes` are built."""

from collections.abc import Iterable
from typing import Any

from gpulsh.runtime.jit.scalar import llvm_ir


def vector_type(bits: int, lanes: int) -> Any:
    return llvm_ir().VectorType(llvm_ir().IntType(bits), lanes)


def shuffled(b: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    """These lanes of the two vectors, which are numbered as one."""
    lanes = list(lanes)
    return b.shuffle_vector(first, second, vector_type(32, len(lanes))(lanes))


def address(b: Any, array: Any, index: Any, kind: Any, extra_bytes: int = 0) -> Any:
    start = b.bitcast(b.gep(array, [index]), llvm_ir().IntType(8).as_pointer())
    return b.bitcast(b.gep(start, [index.type(extra_bytes)]), kind.as_pointer())


def loaded(b: Any, array: Any, index: Any, kind: Any, extra_bytes: int = 0) -> Any:
    return b.load(address(b, array, index, kind, extra_bytes), align=1)


def splat(b: Any, value: Any, kind: Any) -> Any:
    first = b.insert_element(kind(None), b.trunc(value, kind.element), llvm_ir().IntType(32)(0))
    return shuffled(b, first, first, [0] * kind.count)
