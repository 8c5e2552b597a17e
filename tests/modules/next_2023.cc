#include "cache.h"

uint32_t CACHE::prefetcher_cache_operate(uint64_t address, uint64_t, uint8_t, bool, uint8_t, uint32_t metadata) {
  prefetch_line(address + BLOCK_SIZE, true, 0);
  return metadata;
}
