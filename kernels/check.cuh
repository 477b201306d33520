// The tests behind the signature: all that a window carries, the context, then the letters. They mirror gpulsh/backends/filters.py.

// The launcher fills this in, field for field.
struct Tests {
  i64 mirror, merge, repeat, max_distance, max_wide_distance, near_distance, has_costs, has_bases, label_bits,
      max_context_distance, anchor, length, x_drop, threshold, cells;
};

struct Sequences {
  const u8 *codes;
  const u64 *packed;
  const int *scores;
  const u8 *costs;
  const u64 *signature_terms, *core_terms;
};

__device__ __forceinline__ int distance(const Tests &tests, u64 difference) {
  const u64 even = 0x5555555555555555ull, high = difference >> 1 & even;
  return __popcll((difference & even) | (tests.merge ? high : 0) | (tests.repeat ? high << 1 : 0));
}

// The windows are hashed again, since so few pairs come this far that storing all they carry would cost more.
__device__ __forceinline__ bool carried_is_close(const Tests &tests, const Sequences &data, i64 t, i64 q) {
  if (tests.max_wide_distance >= 255 && !tests.has_costs) return true;
  const Letters letters = {data.codes, data.packed, (int)tests.has_bases};
  const Window first = window_at(letters, t), second = window_at(letters, q);
  const u64 mine = tabulate(first, data.signature_terms), other = tabulate(second, data.signature_terms);
  int cost = 0;
#pragma unroll 1
  for (int shift = 0; tests.has_costs && shift < 64; shift += 4)
    cost += data.costs[(mine >> shift & 15) << 4 | (other >> shift & 15)];
  const u64 cores = tabulate(first, data.core_terms) ^ tabulate(second, data.core_terms);
  return cost <= tests.max_distance && distance(tests, mine ^ other) + distance(tests, cores) <= tests.max_wide_distance;
}

__device__ __forceinline__ bool context_is_close(const Tests &tests, const u64 *packed, i64 t, i64 q) {
  if (tests.label_bits == 0) return true;
  int total = 0;
#pragma unroll 1
  for (int word = 0; word < CONTEXT_WORDS; word++) {
    const int first = word * CONTEXT_WORD_BITS - CONTEXT_LEAD;
    const u64 difference = bits_at(packed, t * tests.label_bits + first) ^ bits_at(packed, q * tests.label_bits + first);
    total += distance(tests, difference & ((1ull << CONTEXT_WORD_BITS) - 1));
  }
  return total <= tests.max_context_distance;
}

__device__ __forceinline__ int column_score(const Sequences &data, i64 t, i64 q) {
  return data.scores[(data.codes[t] & CODE_MASK) << 5 | (data.codes[q] & CODE_MASK)];
}

__device__ __forceinline__ int best_extension(const Sequences &data, int x_drop, i64 t, i64 q, int step, int enough) {
  int score = 0, best = 0;
#pragma unroll 1
  for (; score >= best - x_drop && best < enough; t += step, q += step) {
    score += column_score(data, t, q);
    best = score > best ? score : best;
  }
  return best;
}

__device__ __forceinline__ bool passes(const Tests &tests, const Sequences &data, i64 t, i64 q) {
  if (tests.length == 0) {
    const int right = best_extension(data, tests.x_drop, t, q, 1, tests.threshold);
    return right + best_extension(data, tests.x_drop, t - 1, q - 1, -1, tests.threshold - right) >= tests.threshold;
  }
  int score = 0;
#pragma unroll 1
  for (int i = 0; i < tests.length; i++) score += column_score(data, t + i, q + i);
  return score >= tests.threshold;
}
