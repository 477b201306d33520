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
    const u64 last_window = bucket | ((1ull << POSITION_BITS) - 1);
    // Two lanes search all queries for the tile's range, and then each lane searches that.
    i64 edge = 0;
    if (lane_number() % 31 == 0) edge = lower_bound(queries, query_count, lane_number() ? last_window : bucket);
    const i64 tile_first = __shfl_sync(ALL_LANES, edge, 0), tile_end = __shfl_sync(ALL_LANES, edge, 31);
    const i64 first = tile_first + lower_bound(queries + tile_first, tile_end - tile_first, bucket);
    const i64 end = first + lower_bound(queries + first, tile_end - first, last_window);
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
  u64 *seen;  // seeds that reached the output lately, by hash; losing a race here only repeats a seed
  u64 *seeds;
  i64 capacity;
  u64 *count;
};

// Each lane that is `present` tests one pair of windows. All lanes must call it.
__device__ __forceinline__ void drain(const Tests &tests, const Sequences &data, const Sink &sink, bool present, i64 t, i64 q) {
  const i64 a = t + tests.anchor, b = q + tests.anchor, seed = (q - t) * tests.cells + a / CELL;
  u64 *const slot = sink.seen + ((u64)seed * 0x9E3779B97F4A7C15ull >> (64 - SEEN_BITS));
  const bool kept = present && context_is_close(tests, data.packed, a, b) && *slot != (u64)seed &&
                    carried_is_close(tests, data, t, q) && passes(tests, data, a, b);
  const u64 place = claim_slot(kept, sink.count);
  if (kept && place < (u64)sink.capacity) {
    sink.seeds[place] = seed;
    *slot = seed;
  }
}

// A warp takes one strip at a time. A thread holds one target in registers, and meets the queries 32 at a time in
// shared memory, with no branch. Close pairs wait in a queue until there are 32, so that their tests fill the warp.
// When `seeds` is full, `count` goes on past `capacity`; the launcher then makes room and runs the strips again.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, 2)
bucket_pairs(const u64 *__restrict__ targets, const u64 *__restrict__ target_signatures, i64 target_count,
             const u64 *__restrict__ queries, const u64 *__restrict__ query_signatures,
             const i64 *__restrict__ ranges, const i64 *__restrict__ strip_ends, i64 first_strip, i64 end_strip,
             const i64 *__restrict__ settings, const u8 *__restrict__ codes, const u64 *__restrict__ packed,
             const int *__restrict__ scores, const u8 *__restrict__ costs, const u64 *__restrict__ signature_terms,
             const u64 *__restrict__ core_terms, u64 *seen, u64 *seeds, i64 capacity, u64 *count) {
  __shared__ __align__(16) u64 all_staged[WARPS][32];
  __shared__ i64 all_pending[WARPS][2][64];
  u64 *const staged = all_staged[threadIdx.x / 32];
  i64 *const pending_t = all_pending[threadIdx.x / 32][0], *const pending_q = all_pending[threadIdx.x / 32][1];
  const Tests &tests = *reinterpret_cast<const Tests *>(settings);
  const Sequences data = {codes, packed, scores, costs, signature_terms, core_terms};
  const Sink sink = {seen, seeds, capacity, count};
  const u32 merge = -(u32)tests.merge, repeat = -(u32)tests.repeat;
  // Costs are looked up only for the pairs that pass the wide test, which is then one on the same signatures.
  const int max_distance = tests.has_costs ? tests.max_wide_distance : tests.max_distance;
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
        const int j = close ? __ffs(close) - 1 : 0;
        const u64 query = close ? queries[first + done + j] : 0;
        const u32 highs = high ^ (u32)(staged[j] >> 32), lows = low ^ (u32)staged[j];
        const i64 t = position_of(target), q = position_of(query), mirror = tests.mirror;
        const bool thinned = __popc(lows | (highs & merge)) + __popc(highs & repeat) <= tests.near_distance && t % NEAR_STEP;
        const bool wanted = close && key_of(query) == key_of(target) && t < q && (mirror == 0 || t < mirror - q) && !thinned;
        close &= close - 1;
        const u32 lanes = __ballot_sync(ALL_LANES, wanted);
        if (wanted) {
          pending_t[waiting + lanes_below(lanes)] = t;
          pending_q[waiting + lanes_below(lanes)] = q;
        }
        waiting += __popc(lanes);
        if (waiting >= 32) {
          waiting -= 32;
          __syncwarp();
          const i64 next_t = pending_t[waiting + lane], next_q = pending_q[waiting + lane];
          __syncwarp();
          drain(tests, data, sink, true, next_t, next_q);
        }
      }
    }
  }
  __syncwarp();
  drain(tests, data, sink, lane < waiting, lane < waiting ? pending_t[lane] : 0, lane < waiting ? pending_q[lane] : 0);
}
