#include "cache.h"

map<CACHE*, map<uint32_t, uint32_t>> evictions;

uint32_t CACHE::find_victim(uint32_t, uint64_t, uint32_t set, const BLOCK* ways, uint64_t, uint64_t, uint32_t) {
  assert(all_of(ways, ways + NUM_WAY, [](const BLOCK& way) { return way.valid; }));
  return evictions[this][set]++ % NUM_WAY;
}
void CACHE::update_replacement_state(uint32_t, uint32_t, uint32_t, uint64_t, uint64_t, uint64_t victim, uint32_t, uint8_t) {
  assert(victim == 0);
}
