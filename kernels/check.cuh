// The tests behind the signature: the context, then the letters. They mirror gpulsh/backends/filters.py.

struct Tests {
  const u8 *codes;
  const u64 *packed;
  const int *scores;
  u32 merge, repeat;  // all ones or all zeros
  int label_bits, max_context_distance, length, x_drop, threshold;
};

__device__ __forceinline__ u64 bits_at(const u64 *packed, i64 bit) {
  const int shift = bit & 63;
  return packed[bit >> 6] >> shift | packed[(bit >> 6) + 1] << 1 << (63 - shift);
}

__device__ __forceinline__ bool context_is_close(const Tests &tests, i64 t, i64 q) {
  if (tests.label_bits == 0) return true;
  const u64 even = 0x5555555555555555ull & ((1ull << CONTEXT_WORD_BITS) - 1);
  int total = 0;
#pragma unroll
  for (int word = 0; word < CONTEXT_WORDS; word++) {
    const int first = word * CONTEXT_WORD_BITS - CONTEXT_LEAD;
    const u64 difference =
        bits_at(tests.packed, t * tests.label_bits + first) ^ bits_at(tests.packed, q * tests.label_bits + first);
    const u64 high = difference >> 1 & even;
    total += __popcll((difference & even) | (tests.merge ? high : 0) | (tests.repeat ? high << 1 : 0));
  }
  return total <= tests.max_context_distance;
}

__device__ __forceinline__ int column_score(const Tests &tests, i64 t, i64 q) {
  return tests.scores[(tests.codes[t] & CODE_MASK) << 5 | (tests.codes[q] & CODE_MASK)];
}

__device__ __forceinline__ int best_extension(const Tests &tests, i64 t, i64 q, int step, int enough) {
  int score = 0, best = 0;
#pragma unroll 1
  for (; score >= best - tests.x_drop && best < enough; t += step, q += step) {
    score += column_score(tests, t, q);
    best = score > best ? score : best;
  }
  return best;
}

__device__ __forceinline__ bool passes(const Tests &tests, i64 t, i64 q) {
  if (tests.length == 0) {
    const int right = best_extension(tests, t, q, 1, tests.threshold);
    return right + best_extension(tests, t - 1, q - 1, -1, tests.threshold - right) >= tests.threshold;
  }
  int score = 0;
#pragma unroll 1
  for (int i = 0; i < tests.length; i++) score += column_score(tests, t + i, q + i);
  return score >= tests.threshold;
}
