// A thread looks at one of the sorted seeds, and each warp appends those that differ from the one before. `distinct`
// is as large as `seeds`, so it cannot fill.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
drop_repeats(const u64 *__restrict__ seeds, i64 count, u64 *__restrict__ distinct, u64 *kept) {
  for (i64 i = thread_number(); i - lane_number() < count; i += thread_count()) {
    const bool first = i < count && (i == 0 || seeds[i] != seeds[i - 1]);
    const u64 slot = claim_slot(first, kept);
    if (first) distinct[slot] = seeds[i];
  }
}
