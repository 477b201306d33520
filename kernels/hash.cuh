// Tabulation hashes. `terms` holds their number, and then for each its offset and its table of 32 entries. All of a
// group's terms stay in the first-level cache.

#define TERM_WORDS 33

// With `has_bases`, the first 64 letters of a window come from the copy that has two bits for each.
struct Letters {
  const u8 *codes;
  const u64 *bases;
  int has_bases;
};

struct Window {
  const u8 *codes;  // null if `low` and `high` hold it
  u64 low, high;
};

__device__ __forceinline__ u64 bits_at(const u64 *packed, i64 bit) {
  const int shift = bit & 63;
  return packed[bit >> 6] >> shift | packed[(bit >> 6) + 1] << 1 << (63 - shift);
}

__device__ __forceinline__ Window window_at(const Letters &letters, i64 position) {
  if (!letters.has_bases) return {letters.codes + position, 0, 0};
  return {nullptr, bits_at(letters.bases, 2 * position), bits_at(letters.bases, 2 * position + 64)};
}

__device__ __forceinline__ u64 tabulate(const Window &window, const u64 *terms) {
  u64 hash = 0;
  const int count = terms[0];
#pragma unroll 1
  for (int j = 0; j < count; j++) {
    const u64 *const term = terms + 1 + TERM_WORDS * j;
    const int offset = term[0];
    const u32 base = (offset < 32 ? window.low : window.high) >> 2 * (offset & 31) & 3;
    hash ^= term[1 + (window.codes ? window.codes[offset] & CODE_MASK : base)];
  }
  return hash;
}

// The high bit of each pair goes to the upper word, and the low bit to the same place in the lower word. The pair
// kernel then needs no shifts.
__device__ __forceinline__ u64 split_pairs(u64 pairs) {
  const u32 first = pairs, second = pairs >> 32, even = 0x55555555u;
  const u32 low = (first & even) | (second & even) << 1, high = (first >> 1 & even) | (second & ~even);
  return (u64)high << 32 | low;
}
