// Hashes of windows. Neighbouring threads take neighbouring windows, so their reads coalesce.

__device__ __forceinline__ bool is_seedable(const u64 *seedable, i64 position) {
  return seedable[position >> 6] >> (position & 63) & 1;
}

// A thread hashes windows from `start` to `end` with the grid's stride, by only the terms that make the partition. A
// block counts the partitions in shared memory and adds them to `counts` once. There is no output that could fill.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
count_keys(const u8 *__restrict__ codes, const u64 *__restrict__ bases, int has_bases, const u64 *__restrict__ seedable,
           i64 start, i64 end, const u64 *__restrict__ partition_terms, u64 *counts) {
  const Letters letters = {codes, bases, has_bases};
  __shared__ u32 histogram[PARTITIONS];
  for (int i = threadIdx.x; i < PARTITIONS; i += BLOCK_THREADS) histogram[i] = 0;
  __syncthreads();
  for (i64 p = start + thread_number(); p < end; p += thread_count())
    if (is_seedable(seedable, p)) atomicAdd(&histogram[tabulate(window_at(letters, p), partition_terms)], 1u);
  __syncthreads();
  for (int i = threadIdx.x; i < PARTITIONS; i += BLOCK_THREADS)
    if (histogram[i]) atomicAdd(&counts[i], (u64)histogram[i]);
}

// A block takes GATHER_WINDOWS positions at a time. Its threads first hash only the partitions, and queue the windows of
// partitions `first` to `last` in shared memory. One atomic for each partition then reserves their places at its
// `cursors`, and all lanes share the work of the whole keys. The output is by partition, so that one pass serves
// several key ranges. `count_keys` has sized `windows`; nothing is written past `capacity` all the same.
// The sort costs the same for any key, so a group's key takes `spare` bits of the core below it. Neighbours in a slice
// then go to few of a member's buckets, and their writes share sectors.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
gather_keys(const u8 *__restrict__ codes, const u64 *__restrict__ bases, int has_bases,
            const u64 *__restrict__ seedable, i64 start, i64 end, const u64 *__restrict__ partition_terms, int first,
            int last, const u64 *__restrict__ key_terms, const u64 *__restrict__ core_terms, int spare,
            u64 *__restrict__ windows, i64 capacity, u64 *cursors) {
  const Letters letters = {codes, bases, has_bases};
  __shared__ u32 queue[GATHER_WINDOWS];  // a window's rank in its partition, and below that its place in the chunk
  __shared__ u32 sizes[PARTITIONS];
  __shared__ u64 reserved[PARTITIONS];
  __shared__ u32 queued;
  for (i64 chunk = start + (i64)blockIdx.x * GATHER_WINDOWS; chunk < end; chunk += (i64)gridDim.x * GATHER_WINDOWS) {
    __syncthreads();
    for (int i = threadIdx.x; i < PARTITIONS; i += BLOCK_THREADS) sizes[i] = 0;
    if (threadIdx.x == 0) queued = 0;
    __syncthreads();

    for (int place = threadIdx.x; place < GATHER_WINDOWS; place += BLOCK_THREADS) {
      const i64 p = chunk + place;
      const bool present = p < end && is_seedable(seedable, p);
      const int partition = present ? (int)tabulate(window_at(letters, p), partition_terms) : -1;
      const bool wanted = first <= partition && partition <= last;
      const u32 slot = claim_slot(wanted, &queued);
      if (wanted) queue[slot] = atomicAdd(&sizes[partition], 1u) * GATHER_WINDOWS + place;
    }
    __syncthreads();

    for (int i = threadIdx.x; i < PARTITIONS; i += BLOCK_THREADS)
      if (sizes[i]) reserved[i] = atomicAdd(&cursors[i], (u64)sizes[i]);
    __syncthreads();

    for (u32 i = threadIdx.x; i < queued; i += BLOCK_THREADS) {
      const i64 p = chunk + queue[i] % GATHER_WINDOWS;
      const Window window = window_at(letters, p);
      const u64 key = tabulate(window, key_terms);
      const u64 order = spare ? tabulate(window, core_terms) & ((1u << spare) - 1) : 0;
      const u64 slot = reserved[key % PARTITIONS] + queue[i] / GATHER_WINDOWS;
      if (slot < (u64)capacity) windows[slot] = (key << spare | order) << POSITION_BITS | p;
    }
  }
}

// A thread makes the signature of one sorted window. Alone, a projection's signature is split for the pair kernel. A
// group's stays whole, and its window becomes `position << KEY_BITS | core`. `signatures` has `count` places.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
gather_signatures(const u8 *__restrict__ codes, const u64 *__restrict__ bases, int has_bases, u64 *__restrict__ windows,
                  i64 count, const u64 *__restrict__ signature_terms, const u64 *__restrict__ core_terms,
                  u64 *__restrict__ signatures) {
  const Letters letters = {codes, bases, has_bases};
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    const i64 position = position_of(windows[i]);
    const Window window = window_at(letters, position);
    const u64 signature = tabulate(window, signature_terms);
    signatures[i] = core_terms[0] ? signature : split_pairs(signature);
    if (core_terms[0]) windows[i] = (u64)position << KEY_BITS | tabulate(window, core_terms);
  }
}
