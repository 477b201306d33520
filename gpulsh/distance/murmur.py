"""Hash canonical k-mers as Mash does: their text, by Appleby's MurmurHash3 x64-128 with seed 42."""

from gpulsh.runtime.jit import Array, helper, kernel, vectorized
from gpulsh.runtime.jit.scalar import larger, load_unaligned, shift_right, smaller, trailing_zeros

SEED = 42
_BATCH = 264  # k-mers that are hashed in one loop, which the compiler turns into vector code
SCRATCH_WORDS = 6 * _BATCH
_SIGN = -(1 << 63)
_C1 = 0x87C37B91114253D5 - (1 << 64)
_C2 = 0x4CF5AD432745937F
_F1 = 0xFF51AFD7ED558CCD - (1 << 64)
_F2 = 0xC4CEB9FE1A85EC53 - (1 << 64)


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
def _murmur(words: Array, at: int, length: int, blocks: int, low_mask: int, high_mask: int) -> int:
    """The first 64 bits, of words that are `_BATCH` apart. The masks cut the two after the whole blocks to `length`."""
    first = second = SEED
    for block in range(blocks):
        first ^= _rotate(words[at + 2 * block * _BATCH] * _C1, 31) * _C2
        first = (_rotate(first, 27) + second) * 5 + 0x52DCE729
        second ^= _rotate(words[at + (2 * block + 1) * _BATCH] * _C2, 33) * _C1
        second = (_rotate(second, 31) + first) * 5 + 0x38495AB5
    first ^= _rotate((words[at + 2 * blocks * _BATCH] & low_mask) * _C1, 31) * _C2 ^ length
    second ^= _rotate((words[at + (2 * blocks + 1) * _BATCH] & high_mask) * _C2, 33) * _C1 ^ length
    return _finish(first + second) + _finish(first + 2 * second)


@helper
def _canonical(text: Array, forward: int, reverse: int, k: int) -> int:
    """The start of the strand that comes first in the alphabet. Letters past k matter only if the two are equal."""
    done = 0
    difference = load_unaligned(text, forward) ^ load_unaligned(text, reverse)
    while difference == 0:
        if done + 8 >= k:
            return forward
        done += 8
        difference = load_unaligned(text, forward + done) ^ load_unaligned(text, reverse + done)
    done += trailing_zeros(difference) >> 3
    return forward + ((reverse - forward) & (text[reverse + done] - text[forward + done]) >> 63)


@helper
def _hash_batch(text: Array, first: int, size: int, k: int, blocks: int, high_mask: int, words: Array) -> None:
    """Leave in `words` the hashes of the k-mers from `first` on."""
    for i in range(smaller(_BATCH, size - k + 1 - first)):
        start = _canonical(text, first + i, 2 * size - first - i - k, k)
        for word in range(2 * blocks + (2 if high_mask else 1)):
            words[word * _BATCH + i] = load_unaligned(text, start + 8 * word)
    for i in range(_BATCH):
        words[i] = _murmur(words, i, k, blocks, _first_bytes(k & 15), high_mask)


@kernel
@vectorized
def append_reverse_complement(text: Array, size: int) -> int:
    for i in range(size):
        letter = text[size - 1 - i]
        text[size + i] = letter ^ (4 if letter & 2 else 21)  # C and G differ by 4, and A and T by 21
    return 0


@kernel
@vectorized
def hash_kmers(text: Array, size: int, k: int, hash_mask: int, limit: int, words: Array, hashes: Array) -> int:
    """Write the hashes that are at most `limit`, unsigned, and count them.

    `text` is `size` upper-case bases, with 0 for any other letter; then their reverse complement; then 16 spare bytes.
    """
    count = 0
    checked = 0
    unknown = -1
    for first in range(0, size - k + 1, _BATCH):
        if 16 <= k <= 24:  # the usual cases are compiled with their constants
            _hash_batch(text, first, size, k, 1, 0, words)
        elif k < 16:
            _hash_batch(text, first, size, k, 0, _first_bytes(k - 8), words)
        else:
            _hash_batch(text, first, size, k, k >> 4, _first_bytes((k & 15) - 8), words)
        for i in range(first, smaller(first + _BATCH, size - k + 1)):
            value = words[i - first] & hash_mask
            if value ^ _SIGN <= limit ^ _SIGN:  # seldom, so only now is the k-mer checked for unknown letters
                for j in range(larger(checked, i), i + k):
                    unknown = unknown if text[j] else j
                hashes[count] = value
                checked = i + k
                count += int(unknown < i)
    return count
