// Enough of CUDA to run gpulsh's kernels, unmodified, under g++.
//
// A block's threads are coroutines on one system thread. A warp runs alone until all of it waits at __syncthreads,
// and a lane runs alone until it meets a warp operation, so a missing barrier shows as stale or poisoned data.
// Blocks, warps and lanes run in the order that the caller picks. Races between atomics cannot be seen.

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <random>
#include <string>
#include <type_traits>
#include <ucontext.h>
#include <vector>
#if defined(__SANITIZE_ADDRESS__) && !defined(COUNT_TRAFFIC)
#include <sanitizer/asan_interface.h>
#include <sanitizer/common_interface_defs.h>
#endif

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __shared__ static __attribute__((section("block_memory")))
extern char __start_block_memory[] __attribute__((visibility("hidden")));
extern char __stop_block_memory[] __attribute__((visibility("hidden")));

static struct { unsigned x; } threadIdx, blockIdx, gridDim;

namespace emulator {

enum class State { ready, at_warp_operation, at_barrier, finished };
constexpr size_t stack_bytes = 1 << 16;

struct Coroutine {
  ucontext_t context;
  void *jump[5];
  bool started = false;
  const void *stack = nullptr;
  size_t size = 0;
};

struct Thread : Coroutine {
  std::vector<char> memory = std::vector<char>(stack_bytes);
  State state;
  int line;
  uint64_t offered;
};

static Coroutine scheduler;
static std::vector<Thread> threads;
static void (*kernel)(void **);
static void **arguments;
static uint64_t exchanged[32];  // what each lane of the running warp offered to its last warp operation

#if defined(__SANITIZE_ADDRESS__) && !defined(COUNT_TRAFFIC)
static void transfer(Coroutine &from, Coroutine &to) {
  void *saved;
  __sanitizer_start_switch_fiber(&saved, to.stack, to.size);
  volatile bool resumed = false;
  getcontext(&from.context);
  if (!resumed) {
    resumed = true;
    setcontext(&to.context);
  }
  __sanitizer_finish_switch_fiber(saved, nullptr, nullptr);
}
#else
// setcontext makes a system call, so it serves only to start a thread.
__attribute__((noinline)) static void enter(Coroutine &to) {
  if (to.started) __builtin_longjmp(to.jump, 1);
  setcontext(&to.context);
}
__attribute__((noinline)) static void transfer(Coroutine &from, Coroutine &to) {
  from.started = true;
  if (!__builtin_setjmp(from.jump)) enter(to);
}
#endif

static void wait_as(State state, int line) {
  Thread &self = threads[threadIdx.x];
  self.state = state;
  self.line = line;
  transfer(self, scheduler);
}

static void thread_main() {
#if defined(__SANITIZE_ADDRESS__) && !defined(COUNT_TRAFFIC)
  __sanitizer_finish_switch_fiber(nullptr, &scheduler.stack, &scheduler.size);
#endif
  for (;;) {
    kernel(arguments);
    wait_as(State::finished, 0);
  }
}

static void make_threads(unsigned count) {
  threads = std::vector<Thread>(count);
  for (size_t i = 0; i < count; i++) {
    Thread &thread = threads[i];
    thread.stack = thread.memory.data();
    thread.size = stack_bytes - i % 32 * 128;  // staggered, so that the stacks do not share cache sets
    getcontext(&thread.context);
    thread.context.uc_stack.ss_sp = thread.memory.data();
    thread.context.uc_stack.ss_size = thread.size;
    makecontext(&thread.context, thread_main, 0);
  }
}

static bool in_step(unsigned first, unsigned count) {
  return std::all_of(&threads[first], &threads[first] + count, [&](const Thread &thread) {
    return thread.state == threads[first].state && thread.line == threads[first].line;
  });
}

// Order 0 is ascending, 1 is descending, and any other is a shuffle.
static std::vector<unsigned> sequence(unsigned count, unsigned order) {
  std::vector<unsigned> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (order == 1) std::reverse(numbers.begin(), numbers.end());
  if (order > 1) std::shuffle(numbers.begin(), numbers.end(), std::minstd_rand(order));
  return numbers;
}

static bool run_warp(unsigned first, const std::vector<unsigned> &lanes) {
  for (;;) {
    for (unsigned lane : lanes) transfer(scheduler, threads[threadIdx.x = first + lane]);
    if (!in_step(first, 32)) return false;
    if (threads[first].state != State::at_warp_operation) return true;
    for (unsigned lane = 0; lane < 32; lane++) exchanged[lane] = threads[first + lane].offered;
  }
}

__attribute__((no_sanitize_address)) static void poison_shared_memory() {
  for (volatile char *byte = __start_block_memory; byte != __stop_block_memory; byte++) *byte = 0x6b;
}

static const char *run_grid(unsigned blocks, unsigned block_threads, unsigned order) {
  if (threads.size() != block_threads) make_threads(block_threads);
  const auto warps = sequence(block_threads / 32, order), lanes = sequence(32, order);
  gridDim.x = blocks;
  for (unsigned block : sequence(blocks, order)) {
    blockIdx.x = block;
    poison_shared_memory();
    do {
      const bool together = std::all_of(warps.begin(), warps.end(), [&](unsigned w) { return run_warp(32 * w, lanes); });
      if (!together || !in_step(0, block_threads)) {
        threads.clear();
        return together ? "the warps of a block part at a barrier" : "the lanes of a warp part at a warp operation";
      }
    } while (threads[0].state != State::finished);
  }
  return nullptr;
}

// gpulsh always names all lanes, so any other mask is reported as lanes that part.
static const uint64_t *exchange(unsigned mask, uint64_t value, int line) {
  threads[threadIdx.x].offered = value;
  wait_as(State::at_warp_operation, mask == ~0u ? line : -1 - threadIdx.x);
  return exchanged;
}

template <class T> std::string numpy_name() {
  using Element = std::remove_cv_t<std::remove_pointer_t<T>>;
  return (std::is_pointer_v<T> ? " *" : " ") + ((std::is_signed_v<Element> ? "i" : "u") + std::to_string(sizeof(Element)));
}

template <auto function> struct Entry;
template <class... Parameters, void (*function)(Parameters...)> struct Entry<function> {
  static const char *parameters() {
    static const std::string names = (numpy_name<Parameters>() + ...);
    return names.c_str();
  }
  template <size_t... i> static void spread(void **values, std::index_sequence<i...>) {
    function(*static_cast<Parameters *>(values[i])...);
  }
  static const char *launch(void **values, unsigned blocks, unsigned block_threads, unsigned order) {
    kernel = [](void **values) { spread(values, std::index_sequence_for<Parameters...>()); };
    arguments = values;
    return run_grid(blocks, block_threads, order);
  }
};

}  // namespace emulator

#define EXPORT_KERNEL(name)                                                                            \
  extern "C" const char *parameters_of_##name() { return emulator::Entry<name>::parameters(); }        \
  extern "C" const char *launch_##name(void **values, unsigned blocks, unsigned threads, unsigned order) { \
    return emulator::Entry<name>::launch(values, blocks, threads, order);                              \
  }

#ifdef COUNT_TRAFFIC
// The compiler calls these for each load and store. Global memory moves in sectors of 32 bytes. One counts when it
// misses a cache of 1,024 in sets of 16, which stands for one block's share of the device's caches.
namespace emulator {
constexpr size_t cached_sectors = 1024, ways = 16;
static uintptr_t tags[2][cached_sectors], bounds[64], array_count, traffic[2];
__attribute__((no_sanitize_address)) static void touch(uintptr_t address, int writes) {
  for (uintptr_t i = 0; i < 2 * array_count; i += 2) {
    if (address < bounds[i] || address >= bounds[i + 1]) continue;
    uintptr_t *const set = tags[writes] + ((address >> 5) * 0x9E3779B97F4A7C15ull >> 58) * ways;  // latest first
    size_t way = 0;
    while (way < ways - 1 && set[way] != address >> 5) way++;
    traffic[writes] += 32 * (set[way] != address >> 5);
    for (; way; way--) set[way] = set[way - 1];
    set[0] = address >> 5;
    return;
  }
}
}  // namespace emulator

// Names the arrays of the next launch, and gives the bytes that the last one read and wrote.
extern "C" __attribute__((no_sanitize_address)) void watch(const uintptr_t *bounds, uintptr_t count, uintptr_t *bytes) {
  for (uintptr_t i = 0; i < 2 * count; i++) emulator::bounds[i] = bounds[i];
  emulator::array_count = count;
  for (int writes = 0; writes < 2; writes++) {
    bytes[writes] = emulator::traffic[writes];
    emulator::traffic[writes] = 0;
    for (uintptr_t &tag : emulator::tags[writes]) tag = 0;
  }
}
#define ON_ACCESS(name, writes, ...) \
  extern "C" __attribute__((no_sanitize_address)) void __asan_##name##_noabort(void *at __VA_ARGS__) { \
    emulator::touch((uintptr_t)at, writes);                                                             \
  }
#define ON_SIZE(size) ON_ACCESS(load##size, 0) ON_ACCESS(store##size, 1)
ON_SIZE(1) ON_SIZE(2) ON_SIZE(4) ON_SIZE(8) ON_SIZE(16) ON_ACCESS(loadN, 0, , long) ON_ACCESS(storeN, 1, , long)
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const void *) {}
extern "C" void __asan_after_dynamic_init() {}
#endif

static void __syncthreads(int line = __builtin_LINE()) { emulator::wait_as(emulator::State::at_barrier, line); }
static void __syncwarp(int line = __builtin_LINE()) { emulator::exchange(~0u, 0, line); }

static unsigned __ballot_sync(unsigned mask, bool vote, int line = __builtin_LINE()) {
  const uint64_t *votes = emulator::exchange(mask, vote, line);
  unsigned lanes = 0;
  for (unsigned lane = 0; lane < 32; lane++) lanes |= unsigned(votes[lane]) << lane;
  return lanes;
}
static bool __any_sync(unsigned mask, bool vote, int line = __builtin_LINE()) { return __ballot_sync(mask, vote, line); }
template <class T> T __shfl_sync(unsigned mask, T value, int lane, int line = __builtin_LINE()) {
  return emulator::exchange(mask, value, line)[lane & 31];
}
template <class T> T __shfl_xor_sync(unsigned mask, T value, int flip, int line = __builtin_LINE()) {
  return __shfl_sync(mask, value, threadIdx.x ^ flip, line);
}

template <class T> T atomicAdd(T *sum, T amount) { return (*sum += amount) - amount; }
static int __popc(unsigned bits) { return __builtin_popcount(bits); }
static int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
static int __ffs(unsigned bits) { return __builtin_ffs(bits); }
static unsigned __funnelshift_l(unsigned low, unsigned high, unsigned shift) {
  return shift % 32 ? high << shift % 32 | low >> (32 - shift % 32) : high;
}
