// Linked into every library of modules: it turns badco's calls into those of the library's generation.
#include "instance.h"

#if BADCO_YEAR >= 2024
const size_t NUM_CPUS = BADCO_CORES;
#else
O3_CPU ooo_cpu[BADCO_CORES];
uint64_t current_core_cycle[BADCO_CORES];
uint8_t warmup_complete[BADCO_CORES], all_warmup_complete;
#endif

namespace badco {

Services services;
Call now;

namespace {

// A hook that stays idle for longer after a read or a fill is only caught up with at the next one.
constexpr uint64_t MAX_PATIENCE = 1024;

bool has_asked;

void show(CACHE& cache) {
  cache.cpu = now.cpu;
  cache.warmup = !services.is_warm[now.cpu];
  cache.badco_show();
  cache.badco_show_cycle();
}

// The hook of every cycle is called for each, but the idle ones in a row and afterwards. If it then
// turns out to have had work, it is woken for twice as long from now on.
void run_cycles(Instance& instance, uint64_t end) {
  const uint64_t cycle = now.cycle;
  for (; instance.next_cycle < end; ++instance.next_cycle) {
    now.cycle = instance.next_cycle;
    instance.cache.badco_show_cycle();
    has_asked = false;
    instance.cycle();
    if (!has_asked) continue;
    const uint64_t idle = now.cycle - std::min(now.cycle, instance.last_activity);
    if (now.cycle + 1 < cycle) instance.patience = std::min(std::max(instance.patience, 2 * idle), MAX_PATIENCE);
    instance.last_activity = now.cycle;
  }
  now.cycle = cycle;
  instance.cache.badco_show_cycle();
}

// Returns the cycle of the next wake-up, or zero.
uint64_t end_cycle(Instance& instance, bool was_woken) {
  const bool is_unseen = instance.next_cycle > now.cycle && !was_woken;
  has_asked = false;
  run_cycles(instance, now.cycle + 1);
  const bool is_busy = is_unseen || has_asked || now.cycle < instance.last_activity + instance.patience;
  return is_busy && instance.wake_due != now.cycle + 1 ? instance.wake_due = now.cycle + 1 : 0;
}

BLOCK* set_of(CACHE& cache) { return &cache.badco_blocks[size_t{now.set} * cache.NUM_WAY]; }

void store(CACHE& cache) {
  if (now.way == cache.NUM_WAY) return;
  BLOCK& block = set_of(cache)[now.way];
  block.badco_store(now);
  block.valid = true;
  block.prefetch = now.type == prefetch;
  block.dirty = now.type == write;
  block.pf_metadata = now.metadata;
}

void note_hit(BLOCK& block) {
  block.prefetch &= now.type == prefetch;
  block.dirty |= now.type == write;
}

uint32_t operate(Instance& instance) {
  CACHE& cache = instance.cache;
  const uint32_t metadata = instance.operate(now);
  if (now.useful) {
    cache.sim_stats.pf_useful += 1;
    now.set = cache.badco_set(now.address);
    const uint32_t way = cache.badco_way(now.address, now.set);
    if (way < cache.NUM_WAY) set_of(cache)[way].prefetch = false;
  }
  return metadata;
}

// `useful` says here that the line is this cache's own prefetch.
uint32_t fill(Instance& instance) {
  constexpr bool stores_first = BADCO_YEAR == 2022 || BADCO_YEAR == 2023;
  CACHE& cache = instance.cache;
  BLOCK bypassed, &block = now.way < cache.NUM_WAY ? set_of(cache)[now.way] : bypassed;
  cache.sim_stats.pf_useless += now.victim != 0 && block.prefetch;
  cache.sim_stats.pf_fill += now.type == prefetch;
  if (stores_first) store(cache);
  const uint32_t metadata = instance.fill(now);
  store(cache);
  block.prefetch = now.useful;
  return metadata;
}

// `way` is an empty one, or else the number of ways.
uint32_t place(Instance& instance) {
  CACHE& cache = instance.cache;
  BLOCK* const ways = set_of(cache);
  const bool is_full = now.way == cache.NUM_WAY;
  if (!is_full) ways[now.way].valid = false;
  instance.miss(now);
  if (is_full || BADCO_YEAR < 2022) {
    const int64_t way = instance.victim(now, ways);
    if (way < 0 || way > cache.NUM_WAY) {
      services.fail(("it chose way " + std::to_string(way) + " of " + std::to_string(cache.NUM_WAY) + " as its victim").c_str());
    }
    now.way = static_cast<uint32_t>(way);
  }
  now.victim = now.way < cache.NUM_WAY && ways[now.way].valid ? ways[now.way].badco_address() : 0;
  instance.update(now);
  store(cache);
  return now.way;
}

uint32_t call_prefetcher(Instance& instance, Hook hook, uint64_t& wake) {
  if (instance.has_cycle_hook) run_cycles(instance, now.cycle);
  const uint32_t metadata = hook == Hook::operate ? operate(instance) : hook == Hook::fill ? fill(instance) : 0;
  if (hook != Hook::wake) instance.last_activity = now.cycle;
  if (instance.has_cycle_hook) wake = end_cycle(instance, hook == Hook::wake);
  return metadata;
}

}  // namespace

bool ask(uint64_t address, uint32_t levels_down, uint32_t metadata) {
  const bool is_taken = now.context && services.prefetch(now.context, address, levels_down, metadata);
  now.queued += is_taken;
  has_asked = true;
  return is_taken;
}

// No exception may reach the caller, which is not C++.
void fail_by_exception() try {
  throw;
} catch (const std::exception& error) {
  services.fail((std::string{"it threw an exception: "} + error.what()).c_str());
} catch (...) {
  services.fail("it threw an exception");
}

extern "C" void badco_start(const Services* given) {
  services = *given;
  srand(static_cast<unsigned>(services.seed));
  // What it printed last must be in the log if it crashes.
  setvbuf(stdout, nullptr, _IOLBF, BUFSIZ);
}

extern "C" uint32_t badco_call(Instance* instance, Hook hook, Call* call) try {
  now = *call;
  if (BADCO_YEAR >= 2022 && now.type == prefetch) now.ip = 0;
  if (BADCO_YEAR < 2022 && now.type == translation) now.type = load;
  show(instance->cache);
  switch (hook) {
    case Hook::initialize: return instance->initialize(), 0;
    case Hook::finish: return instance->finish(), std::cout.flush(), std::fflush(nullptr), 0;
    case Hook::destroy: return delete instance, 0;
    case Hook::hit: return instance->update(now), note_hit(set_of(instance->cache)[now.way]), 0;
    case Hook::place: return place(*instance);
    default: return call_prefetcher(*instance, hook, call->wake);
  }
} catch (...) {
  return fail_by_exception(), 0;
}

}  // namespace badco

#if BADCO_YEAR >= 2024
uint8_t get_dram_bw() {
  const float share = badco::now.context ? badco::services.bandwidth(badco::now.context) : 0;
  return static_cast<uint8_t>(std::min(15.0F, 16 * share));
}
#endif

// A run must repeat. So a module that seeds itself from a clock gets the run's seed, and one that
// reads memory which it has not written finds zeros.
extern "C" time_t time(time_t* result) noexcept {
  const time_t seed = static_cast<time_t>(badco::services.seed);
  return result ? *result = seed : seed;
}

#ifdef __GLIBCXX__
std::chrono::system_clock::time_point std::chrono::system_clock::now() noexcept { return from_time_t(time(nullptr)); }
std::chrono::steady_clock::time_point std::chrono::steady_clock::now() noexcept {
  return time_point{std::chrono::seconds{time(nullptr)}};
}
#endif

void* operator new(size_t size) {
  if (void* const block = std::calloc(1, std::max<size_t>(size, 1))) return block;
  throw std::bad_alloc{};
}
void* operator new[](size_t size) { return operator new(size); }
