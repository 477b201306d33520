// Targets and queries are sorted apart. A *tile* is 32 consecutive targets, whatever their buckets, and a *strip* is
// a tile against at most STRIP_QUERIES of the queries that share its keys. A huge bucket thus becomes many strips and
// many tiny buckets share one, so that all strips are about equally dear.

// A warp takes one tile, and a thread finds the queries of one target. Writes the tile's range of queries and its
// number of strips, and adds to `pairs`. The outputs have one place for each tile, so they cannot fill.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
count_strips(const u64 *__restrict__ targets, i64 target_count, const u64 *__restrict__ queries, i64 query_count,
             i64 *__restrict__ ranges, i64 *__restrict__ strips, u64 *pairs) {
  for (i64 i = thread_number(); i - lane_number() < target_count; i += thread_count()) {
    const u64 bucket = key_of(targets[i < target_count ? i : target_count - 1]) << POSITION_BITS;
    const i64 first = lower_bound(queries, query_count, bucket);
    const i64 end = lower_bound(queries, query_count, bucket | ((1ull << POSITION_BITS) - 1));
    const i64 tile_end = __shfl_sync(ALL_LANES, end, 31);
    u64 sum = i < target_count ? end - first : 0;
    for (int distance = 16; distance; distance >>= 1) sum += __shfl_xor_sync(ALL_LANES, sum, distance);
    if (lane_number() == 0) {
      ranges[i / 16] = first;
      ranges[i / 16 + 1] = tile_end;
      strips[i / 32] = sum ? (tile_end - first + STRIP_QUERIES - 1) / STRIP_QUERIES : 0;
      atomicAdd(pairs, sum);
    }
  }
}

struct Sink {
  i64 cells;
  u64 *seen;  // seeds that reached the output lately, by hash; losing a race here only repeats a seed
  i64 *seeds;
  i64 capacity;
  u64 *count;
};

// Each lane that is `present` tests one pair of anchors. All lanes must call it.
__device__ __forceinline__ void drain(const Tests &tests, const Sink &sink, bool present, i64 t, i64 q) {
  const i64 seed = (q - t) * sink.cells + t / CELL;
  u64 *const slot = sink.seen + ((u64)seed * 0x9E3779B97F4A7C15ull >> (64 - SEEN_BITS));
  const bool kept = present && context_is_close(tests, t, q) && *slot != (u64)seed && passes(tests, t, q);
  const u64 place = claim_slot(kept, sink.count);
  if (kept && place < (u64)sink.capacity) {
    sink.seeds[place] = seed;
    *slot = seed;
  }
}

// A warp takes one strip at a time. A thread holds one target in registers, and meets the queries 32 at a time in
// shared memory, with no branch. Close pairs wait in a queue until there are 32, so that their tests fill the warp.
// When `seeds` is full, `count` goes on past `capacity`; the launcher then runs these strips again in halves.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, 3)
bucket_pairs(const u64 *__restrict__ targets, const u64 *__restrict__ target_signatures, i64 target_count,
             const u64 *__restrict__ queries, const u64 *__restrict__ query_signatures,
             const i64 *__restrict__ ranges, const i64 *__restrict__ strip_ends, i64 first_strip, i64 end_strip,
             i64 mirror, u32 merge, u32 repeat, int max_distance, const u64 *__restrict__ packed, int label_bits,
             int max_context_distance, const u8 *__restrict__ codes, const int *__restrict__ scores, int anchor,
             int length, int x_drop, int threshold, i64 cells, u64 *seen, i64 *seeds, i64 capacity, u64 *count) {
  __shared__ __align__(16) u64 all_staged[WARPS][32];
  __shared__ i64 all_pending[WARPS][2][64];
  u64 *const staged = all_staged[threadIdx.x / 32];
  i64 *const pending_t = all_pending[threadIdx.x / 32][0], *const pending_q = all_pending[threadIdx.x / 32][1];
  const Tests tests = {codes, packed, scores, merge, repeat, label_bits, max_context_distance, length, x_drop, threshold};
  const Sink sink = {cells, seen, seeds, capacity, count};
  const u32 lane = lane_number();
  u32 waiting = 0;

  for (i64 strip = first_strip + thread_number() / 32; strip < end_strip; strip += thread_count() / 32) {
    const i64 tile = lower_bound(strip_ends, (target_count + 31) / 32, strip + 1);
    const i64 first = ranges[2 * tile] + (strip - (tile ? strip_ends[tile - 1] : 0)) * STRIP_QUERIES;
    const int size = ranges[2 * tile + 1] - first < STRIP_QUERIES ? ranges[2 * tile + 1] - first : STRIP_QUERIES;
    const bool has_target = 32 * tile + lane < target_count;
    const u64 target = has_target ? targets[32 * tile + lane] : 0;
    const u64 signature = has_target ? target_signatures[32 * tile + lane] : 0;
    const u32 high = signature >> 32, low = signature;

    for (int done = 0; done < size; done += 32) {
      __syncwarp();
      staged[lane] = done + lane < size ? query_signatures[first + done + lane] : 0;
      __syncwarp();
      u32 close = 0;
#pragma unroll 16  // unrolled whole, it would hold all 32 queries in registers and spill
      for (int j = 31; j >= 0; j--) {
        const u32 highs = high ^ (u32)(staged[j] >> 32), lows = low ^ (u32)staged[j];
        const int excess = __popc(lows | (highs & merge)) + __popc(highs & repeat) - max_distance - 1;
        close = __funnelshift_l(excess, close, 1);  // shifts the sign bit in
      }
      close &= !has_target ? 0 : size - done < 32 ? (1u << (size - done)) - 1 : ALL_LANES;

      while (__any_sync(ALL_LANES, close)) {
        const u64 query = close ? queries[first + done + __ffs(close) - 1] : 0;
        const i64 t = position_of(target), q = position_of(query);
        const bool wanted = close && key_of(query) == key_of(target) && t < q && (mirror == 0 || t < mirror - q);
        close &= close - 1;
        const u32 lanes = __ballot_sync(ALL_LANES, wanted);
        if (wanted) {
          pending_t[waiting + lanes_below(lanes)] = t + anchor;
          pending_q[waiting + lanes_below(lanes)] = q + anchor;
        }
        waiting += __popc(lanes);
        if (waiting >= 32) {
          waiting -= 32;
          __syncwarp();
          const i64 next_t = pending_t[waiting + lane], next_q = pending_q[waiting + lane];
          __syncwarp();
          drain(tests, sink, true, next_t, next_q);
        }
      }
    }
  }
  __syncwarp();
  drain(tests, sink, lane < waiting, lane < waiting ? pending_t[lane] : 0, lane < waiting ? pending_q[lane] : 0);
}
