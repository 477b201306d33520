// A group's windows are sorted once, by the key that its members share. A *slice* is the windows with one such key.

// A thread finds where one slice starts, for each of the `slices` keys and one more. `starts` has that many places.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
find_slices(const u64 *__restrict__ windows, i64 count, i64 slices, int spare, i64 *__restrict__ starts) {
  for (i64 key = thread_number(); key <= slices; key += thread_count())
    starts[key] = key == slices ? count : lower_bound(windows, count, (u64)key << (POSITION_BITS + spare));
}

__device__ __forceinline__ u32 digit_of(u32 core, u32 mask) {
  u32 digit = 0;
  for (; mask; mask &= mask - 1) digit = digit << 1 | ((core & mask & -mask) != 0);
  return digit;
}

// A block buckets one slice at a time for one member, by a counting sort whose counters are in shared memory. Only
// the slices of the `partitions` from `first_partition` on have windows, so only those are dealt out to the blocks. The
// outputs are as large as the inputs, so they cannot fill.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
sort_slice(const u64 *__restrict__ places, const u64 *__restrict__ shared_signatures, const i64 *__restrict__ starts,
           i64 slices, int first_partition, int partitions, u32 mask, u32 swap, u64 *__restrict__ windows,
           u64 *__restrict__ signatures) {
  __shared__ u32 cursors[1 << MEMBER_BITS];
  const int digits = 1 << __popc(mask);
  for (i64 n = blockIdx.x;; n += gridDim.x) {
    const i64 slice = n / partitions * PARTITIONS + first_partition + n % partitions;
    if (slice >= slices) return;
    const i64 first = starts[slice], end = starts[slice + 1];
    if (first == end) continue;
    for (int digit = threadIdx.x; digit < digits; digit += BLOCK_THREADS) cursors[digit] = 0;
    __syncthreads();
    for (i64 i = first + threadIdx.x; i - lane_number() < end; i += BLOCK_THREADS) {
      if (i < end) atomicAdd(&cursors[digit_of(places[i], mask)], 1u);
      __syncwarp();  // orders nothing; lanes that drifted apart would read more sectors at a time
    }
    __syncthreads();
    for (u32 done = 0, total = 0; threadIdx.x < 32 && done < (u32)digits; done += 32) {
      const u32 digit = done + lane_number(), own = digit < (u32)digits ? cursors[digit] : 0;
      u32 sum = own;
      for (u32 distance = 1; distance < 32; distance *= 2) {
        const u32 below = __shfl_sync(ALL_LANES, sum, lane_number() - distance);
        sum += lane_number() >= distance ? below : 0;
      }
      if (digit < (u32)digits) cursors[digit] = total + sum - own;
      total += __shfl_sync(ALL_LANES, sum, 31);
    }
    __syncthreads();
    for (i64 i = first + threadIdx.x; i - threadIdx.x < end; i += BLOCK_THREADS) {
      if (i < end) {
        const u64 place = places[i], signature = shared_signatures[i];
        const u32 digit = digit_of(place, mask);
        const i64 at = first + atomicAdd(&cursors[digit], 1u);
        windows[at] = (u64)(slice << MEMBER_BITS | digit) << POSITION_BITS | place >> KEY_BITS;
        signatures[at] = split_pairs(signature ^ ((signature ^ place) & swap));
      }
      __syncthreads();  // guards `cursors` for the next slice, and keeps the warps writing to few buckets at a time
    }
  }
}
