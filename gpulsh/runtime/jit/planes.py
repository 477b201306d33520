"""Signatures as bit planes, for CPUs that count the bits of 16 lanes in one instruction.

A signature is 32 pairs of bits. Its high plane has the high bit of each pair, and its low plane the low bit, in the
same order. An array of planes has the high planes of `PLANE_ROOM` signatures, and then their low planes.
"""

from typing import Any

from gpulsh.runtime.jit.host import has_feature
from gpulsh.runtime.jit.scalar import call, intrinsic, llvm_ir
from gpulsh.runtime.jit.vectors import address, loaded, shuffled, splat, vector_type

PLANE_LANES = 16
PLANE_ROOM = 128
_LOW_BITS = 0x55555555


def _kind() -> Any:
    return vector_type(32, PLANE_LANES)


@intrinsic("int")
def can_count_bits(b: Any) -> Any:
    """1 if `count_bits` is one instruction. A branch on it is gone after compilation."""
    return llvm_ir().IntType(64)(int(has_feature("avx512vpopcntdq")))


@intrinsic("planes")
def load_planes(b: Any, array: Any, index: Any) -> Any:
    return loaded(b, array, index, _kind())


@intrinsic("planes")
def splat_planes(b: Any, value: Any) -> Any:
    return splat(b, value, _kind())


@intrinsic("planes")
def count_bits(b: Any, first: Any, second: Any) -> Any:
    """Count the set bits of both in each lane."""
    counts = [call(b, f"llvm.ctpop.v{PLANE_LANES}i32", vector.type, vector) for vector in (first, second)]
    return b.add(*counts)


@intrinsic("none")
def records_to_planes(b: Any, records: Any, start: Any, planes: Any) -> None:
    """Write the planes of the first eight bytes of the 16 records of 16 bytes from `records[start]`."""
    kind = _kind()
    quarters = loaded(b, records, start, vector_type(32, 4 * PLANE_LANES))
    first, second = (shuffled(b, quarters, quarters, range(half, 4 * PLANE_LANES, 4)) for half in (0, 1))
    one = kind([1] * PLANE_LANES)
    low_bits = kind([_LOW_BITS] * PLANE_LANES)

    def interleaved(even: Any, odd: Any) -> Any:
        return b.or_(b.and_(even, low_bits), b.and_(odd, b.not_(low_bits)))

    high = interleaved(b.lshr(first, one), second)
    low = interleaved(first, b.shl(second, one))
    b.store(high, address(b, planes, start.type(0), kind), align=1)
    b.store(low, address(b, planes, start.type(PLANE_ROOM), kind), align=1)
