#include "../log.h"
#include "cache.h"

uint32_t CACHE::find_victim(uint32_t, uint64_t, uint32_t set, const BLOCK*, uint64_t ip, uint64_t address, uint32_t type) {
  return log_of(NAME).victim(set, NUM_WAY, address, ip, type);
}

void CACHE::update_replacement_state(uint32_t, uint32_t set, uint32_t way, uint64_t address, uint64_t ip, uint64_t,
                                     uint32_t type, uint8_t hit) {
  log_of(NAME).use("update %lx ip %lx type %ld hit %ld\n", set, NUM_WAY, way, address, ip, type, hit);
}

void CACHE::initialize_replacement() {}
void CACHE::replacement_final_stats() {}
