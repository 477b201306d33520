"""Hash canonical k-mers as Mash does: their text, by Appleby's MurmurHash3 x64-128 with seed 42."""

from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import load_unaligned, shift_right

SEED = 42
_SIGN = -(1 << 63)
_C1, _C2 = 0x87C37B91114253D5 - (1 << 64), 0x4CF5AD432745937F
_F1, _F2 = 0xFF51AFD7ED558CCD - (1 << 64), 0xC4CEB9FE1A85EC53 - (1 << 64)


@helper
def _rotate(value: int, bits: int) -> int:
    return value << bits | shift_right(value, 64 - bits)


@helper
def _finish(value: int) -> int:
    value = (value ^ shift_right(value, 33)) * _F1
    value = (value ^ shift_right(value, 33)) * _F2
    return value ^ shift_right(value, 33)


@helper
def _word(text: Array, at: int, length: int) -> int:
    """The first `length` of eight bytes."""
    return load_unaligned(text, at) & (-1 if length >= 8 else (1 << 8 * length) - 1) if length > 0 else 0


@helper
def murmur(text: Array, at: int, length: int) -> int:
    """The first 64 bits."""
    first = second = SEED
    for block in range(at, at + length - 15, 16):
        first ^= _rotate(load_unaligned(text, block) * _C1, 31) * _C2
        first = (_rotate(first, 27) + second) * 5 + 0x52DCE729
        second ^= _rotate(load_unaligned(text, block + 8) * _C2, 33) * _C1
        second = (_rotate(second, 31) + first) * 5 + 0x38495AB5
    tail = at + (length & -16)
    first ^= _rotate(_word(text, tail, length & 15) * _C1, 31) * _C2 ^ length
    second ^= _rotate(_word(text, tail + 8, (length & 15) - 8) * _C2, 33) * _C1 ^ length
    return _finish(first + second) + _finish(first + 2 * second)


@kernel
def hash_kmers(text: Array, size: int, k: int, hash_mask: int, limit: int, hashes: Array) -> int:
    """Write the hashes that are at most `limit`, unsigned, and count them.

    `text` is `size` upper-case bases, with 0 for any other letter; then their reverse complement; then 16 spare bytes.
    """
    count = forward = reverse = run = 0
    for i in range(size):
        code = (text[i] >> 1 ^ text[i] >> 2) & 3  # A, C, G and T become 0 to 3
        run = run + 1 if text[i] else 0
        forward = (forward << 2 | code) & shift_right(-1, 64 - 2 * k)
        reverse = shift_right(reverse, 2) | (code ^ 3) << (2 * k - 2)
        if run >= k:
            backward = int(reverse ^ _SIGN < forward ^ _SIGN)
            value = murmur(text, i - k + 1 + (-backward & 2 * size - 2 * i + k - 2), k) & hash_mask
            hashes[count] = value
            count += int(value ^ _SIGN <= limit ^ _SIGN)
    return count
