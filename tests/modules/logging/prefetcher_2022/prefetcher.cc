#include "../log.h"
#include "cache.h"

uint32_t CACHE::prefetcher_cache_operate(uint64_t address, uint64_t ip, uint8_t hit, uint8_t type, uint32_t metadata) {
  auto prefetch = [this](uint64_t wanted, bool here, uint32_t own) { return prefetch_line(wanted, here, own); };
  return log_of(NAME).operate(address, ip, hit, false, type, metadata, prefetch);
}

uint32_t CACHE::prefetcher_cache_fill(uint64_t address, uint32_t set, uint32_t, uint8_t prefetch, uint64_t evicted,
                                      uint32_t metadata) {
  return log_of(NAME).fill(address, set, prefetch, evicted, metadata);
}

void CACHE::prefetcher_initialize() {}
void CACHE::prefetcher_cycle_operate() {}
void CACHE::prefetcher_final_stats() {}
