// Hashes of windows. Neighbouring threads take neighbouring windows, so their reads of `codes` coalesce; a table is
// 256 bytes, and all of a projection's tables stay in the first-level cache.

__device__ __forceinline__ u64 tabulate(const u8 *window, const i64 *offsets, const u64 *tables, int terms) {
  u64 hash = 0;
  for (int j = 0; j < terms; j++) hash ^= tables[32 * j + (window[offsets[j]] & CODE_MASK)];
  return hash;
}

__device__ __forceinline__ bool is_seedable(const u64 *seedable, i64 position) {
  return seedable[position >> 6] >> (position & 63) & 1;
}

// A thread hashes windows from `start` to `end` with the grid's stride. A block counts the partitions in shared
// memory and adds them to `counts` once. There is no output that could fill.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
count_keys(const u8 *__restrict__ codes, const u64 *__restrict__ seedable, i64 start, i64 end,
           const i64 *__restrict__ offsets, const u64 *__restrict__ tables, int terms, u64 *counts) {
  __shared__ u32 histogram[PARTITIONS];
  for (int i = threadIdx.x; i < PARTITIONS; i += BLOCK_THREADS) histogram[i] = 0;
  __syncthreads();
  for (i64 p = start + thread_number(); p < end; p += thread_count())
    if (is_seedable(seedable, p)) atomicAdd(&histogram[tabulate(codes + p, offsets, tables, terms) % PARTITIONS], 1u);
  __syncthreads();
  for (int i = threadIdx.x; i < PARTITIONS; i += BLOCK_THREADS)
    if (histogram[i]) atomicAdd(&counts[i], (u64)histogram[i]);
}

// A thread hashes windows as above, and each warp appends those in partitions `first` to `last` to `windows`.
// `count_keys` has sized that array; nothing is written past `capacity` all the same.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
gather_keys(const u8 *__restrict__ codes, const u64 *__restrict__ seedable, i64 start, i64 end,
            const i64 *__restrict__ offsets, const u64 *__restrict__ tables, int terms, int first, int last,
            u64 *__restrict__ windows, i64 capacity, u64 *count) {
  for (i64 p = start + thread_number(); p - lane_number() < end; p += thread_count()) {
    const bool present = p < end && is_seedable(seedable, p);
    const u64 key = present ? tabulate(codes + p, offsets, tables, terms) : 0;
    const int partition = key % PARTITIONS;
    const bool wanted = present && first <= partition && partition <= last;
    const u64 slot = claim_slot(wanted, count);
    if (wanted && slot < (u64)capacity) windows[slot] = key << POSITION_BITS | p;
  }
}

// A thread makes the signature of one sorted window. The high bit of each pair goes to the upper word and the low
// bit to the same place in the lower word, so the pair kernel needs no shifts. `signatures` has `count` places.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
gather_signatures(const u8 *__restrict__ codes, const u64 *__restrict__ windows, i64 count,
                  const i64 *__restrict__ offsets, const u64 *__restrict__ tables, int terms,
                  u64 *__restrict__ signatures) {
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    const u64 pairs = tabulate(codes + position_of(windows[i]), offsets, tables, terms);
    const u32 first = pairs, second = pairs >> 32, even = 0x55555555u;
    const u32 low = (first & even) | (second & even) << 1, high = (first >> 1 & even) | (second & ~even);
    signatures[i] = (u64)high << 32 | low;
  }
}
