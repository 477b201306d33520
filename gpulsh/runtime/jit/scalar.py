"""Single machine instructions for kernels. Each function here builds LLVM code; a kernel calls it without `b`."""

from collections.abc import Callable
from typing import Any

from gpulsh.runtime.jit.host import cpu, has_feature

# 2^64 over the golden ratio, as a signed word. The high bits of a product with it are a good hash (Fibonacci hashing).
GOLDEN = 0x9E3779B97F4A7C15 - (1 << 64)


def intrinsic(result: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`result` is "int", "none", a kind of vector, or "same" or "last" for the first or last argument's."""

    def mark(function: Any) -> Any:
        function.jit_result = result
        return function

    return mark


def llvm_ir() -> Any:
    """Imported late: a run with a warm cache builds no code."""
    from llvmlite import ir

    return ir


def call(b: Any, name: str, result: Any, *args: Any) -> Any:
    ir = llvm_ir()
    function = b.module.globals.get(name)
    return b.call(function or ir.Function(b.module, ir.FunctionType(result, [a.type for a in args]), name), args)


@intrinsic("same")
def offset(b: Any, array: Any, index: Any) -> Any:
    """`array[index:]`."""
    return b.gep(array, [index])


@intrinsic("int")
def popcount(b: Any, value: Any) -> Any:
    return b.ctpop(value)


@intrinsic("int")
def trailing_zeros(b: Any, value: Any) -> Any:
    return b.cttz(value, llvm_ir().IntType(1)(0))


@intrinsic("int")
def leading_zeros(b: Any, value: Any) -> Any:
    return b.ctlz(value, llvm_ir().IntType(1)(0))


@intrinsic("int")
def reversed_bits(b: Any, value: Any) -> Any:
    return b.bitreverse(value)


@intrinsic("int")
def shift_right(b: Any, value: Any, bits: Any) -> Any:
    """A logical shift, where `>>` is arithmetic."""
    return b.lshr(value, bits)


def _extracts_bits() -> bool:
    """AMD's processors before Zen 3 have the instruction, but take hundreds of cycles for it."""
    return has_feature("bmi2") and cpu()[0] not in ("bdver4", "znver1", "znver2")


@intrinsic("int")
def can_extract_bits(b: Any) -> Any:
    """1 if `extract_bits` may be called. A branch on it is gone after compilation."""
    return llvm_ir().IntType(64)(int(_extracts_bits()))


@intrinsic("int")
def extract_bits(b: Any, value: Any, mask: Any) -> Any:
    """The bits of `value` that `mask` has, side by side."""
    return call(b, "llvm.x86.bmi.pext.64", value.type, value, mask) if _extracts_bits() else value.type(None)


@intrinsic("int")
def larger(b: Any, first: Any, second: Any) -> Any:
    """`max`, which numba would compile as a function of its own in every kernel."""
    return b.select(b.icmp_signed(">", first, second), first, second)


@intrinsic("int")
def smaller(b: Any, first: Any, second: Any) -> Any:
    return b.select(b.icmp_signed("<", first, second), first, second)


@intrinsic("int")
def either(b: Any, condition: Any, first: Any, second: Any) -> Any:
    """`first if condition else second`, which LLVM may not turn into a branch, since that would be mispredicted."""
    chosen = b.select(b.icmp_signed("!=", condition, condition.type(0)), first, second)
    chosen.set_metadata("unpredictable", b.module.add_metadata([]))
    return chosen


@intrinsic("int")
def load_unaligned(b: Any, array: Any, index: Any) -> Any:
    """Eight bytes from `array[index]` on."""
    return b.load(b.bitcast(b.gep(array, [index]), index.type.as_pointer()), align=1)


@intrinsic("int")
def load_byte(b: Any, array: Any, byte: Any) -> Any:
    """`array.view(uint8)[byte]`."""
    return b.zext(b.load(b.gep(b.bitcast(array, llvm_ir().IntType(8).as_pointer()), [byte])), byte.type)


@intrinsic("none")
def prefetch(b: Any, array: Any, index: Any) -> None:
    """Start to fetch `array[index]`. Harmless outside the array."""
    ir = llvm_ir()
    address = b.bitcast(b.gep(array, [index]), ir.IntType(8).as_pointer())
    int32 = ir.IntType(32)
    call(b, "llvm.prefetch.p0", ir.VoidType(), address, int32(0), int32(3), int32(1))


@intrinsic("none")
def count_atomically(b: Any, array: Any, index: Any) -> None:
    """`array[index] += 1`, safely among threads."""
    b.atomic_rmw("add", b.gep(array, [index]), array.type.pointee(1), "monotonic")


@intrinsic("none")
def set_atomically(b: Any, array: Any, index: Any, bits: Any) -> None:
    """`array[index] |= bits` for 64-bit words, safely among threads."""
    b.atomic_rmw("or", b.gep(array, [index]), bits, "monotonic")


@intrinsic("int")
def claim_atomically(b: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a 64-bit word if it is 0, safely among threads. Return what it was."""
    return b.extract_value(b.cmpxchg(b.gep(array, [index]), value.type(0), value, "monotonic"), 0)


@intrinsic("none")
def clear_atomically(b: Any, array: Any, index: Any, bits: Any) -> None:
    """`array[index] &= ~bits` for 64-bit words, safely among threads."""
    b.atomic_rmw("and", b.gep(array, [index]), b.not_(bits), "monotonic")
