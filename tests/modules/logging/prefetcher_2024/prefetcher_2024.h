#pragma once
#include "../log.h"
#include "cache.h"
#include "modules.h"

struct prefetcher_2024 : champsim::modules::prefetcher {
  using prefetcher::prefetcher;
  using address = champsim::address;

  uint32_t prefetcher_cache_operate(address read, address ip, uint8_t hit, bool useful, access_type type, uint32_t metadata) {
    auto prefetch = [this](uint64_t wanted, bool here, uint32_t own) { return prefetch_line(address{wanted}, here, own); };
    return log_of(intern_->NAME).operate(read.to<uint64_t>(), ip.to<uint64_t>(), hit, useful, int(type), metadata, prefetch);
  }

  uint32_t prefetcher_cache_fill(address filled, long set, long, uint8_t prefetch, address evicted, uint32_t metadata) {
    return log_of(intern_->NAME).fill(filled.to<uint64_t>(), set, prefetch, evicted.to<uint64_t>(), metadata);
  }
};
