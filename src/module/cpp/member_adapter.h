// Calls a module of an interface before 2024. What it leaves undefined has a weak definition here,
// and a longer form of a hook falls back on the shorter one.
#pragma once
#include "instance.h"

#define BADCO_WEAK __attribute__((weak))

namespace {
using badco::Call;

struct Prefetcher : badco::Instance {
  using Instance::Instance;
  void initialize() override;
  void finish() override;
  uint32_t operate(const Call&) override;
  uint32_t fill(const Call&) override;
#if BADCO_YEAR >= 2022
  void cycle() override { cache.prefetcher_cycle_operate(); }
#endif
};

struct Policy : badco::Instance {
  using Instance::Instance;
  void initialize() override;
  void finish() override;
  int64_t victim(const Call&, const BLOCK*) override;
  void update(const Call&) override;
};
}  // namespace

#if BADCO_IS_POLICY

#if BADCO_YEAR >= 2022
#define BADCO_POLICY(hook) hook
#else
#define BADCO_POLICY(hook) llc_##hook
#endif

#if BADCO_YEAR == 2017
BADCO_WEAK void PrintStats() {}
void Policy::initialize() { InitReplacementState(); }
void Policy::finish() { PrintStats(); }
int64_t Policy::victim(const Call& c, const BLOCK* ways) { return GetVictimInSet(c.cpu, c.set, ways, c.ip, c.address, c.type); }
void Policy::update(const Call& c) { UpdateReplacementState(c.cpu, c.set, c.way, c.address, c.ip, c.victim, c.type, c.hit); }
#else
BADCO_WEAK void CACHE::BADCO_POLICY(initialize_replacement)() {}
BADCO_WEAK void CACHE::BADCO_POLICY(replacement_final_stats)() {}

void Policy::initialize() { cache.BADCO_POLICY(initialize_replacement)(); }
void Policy::finish() { cache.BADCO_POLICY(replacement_final_stats)(); }

int64_t Policy::victim(const Call& c, const BLOCK* ways) {
  return cache.BADCO_POLICY(find_victim)(c.cpu, badco::services.retired[c.cpu], c.set, ways, c.ip, c.address, c.type);
}

void Policy::update(const Call& c) {
  const uint64_t evicted = BADCO_YEAR == 2022 ? 0 : c.victim;
  cache.BADCO_POLICY(update_replacement_state)(c.cpu, c.set, c.way, c.address, c.ip, evicted, c.type, c.hit);
}
#endif

#elif BADCO_YEAR >= 2022

BADCO_WEAK void CACHE::prefetcher_initialize() {}
BADCO_WEAK void CACHE::prefetcher_cycle_operate() {}
BADCO_WEAK void CACHE::prefetcher_final_stats() {}
BADCO_WEAK uint32_t CACHE::prefetcher_cache_fill(uint64_t, uint32_t, uint32_t, uint8_t, uint64_t, uint32_t in) { return in; }
BADCO_WEAK uint32_t CACHE::prefetcher_cache_operate(uint64_t, uint64_t, uint8_t, uint8_t, uint32_t in) { return in; }
BADCO_WEAK uint32_t CACHE::prefetcher_cache_operate(uint64_t at, uint64_t ip, uint8_t hit, bool, uint8_t type, uint32_t in) {
  return prefetcher_cache_operate(at, ip, hit, type, in);
}

void Prefetcher::initialize() { cache.prefetcher_initialize(); }
void Prefetcher::finish() { cache.prefetcher_final_stats(); }
uint32_t Prefetcher::operate(const Call& c) {
  return cache.prefetcher_cache_operate(c.address, c.ip, c.hit, c.useful, c.type, c.metadata);
}
uint32_t Prefetcher::fill(const Call& c) {
  return cache.prefetcher_cache_fill(c.address, c.set, c.way, c.type == badco::prefetch, c.victim, c.metadata);
}

#elif BADCO_YEAR == 2015

int knob_low_bandwidth, knob_small_llc, knob_scramble_loads;
static const CACHE* only_cache;

int l2_get_way(int, unsigned long long address, int set) {
  const uint32_t way = only_cache->badco_way(address, set);
  return way < only_cache->NUM_WAY ? static_cast<int>(way) : -1;
}

BADCO_WEAK void l2_prefetcher_final_stats(int) {}
BADCO_WEAK void l2_cache_fill(int, unsigned long long, int, int, int, unsigned long long) {}

void Prefetcher::initialize() { only_cache = &cache, l2_prefetcher_initialize(0); }
void Prefetcher::finish() { l2_prefetcher_final_stats(0); }
uint32_t Prefetcher::operate(const Call& c) { return l2_prefetcher_operate(0, c.address, c.ip, c.hit), 0; }
uint32_t Prefetcher::fill(const Call& c) { return l2_cache_fill(0, c.address, c.set, c.way, c.type == badco::prefetch, c.victim), 0; }

#else

// BADCO_PREFETCHER(hook) is its name at the level that the module was written for.
BADCO_WEAK void CACHE::BADCO_PREFETCHER(initialize)() {}
BADCO_WEAK void CACHE::BADCO_PREFETCHER(final_stats)() {}

void Prefetcher::initialize() { cache.badco_crosses_pages = BADCO_CROSSES_PAGES, cache.BADCO_PREFETCHER(initialize)(); }
void Prefetcher::finish() { cache.BADCO_PREFETCHER(final_stats)(); }

#if BADCO_WRITTEN_FOR_L1D
BADCO_WEAK void CACHE::l1d_prefetcher_operate(uint64_t, uint64_t, uint8_t, uint8_t) {}
BADCO_WEAK void CACHE::l1d_prefetcher_operate(uint64_t at, uint64_t ip, uint8_t hit, uint8_t type, uint8_t) {
  l1d_prefetcher_operate(at, ip, hit, type);
}
BADCO_WEAK void CACHE::l1d_prefetcher_cache_fill(uint64_t, uint32_t, uint32_t, uint8_t, uint64_t, uint32_t) {}
BADCO_WEAK void CACHE::l1d_prefetcher_cache_fill(uint64_t at, uint64_t, uint32_t set, uint32_t way, uint8_t prefetch,
                                                 uint64_t victim, uint64_t, uint32_t in) {
  l1d_prefetcher_cache_fill(at, set, way, prefetch, victim, in);
}

uint32_t Prefetcher::operate(const Call& c) {
  return cache.l1d_prefetcher_operate(c.address, c.ip, uint8_t{c.hit}, static_cast<uint8_t>(c.type), uint8_t{0}), 0;
}
uint32_t Prefetcher::fill(const Call& c) {
  cache.l1d_prefetcher_cache_fill(c.address, c.address, c.set, c.way, c.type == badco::prefetch, c.victim, c.victim, c.metadata);
  return 0;
}
#else
BADCO_WEAK uint32_t CACHE::BADCO_PREFETCHER(operate)(uint64_t, uint64_t, uint8_t, uint8_t, uint32_t in) { return in; }
BADCO_WEAK uint32_t CACHE::BADCO_PREFETCHER(operate)(uint64_t at, uint64_t ip, uint8_t hit, uint8_t type, uint32_t in, uint8_t) {
  return BADCO_PREFETCHER(operate)(at, ip, hit, type, in);
}
BADCO_WEAK uint32_t CACHE::BADCO_PREFETCHER(cache_fill)(uint64_t, uint32_t, uint32_t, uint8_t, uint64_t, uint32_t in) { return in; }

uint32_t Prefetcher::operate(const Call& c) { return cache.BADCO_PREFETCHER(operate)(c.address, c.ip, c.hit, c.type, c.metadata, 0); }
uint32_t Prefetcher::fill(const Call& c) {
  return cache.BADCO_PREFETCHER(cache_fill)(c.address, c.set, c.way, c.type == badco::prefetch, c.victim, c.metadata);
}
#endif

#endif
