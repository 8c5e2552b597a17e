#pragma once
#include "../log.h"
#include "cache.h"
#include "modules.h"

struct policy_2024 : champsim::modules::replacement {
  using replacement::replacement;
  using address = champsim::address;

  long find_victim(uint32_t, uint64_t, long set, const champsim::cache_block*, address ip, address read, access_type type) {
    return log_of(intern_->NAME).victim(set, intern_->NUM_WAY, read.to<uint64_t>(), ip.to<uint64_t>(), int(type));
  }

  void replacement_cache_fill(uint32_t, long set, long way, address read, address ip, address, access_type type) {
    use("placed %lx ip %lx type %ld hit %ld\n", set, way, read, ip, type, false);
  }

  void update_replacement_state(uint32_t, long set, long way, address read, address ip, address, access_type type, uint8_t hit) {
    use("update %lx ip %lx type %ld hit %ld\n", set, way, read, ip, type, hit);
  }

  void use(const char* format, long set, long way, address read, address ip, access_type type, bool hit) {
    log_of(intern_->NAME).use(format, set, intern_->NUM_WAY, way, read.to<uint64_t>(), ip.to<uint64_t>(), int(type), hit);
  }
};
