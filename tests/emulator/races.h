// The memory and the barriers of translated PTX (see ptx.py), with a check for races and misaligned access.
//
// Two accesses to a word race unless one thread made both, both are loads, both are atomics, or a barrier that both
// threads wait at lies between them. The kernels access each word at one width only, so words are told by address.

#include <cstring>
#include <set>
#include <unordered_map>

__shared__ char block_memory[48 << 10] __align__(16);

enum class Kind { load, cached_load, store, atomic };

struct Access {
  const char *place = nullptr;  // in the source; null if there was no access
  unsigned block, thread, block_barriers, warp_barriers;
};

// The latest access of one kind, the latest by another thread, and the latest by another warp. An access that is
// ordered after those three is ordered after all earlier ones.
struct History {
  Access latest, other_thread, other_warp;

  void add(const Access &now) {
    const bool is_same_block = latest.place && latest.block == now.block;
    if (!is_same_block || latest.thread / 32 != now.thread / 32) other_warp = latest;
    if (!is_same_block || latest.thread != now.thread) other_thread = latest;
    latest = now;
  }
};

struct Word {
  History loads, atomics;
  Access store, cached_load;
};

static bool is_checking;
static bool has_shared_race;
static std::unordered_map<const char *, Word> global_words, shared_words;
static unsigned shared_words_block;
static unsigned block_barriers[1024], warp_barriers[1024];  // that each thread has passed
static std::set<std::string> findings;

static void block_barrier(int number) {
  __syncthreads(number);
  block_barriers[threadIdx.x]++;
}

static void warp_barrier(int number) {
  __syncwarp(number);
  warp_barriers[threadIdx.x]++;
}

static char *shared_at(uint32_t offset) {
  if (offset >= sizeof block_memory) abort();
  return block_memory + offset;
}

static bool is_ordered(const Access &earlier, const Access &now) {
  if (earlier.block != now.block) return false;
  if (earlier.thread == now.thread || earlier.block_barriers != now.block_barriers) return true;
  return earlier.thread / 32 == now.thread / 32 && earlier.warp_barriers != now.warp_barriers;
}

static void report_race(const Access &earlier, const Access &now) {
  findings.insert(std::string("race between ") + earlier.place + " and " + now.place);
}

static void check_order(const Access &earlier, const Access &now) {
  if (earlier.place && !is_ordered(earlier, now)) report_race(earlier, now);
}

static void check_order(const History &history, const Access &now) {
  for (const Access &earlier : {history.latest, history.other_thread, history.other_warp}) check_order(earlier, now);
}

static void check_alignment(const char *at, size_t size, const char *place) {
  if (reinterpret_cast<uintptr_t>(at) % size) findings.insert(std::string("misaligned access at ") + place);
}

static bool is_shared(const char *at) { return block_memory <= at && at < block_memory + sizeof block_memory; }

static Word &word_at(const char *at) {
  if (!is_shared(at)) return global_words[at];
  if (shared_words_block != blockIdx.x) shared_words.clear();
  shared_words_block = blockIdx.x;
  return shared_words[at];
}

static void note(const char *at, Kind kind, const char *place) {
  if (!is_checking) return;
  const Access now = {place, blockIdx.x, threadIdx.x, block_barriers[threadIdx.x], warp_barriers[threadIdx.x]};
  const bool writes = kind == Kind::store || kind == Kind::atomic;
  Word &word = word_at(at);
  const size_t known = findings.size();
  check_order(word.store, now);
  if (kind != Kind::atomic) check_order(word.atomics, now);
  if (writes) check_order(word.loads, now);
  if (writes && word.cached_load.place) report_race(word.cached_load, now);  // no barrier refreshes that cache
  has_shared_race |= is_shared(at) && findings.size() > known;

  if (kind == Kind::store) word.store = now;
  if (kind == Kind::atomic) word.atomics.add(now);
  if (kind == Kind::cached_load) word.cached_load = now;
  if (!writes) word.loads.add(now);
}

template <class T> T load(const char *at, Kind kind, const char *place) {
  note(at, kind, place);
  T value;
  memcpy(&value, at, sizeof value);
  return value;
}

template <class T> void store(char *at, T value, const char *place) {
  note(at, Kind::store, place);
  if (has_shared_race && !is_shared(at)) return;  // its index may be wrong, and damage the memory of the test
  memcpy(at, &value, sizeof value);
}

template <class T> T add(char *at, T amount, const char *place) {
  check_alignment(at, sizeof amount, place);
  note(at, Kind::atomic, place);
  return atomicAdd(reinterpret_cast<T *>(at), amount);
}

static uint32_t reversed_bits(uint32_t bits) {
  uint32_t reversed = 0;
  for (int i = 0; i < 32; i++) reversed = reversed << 1 | (bits >> i & 1);
  return reversed;
}

static uint64_t with_field(uint64_t field, uint64_t word, unsigned start, unsigned length) {
  const uint64_t mask = (length >= 64 ? ~0ull : (1ull << length) - 1) << start;
  return (word & ~mask) | (field << start & mask);
}

// Gives the findings of the last launch, one on a line, and says whether the next is to be checked for races.
extern "C" const char *take_findings(int checks_next) {
  static std::string text;
  text.clear();
  for (const std::string &finding : findings) text += finding + "\n";
  findings.clear();
  has_shared_race = false;
  global_words.clear();
  shared_words.clear();
  std::fill(std::begin(block_barriers), std::end(block_barriers), 0);
  std::fill(std::begin(warp_barriers), std::end(warp_barriers), 0);
  is_checking = checks_next;
  return text.c_str();
}
