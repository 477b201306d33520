// Shared by all kernels. The launcher joins this file and the .cu files into one source string, after #defines for
// the constants of gpulsh/backends/interface.py, because CuPy's kernel cache does not see included files.

typedef unsigned char u8;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

#define ALL_LANES 0xffffffffu
#define WARPS (BLOCK_THREADS / 32)

// A window is `key << POSITION_BITS | position`, so that one radix sort gathers each bucket.
__device__ __forceinline__ u64 key_of(u64 window) { return window >> POSITION_BITS; }
__device__ __forceinline__ i64 position_of(u64 window) { return window & ((1ull << POSITION_BITS) - 1); }

__device__ __forceinline__ u32 lane_number() { return threadIdx.x & 31; }
__device__ __forceinline__ u32 lanes_below(u32 lanes) { return __popc(lanes & ((1u << lane_number()) - 1)); }
__device__ __forceinline__ i64 thread_number() { return (i64)blockIdx.x * BLOCK_THREADS + threadIdx.x; }
__device__ __forceinline__ i64 thread_count() { return (i64)gridDim.x * BLOCK_THREADS; }

// A place in an output array for each lane that wants one, with one atomic for the warp. All lanes must call it.
template <class T> __device__ __forceinline__ T claim_slot(bool wanted, T *count) {
  const u32 lanes = __ballot_sync(ALL_LANES, wanted);
  if (lanes == 0) return 0;
  T first = 0;
  if (lane_number() == 0) first = atomicAdd(count, (T)__popc(lanes));
  return __shfl_sync(ALL_LANES, first, 0) + lanes_below(lanes);
}

// The first index of sorted `values` whose value is at least `wanted`.
template <class T> __device__ __forceinline__ i64 lower_bound(const T *values, i64 count, T wanted) {
  i64 low = 0;
  while (low < count) {
    const i64 middle = (low + count) >> 1;
    if (values[middle] < wanted) low = middle + 1;
    else count = middle;
  }
  return low;
}
