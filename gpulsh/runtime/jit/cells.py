"""Vectors of `cells`: signed 16-bit lanes, 32 with AVX-512 and otherwise 16.

They are for loops that keep many vectors at hand. As `words`, which take two registers each, those would not fit in
AVX2's sixteen. The operators and the lanewise functions of `simd` take them too.
"""

from typing import Any

from gpulsh.runtime.jit.host import cpu, has_feature
from gpulsh.runtime.jit.scalar import call, intrinsic, llvm_ir
from gpulsh.runtime.jit.simd import look_up
from gpulsh.runtime.jit.vectors import loaded, shuffled, splat, vector_type


def lanes_of_cells() -> int:
    return 32 if has_feature("avx512bw") else 16


@intrinsic("int")
def cell_lanes(b: Any) -> Any:
    return llvm_ir().IntType(64)(lanes_of_cells())


@intrinsic("cells")
def load_cells(b: Any, array: Any, index: Any) -> Any:
    return loaded(b, array, index, vector_type(16, lanes_of_cells()))


@intrinsic("cells")
def splat_cells(b: Any, value: Any) -> Any:
    return splat(b, value, vector_type(16, lanes_of_cells()))


def _fenced(b: Any, vector: Any) -> Any:
    """The same vector, but LLVM cannot see how it was made."""
    floats = llvm_ir().VectorType(llvm_ir().FloatType(), vector.type.count // 2)
    fenced = call(b, f"llvm.arithmetic.fence.v{floats.count}f32", floats, b.bitcast(vector, floats))
    return b.bitcast(fenced, vector.type)


def _lanes_from(b: Any, first: Any, second: Any, start: int) -> Any:
    """A vector's worth of the two in a row. Zen 1 is slow to join the halves of two registers in one instruction."""
    lanes = first.type.count
    if cpu()[0] != "znver1" or lanes != 16:
        return shuffled(b, first, second, range(start, start + lanes))
    upper = _fenced(b, shuffled(b, first, first, range(8, 16)))
    middle = _fenced(b, shuffled(b, upper, _fenced(b, shuffled(b, second, second, range(8))), range(16)))
    low, high = (first, middle) if start < 8 else (middle, second)
    places = [start % 8 + lane for lane in range(8)]
    return shuffled(b, low, high, [half + place + 8 * (place >= 8) for half in (0, 8) for place in places])


@intrinsic("cells")
def shifted_in(b: Any, before: Any, vector: Any) -> Any:
    """`vector` one lane further on, with the last lane of `before` as its first."""
    return _lanes_from(b, before, vector, vector.type.count - 1)


@intrinsic("cells")
def shifted_out(b: Any, vector: Any, after: Any) -> Any:
    """`vector` one lane further back, with the first lane of `after` as its last."""
    return _lanes_from(b, vector, after, 1)


@intrinsic("cells")
def lookup_bytes(b: Any, table: Any, indices: Any) -> Any:
    """As `simd.lookup` in the table's first 16 bytes, for both bytes of each lane."""
    kind = vector_type(8, 2 * indices.type.count)
    table = b.bitcast(table, kind)
    return b.bitcast(look_up(b, shuffled(b, table, table, range(16)), b.bitcast(indices, kind)), indices.type)
