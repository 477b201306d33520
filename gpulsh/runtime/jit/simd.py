"""Vectors for kernels: `bytes` are 32 unsigned 8-bit lanes, `wide` 64 of them, and `words` 32 signed 16-bit lanes.

`+` and `-` saturate; `&`, `|` and `^` are bitwise. A comparison gives an int with one bit a lane. All of it is
portable LLVM code except the look-ups, which have a portable form too, so the results are the same on every CPU.
"""

import operator
from typing import Any

from gpulsh.runtime.jit.host import has_feature
from gpulsh.runtime.jit.scalar import call, intrinsic, llvm_ir
from gpulsh.runtime.jit.vectors import address, loaded, shuffled, splat, vector_type

BYTE_LANES = 32
WORD_LANES = 32
LISTED_BITS = 16
_SHUFFLES = {
    16: ("ssse3", "llvm.x86.ssse3.pshuf.b.128"),
    32: ("avx2", "llvm.x86.avx2.pshuf.b"),
    64: ("avx512bw", "llvm.x86.avx512.pshuf.b.512"),
}


def _is_bytes(vector: Any) -> bool:
    return bool(vector.type.element.width == 8)


def _lanewise(b: Any, pattern: str, first: Any, second: Any) -> Any:
    name = pattern.format("u" if _is_bytes(first) else "s")
    return call(b, f"llvm.{name}.v{first.type.count}i{first.type.element.width}", first.type, first, second)


def _bits(b: Any, flags: Any) -> Any:
    ir = llvm_ir()
    return b.zext(b.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


OPERATORS = {
    operator.add: lambda b, x, y: _lanewise(b, "{}add.sat", x, y),
    operator.sub: lambda b, x, y: _lanewise(b, "{}sub.sat", x, y),
    operator.and_: lambda b, x, y: b.and_(x, y),
    operator.or_: lambda b, x, y: b.or_(x, y),
    operator.xor: lambda b, x, y: b.xor(x, y),
}


@intrinsic("bytes")
def load_bytes(b: Any, array: Any, index: Any) -> Any:
    return loaded(b, array, index, vector_type(8, BYTE_LANES))


@intrinsic("wide")
def load_wide(b: Any, array: Any, index: Any) -> Any:
    return loaded(b, array, index, vector_type(8, 2 * BYTE_LANES))


@intrinsic("wide")
def splat_wide(b: Any, value: Any) -> Any:
    return splat(b, value, vector_type(8, 2 * BYTE_LANES))


@intrinsic("words")
def load_words(b: Any, array: Any, index: Any) -> Any:
    return loaded(b, array, index, vector_type(16, WORD_LANES))


@intrinsic("none")
def store(b: Any, array: Any, index: Any, vector: Any) -> None:
    b.store(vector, address(b, array, index, vector.type), align=1)


@intrinsic("bytes")
def splat_bytes(b: Any, value: Any) -> Any:
    return splat(b, value, vector_type(8, BYTE_LANES))


@intrinsic("words")
def splat_words(b: Any, value: Any) -> Any:
    return splat(b, value, vector_type(16, WORD_LANES))


@intrinsic("same")
def maximum(b: Any, first: Any, second: Any) -> Any:
    return _lanewise(b, "{}max", first, second)


@intrinsic("same")
def minimum(b: Any, first: Any, second: Any) -> Any:
    return _lanewise(b, "{}min", first, second)


@intrinsic("same")
def where_equal(b: Any, first: Any, second: Any) -> Any:
    """All ones in the lanes that are equal."""
    return b.sext(b.icmp_signed("==", first, second), first.type)


@intrinsic("same")
def where_at_most(b: Any, first: Any, second: Any) -> Any:
    """All ones in the lanes of bytes where the first is not the greater."""
    return b.sext(b.icmp_unsigned("<=", first, second), first.type)


@intrinsic("int")
def equal(b: Any, first: Any, second: Any) -> Any:
    return _bits(b, b.icmp_signed("==", first, second))


@intrinsic("int")
def at_most(b: Any, first: Any, second: Any) -> Any:
    return _bits(b, (b.icmp_unsigned if _is_bytes(first) else b.icmp_signed)("<=", first, second))


@intrinsic("bytes")
def high_nibbles(b: Any, vector: Any) -> Any:
    return b.lshr(vector, vector.type([4] * BYTE_LANES))


@intrinsic("int")
def has_shuffle(b: Any, lanes: Any) -> Any:
    """1 if a `lookup` of so many lanes is one instruction. A branch on it is gone after compilation."""
    widths = [width for width, (feature, _) in _SHUFFLES.items() if has_feature(feature)]
    widest = max(widths, default=16 if has_feature("neon") else 0)
    return b.zext(b.icmp_signed("<=", lanes, lanes.type(widest)), lanes.type)


@intrinsic("last")
def lookup(b: Any, tables: Any, start: Any, indices: Any) -> Any:
    """`tables[start + (index & 15)]` in each lane, or 0 for an index from 128 on."""
    return look_up(b, loaded(b, tables, start, vector_type(8, 16)), indices)


def look_up(b: Any, table: Any, indices: Any) -> Any:
    """Look up in halves, until the CPU has a shuffle of that width."""
    lanes = indices.type.count
    feature, name = _SHUFFLES[lanes]
    if has_feature(feature):
        return call(b, name, indices.type, shuffled(b, table, table, [*range(16)] * (lanes // 16)), indices)
    if lanes == 16 and has_feature("neon"):  # `tbl` gives 0 for any index from 16 on
        return call(b, "llvm.aarch64.neon.tbl1.v16i8", indices.type, table, b.and_(indices, indices.type([0x8F] * 16)))
    if lanes == 16:
        return b.call(_portable_lookup(b.module), [table, indices])
    halves = (shuffled(b, indices, indices, range(first, first + lanes // 2)) for first in (0, lanes // 2))
    low, high = (look_up(b, table, half) for half in halves)
    return shuffled(b, low, high, range(lanes))


def _portable_lookup(module: Any) -> Any:
    """A function of its own: where the CPU has no byte shuffle it is long, and inlining it stalls the compiler."""
    ir = llvm_ir()
    name = "portable_lookup"
    kind = vector_type(8, 16)
    if name not in module.globals:
        function = ir.Function(module, ir.FunctionType(kind, [kind, kind]), name)
        function.linkage = "internal"
        function.attributes.add("noinline")
        b = ir.IRBuilder(function.append_basic_block())
        table = function.args[0]
        indices = b.and_(function.args[1], kind([15] * 16))
        result = kind(None)
        for lane in map(ir.IntType(32), range(16)):
            result = b.insert_element(result, b.extract_element(table, b.extract_element(indices, lane)), lane)
        b.ret(b.select(b.icmp_signed("<", function.args[1], kind(None)), kind(None), result))
    return module.globals[name]


@intrinsic("int")
def largest_word(b: Any, vector: Any) -> Any:
    name = f"llvm.vector.reduce.smax.v{vector.type.count}i16"
    return b.sext(call(b, name, vector.type.element, vector), llvm_ir().IntType(64))


@intrinsic("int")
def sum_of_bytes(b: Any, vector: Any) -> Any:
    kind = vector_type(32, BYTE_LANES)
    total = call(b, f"llvm.vector.reduce.add.v{BYTE_LANES}i32", kind.element, b.zext(vector, kind))
    return b.zext(total, llvm_ir().IntType(64))


def _transposed(b: Any, rows: list[Any]) -> list[Any]:
    """Transpose two 16 x 16 byte matrices, one in each 128-bit half, by four rounds of interleaving."""
    low = [half + lane + other for half in (0, 16) for lane in range(8) for other in (0, BYTE_LANES)]
    high = [lane + 8 for lane in low]
    for _ in range(4):
        rows = [shuffled(b, rows[i], rows[i + 8], lanes) for i in range(8) for lanes in (low, high)]
    return rows


@intrinsic("none")
def rows_to_records(b: Any, rows: Any, start: Any, stride: Any, records: Any) -> None:
    """Write 32 records of 16 bytes. Record i takes its first 14 bytes from lane i of 14 rows, and ends in zeros."""
    kind = vector_type(8, BYTE_LANES)
    vectors = [loaded(b, rows, b.add(start, b.mul(stride, stride.type(row))), kind) for row in range(14)]
    for i, pair in enumerate(_transposed(b, vectors + [kind(None)] * 2)):
        for first in (0, 16):
            record = shuffled(b, pair, pair, range(first, first + 16))
            b.store(record, address(b, records, start.type(0), record.type, 16 * (i + first)), align=1)


@intrinsic("none")
def records_to_nibbles(b: Any, records: Any, start: Any, rows: Any, stride: Any) -> None:
    """Write 16 rows of 32 bytes. Lane i of row n is nibble n of the i-th 16-byte record from `records[start]`."""
    vectors = [loaded(b, records, start, vector_type(8, 16), 16 * i) for i in range(BYTE_LANES)]
    pairs = [shuffled(b, vectors[i], vectors[i + 16], range(BYTE_LANES)) for i in range(16)]
    for i, row in enumerate(_transposed(b, pairs)[:8]):
        for half, nibbles in enumerate((b.and_(row, row.type([15] * BYTE_LANES)), high_nibbles(b, row))):
            store(b, rows, b.mul(stride, stride.type(2 * i + half)), nibbles)


@intrinsic("none")
def copy_exchanging(b: Any, source: Any, start: Any, records: Any, index: Any, bits: Any) -> None:
    """`records[index] = source[start]` for records of two 64-bit fields, which exchange these `bits`."""
    kind = vector_type(64, 2)
    fields = loaded(b, source, start, kind)
    differences = b.and_(b.xor(fields, shuffled(b, fields, fields, (1, 0))), splat(b, bits, kind))
    b.store(b.xor(fields, differences), address(b, records, index, kind), align=1)


@intrinsic("none")
def gather_rows(b: Any, array: Any, starts: Any, shift: Any, rows: Any, stride: Any) -> None:
    """Write 16 rows of 32 bytes, `stride` apart. Lane i of row n is `array[starts[i] + shift + n]`."""
    places = [b.add(b.load(b.gep(starts, [shift.type(i)])), shift) for i in range(BYTE_LANES)]
    vectors = [loaded(b, array, place, vector_type(8, 16)) for place in places]
    pairs = [shuffled(b, vectors[i], vectors[i + 16], range(BYTE_LANES)) for i in range(16)]
    for n, row in enumerate(_transposed(b, pairs)):
        store(b, rows, b.mul(stride, stride.type(n)), row)


@intrinsic("int")
def can_list_bits(b: Any) -> Any:
    """1 if `list_bits` may be called. A branch on it is gone after compilation."""
    return llvm_ir().IntType(64)(int(has_feature("avx512vbmi2")))


@intrinsic("int")
def list_bits(b: Any, bits: Any, base: Any, places: Any) -> Any:
    """Write `LISTED_BITS` places: `base` plus the number of each of the lowest set bits. Gives the other bits."""
    if not has_feature("avx512vbmi2"):
        return bits
    lanes = vector_type(8, 64)
    flags = b.bitcast(bits, vector_type(1, 64))
    every = lanes(list(range(64)))
    numbers = call(b, "llvm.x86.avx512.mask.compress.v64i8", lanes, every, every, flags)
    kind = vector_type(64, LISTED_BITS)
    lowest = b.zext(shuffled(b, numbers, numbers, range(LISTED_BITS)), kind)
    b.store(b.add(lowest, splat(b, base, kind)), address(b, places, base.type(0), kind), align=1)
    return call(b, "llvm.x86.bmi.pdep.64", bits.type, bits.type(-1 << LISTED_BITS), bits)


@intrinsic("words")
def running_sum(b: Any, vector: Any) -> Any:
    """Each lane plus all before it."""
    for distance in (1, 2, 4, 8, 16):
        earlier = shuffled(b, vector.type(None), vector, range(WORD_LANES - distance, 2 * WORD_LANES - distance))
        vector = b.add(vector, earlier)
    return vector


@intrinsic("int")
def last_word(b: Any, vector: Any) -> Any:
    return b.sext(b.extract_element(vector, llvm_ir().IntType(32)(WORD_LANES - 1)), llvm_ir().IntType(64))


@intrinsic("words")
def widened(b: Any, vector: Any, factor: Any) -> Any:
    """Each byte as a word, times `factor`."""
    kind = vector_type(16, WORD_LANES)
    return b.mul(b.zext(vector, kind), splat(b, factor, kind))


@intrinsic("bytes")
def reversed_bytes(b: Any, vector: Any) -> Any:
    return shuffled(b, vector, vector, reversed(range(BYTE_LANES)))


@intrinsic("words")
def lookup_words(b: Any, table: Any, indices: Any) -> Any:
    """One of the table's first 16 words, by an index that stands in both bytes of its lane.

    An index with bits 4 and 7 set gives the lowest word there is, which must fill the rest of the table.
    """
    if has_feature("avx512bw"):
        return call(b, "llvm.x86.avx512.permvar.hi.512", table.type, table, indices)
    lowest = table.type([-32768] * WORD_LANES)
    lanes = vector_type(8, 2 * WORD_LANES)
    planes = b.bitcast(b.xor(table, lowest), lanes)

    def looked_up(byte: int) -> Any:
        plane = shuffled(b, planes, planes, range(byte, 32, 2))
        return b.bitcast(look_up(b, plane, b.bitcast(indices, lanes)), table.type)

    low, high = looked_up(0), looked_up(1)
    words = b.or_(b.and_(low, low.type([255] * WORD_LANES)), b.and_(high, low.type([-256] * WORD_LANES)))
    return b.xor(words, lowest)


@intrinsic("words")
def low_bytes_twice(b: Any, vector: Any) -> Any:
    """Each word with its low byte in the place of its high one too."""
    lanes = b.bitcast(vector, vector_type(8, 2 * WORD_LANES))
    return b.bitcast(shuffled(b, lanes, lanes, [lane & ~1 for lane in range(2 * WORD_LANES)]), vector.type)


@intrinsic("last")
def lookup_32(b: Any, tables: Any, start: Any, indices: Any) -> Any:
    """`tables[start + (index & 31)]` in each lane. Indices must be below 128."""
    low, high = (look_up(b, loaded(b, tables, start, vector_type(8, 16), extra), indices) for extra in (0, 16))
    sixteen = indices.type([16] * indices.type.count)
    return b.select(b.icmp_unsigned("==", b.and_(indices, sixteen), sixteen), high, low)
