"""Hash canonical k-mers as Mash does: their text, by Appleby's MurmurHash3 x64-128 with seed 42."""

from gpulsh.jit import Array, helper, kernel
from gpulsh.jit.scalar import larger, load_unaligned, shift_right, trailing_zeros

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
def _first_bytes(count: int) -> int:
    return -1 if count >= 8 else (1 << 8 * larger(count, 0)) - 1


@helper
def _murmur(text: Array, at: int, length: int, blocks: int, low_mask: int, high_mask: int) -> int:
    """The first 64 bits. The masks cut the two words after the whole blocks of 16 bytes to `length`."""
    first = second = SEED
    for block in range(blocks):
        first ^= _rotate(load_unaligned(text, at + 16 * block) * _C1, 31) * _C2
        first = (_rotate(first, 27) + second) * 5 + 0x52DCE729
        second ^= _rotate(load_unaligned(text, at + 16 * block + 8) * _C2, 33) * _C1
        second = (_rotate(second, 31) + first) * 5 + 0x38495AB5
    first ^= _rotate((load_unaligned(text, at + 16 * blocks) & low_mask) * _C1, 31) * _C2 ^ length
    second ^= _rotate((load_unaligned(text, at + 16 * blocks + 8) & high_mask) * _C2, 33) * _C1 ^ length
    return _finish(first + second) + _finish(first + 2 * second)


@helper
def _canonical(text: Array, forward: int, reverse: int, k: int) -> int:
    """The start of the strand that comes first in the alphabet. Letters past k matter only if the two are equal."""
    done, difference = 0, load_unaligned(text, forward) ^ load_unaligned(text, reverse)
    while difference == 0:
        if done + 8 >= k:
            return forward
        done += 8
        difference = load_unaligned(text, forward + done) ^ load_unaligned(text, reverse + done)
    done += trailing_zeros(difference) >> 3
    return forward + ((reverse - forward) & (text[reverse + done] - text[forward + done]) >> 63)


@helper
def _scan(
    text: Array, size: int, k: int, blocks: int, high_mask: int, hash_mask: int, limit: int, hashes: Array
) -> int:
    count, checked, unknown, low_mask = 0, 0, -1, _first_bytes(k & 15)
    for i in range(size - k + 1):
        value = _murmur(text, _canonical(text, i, 2 * size - i - k, k), k, blocks, low_mask, high_mask) & hash_mask
        if value ^ _SIGN <= limit ^ _SIGN:  # seldom, so only now is the k-mer checked for unknown letters
            for j in range(larger(checked, i), i + k):
                unknown = unknown if text[j] else j
            hashes[count], checked = value, i + k
            count += int(unknown < i)
    return count


@kernel
def hash_kmers(text: Array, size: int, k: int, hash_mask: int, limit: int, hashes: Array) -> int:
    """Write the hashes that are at most `limit`, unsigned, and count them.

    `text` is `size` upper-case bases, with 0 for any other letter; then their reverse complement; then 16 spare bytes.
    """
    if 16 <= k <= 24:  # the usual case, compiled with its constants
        return _scan(text, size, k, 1, 0, hash_mask, limit, hashes)
    return _scan(text, size, k, k >> 4, _first_bytes((k & 15) - 8), hash_mask, limit, hashes)
