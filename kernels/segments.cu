// From sorted seeds to segments, and from segments to the depth of bins. They mirror gpulsh/backends/cpu/segments.py
// and depth.py.

struct Segment {
  i64 target, query, length, score;
};

struct Scan {
  const u8 *codes;
  const int *scores;
  i64 x_drop, threshold, cells, flip;
};

__device__ __forceinline__ int score_on(const Scan &scan, i64 t, i64 diagonal) {
  return scan.scores[(scan.codes[t] & CODE_MASK) << 5 | (scan.codes[t + diagonal] & CODE_MASK)];
}

// Walks back from `t` until a stretch scores below the X-drop, or until `limit`. Each column takes one from `patience`.
__device__ __forceinline__ i64 before_drop(const Scan &scan, i64 t, i64 diagonal, i64 limit, int &patience) {
#pragma unroll 1
  for (i64 deficit = 0; t != limit && deficit <= scan.x_drop && patience > 0; t--, patience--) {
    deficit -= score_on(scan, t, diagonal);
    deficit = deficit < 0 ? 0 : deficit;
  }
  return t;
}

// Scans the diagonal that starts with `seeds[first]`, and counts its segments. It writes them too unless `rows` is
// null. Returns -1 if it gives up, after LONGEST_SCAN columns.
__device__ __forceinline__ i64 scan_diagonal(const Scan &scan, const u64 *seeds, i64 first, i64 count, Segment *rows) {
  const i64 diagonal = seeds[first] / (u64)scan.cells, origin = diagonal * scan.cells;
  const i64 limit = scan.flip ? (scan.flip - diagonal) >> 1 : 1ll << 62;
  i64 found = 0, scanned = 0;
  int patience = LONGEST_SCAN;
#pragma unroll 1
  for (i64 i = first; i < count && (i64)seeds[i] < origin + scan.cells; i++) {
    const i64 cell = ((i64)seeds[i] - origin) * CELL;
    if (cell + CELL <= scanned) continue;
    i64 t = cell > scanned ? before_drop(scan, cell - 1, diagonal, scanned - 1, patience) + 1 : scanned;
    i64 start = t, peak_end = t, score = 0, peak = 0, deficit = 0;
#pragma unroll 1
    while (deficit <= scan.x_drop) {
      if (--patience < 0) return -1;
      const i64 column = t < limit ? score_on(scan, t, diagonal) : -scan.x_drop - 1;
      t++;
      score += column;
      deficit = t > cell + CELL && deficit > column ? deficit - column : 0;
      if (score > peak) peak = score, peak_end = t;
      if (score > 0 && score >= peak - scan.x_drop) continue;
      if (peak >= scan.threshold) {
        if (rows) rows[found] = {start, start + diagonal, peak_end - start, peak};
        found++;
      }
      start = t;
      score = peak = 0;
    }
    scanned = t;
  }
  return found;
}

// A thread takes one seed, and scans the whole diagonal if that seed is its first. A first launch writes the number of
// each thread's segments to `counts`, and counts in `given_up` the diagonals that are too long for one thread. The
// launcher sums the counts up, and a second launch, which `writes`, puts the segments in order. So `rows` cannot fill.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
scan_diagonals(const u8 *__restrict__ codes, const int *__restrict__ scores, i64 x_drop, i64 threshold, i64 cells,
               i64 flip, const u64 *__restrict__ seeds, i64 count, int writes, i64 *counts, i64 *rows, u64 *given_up) {
  const Scan scan = {codes, scores, x_drop, threshold, cells, flip};
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    const bool is_first = i == 0 || seeds[i] / (u64)cells != seeds[i - 1] / (u64)cells;
    Segment *const own = writes ? reinterpret_cast<Segment *>(rows) + (i ? counts[i - 1] : 0) : nullptr;
    const i64 found = is_first ? scan_diagonal(scan, seeds, i, count, own) : 0;
    if (found < 0) atomicAdd(given_up, 1ull);
    if (!writes) counts[i] = found;
  }
}

// A thread finds where the diagonal of every `step`-th seed starts. `cuts` has a place for each.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
find_diagonals(const u64 *__restrict__ seeds, i64 count, i64 cells, i64 step, i64 *__restrict__ cuts) {
  for (i64 n = thread_number(); n * step < count; n += thread_count())
    cuts[n] = lower_bound(seeds, count, seeds[n * step] / (u64)cells * (u64)cells);
}

// The fields of `Bins` in gpulsh/sequence/bins.py.
struct Bins {
  const i64 *starts, *firsts;
  i64 pieces, flip;
};

struct BinRange {
  i64 first, end;
};

__device__ __forceinline__ BinRange bins_under(const Bins &bins, i64 start, i64 length) {
  const i64 mirrored = bins.flip - start - length, forward = mirrored < start ? mirrored : start;
  const i64 piece = lower_bound(bins.starts, bins.pieces, forward + 1) - 1;
  const i64 offset = forward - bins.starts[piece], origin = bins.firsts[piece], limit = bins.firsts[piece + 1];
  const i64 first = origin + (u64)(offset + BIN / 2) / BIN, end = origin + (u64)(offset + length + BIN / 2) / BIN;
  if (first < end && first < limit) return {first, end < limit ? end : limit};
  const i64 central = origin + (u64)(offset + (length >> 1)) / BIN, last = central < limit ? central : limit - 1;
  return {last, last + 1};
}

__device__ __forceinline__ bool lies_within(const u8 *marked, BinRange range) {
#pragma unroll 1
  while (range.first < range.end && marked[range.first]) range.first++;
  return range.first == range.end;
}

// A thread takes one segment, and adds one to each of its bins on the chosen sides. Unless it `is_all`, it does so only
// if the segment lies wholly `within` marked bins on both sides. `depth` has a place for each bin.
extern "C" __global__ void __launch_bounds__(BLOCK_THREADS)
add_depth(const i64 *__restrict__ rows, i64 count, const i64 *__restrict__ starts, const i64 *__restrict__ firsts,
          i64 pieces, i64 flip, int first_side, int end_side, const u8 *__restrict__ within, int is_all, u32 *depth) {
  const Bins bins = {starts, firsts, pieces, flip};
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    const Segment segment = reinterpret_cast<const Segment *>(rows)[i];
    const BinRange target = bins_under(bins, segment.target, segment.length);
    const BinRange query = bins_under(bins, segment.query, segment.length);
    if (!is_all && !(lies_within(within, target) && lies_within(within, query))) continue;
#pragma unroll 1
    for (int side = first_side; side < end_side; side++) {
      const BinRange range = side ? query : target;
#pragma unroll 1
      for (i64 at = range.first; at < range.end; at++) atomicAdd(&depth[at], 1u);
    }
  }
}
