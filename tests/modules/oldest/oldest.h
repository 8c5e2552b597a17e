#include <algorithm>

#include "cache.h"
#include "modules.h"

// FIFO.
struct oldest : champsim::modules::replacement {
  std::vector<uint64_t> arrivals;
  uint64_t fills = 0;

  explicit oldest(CACHE* cache) : replacement(cache), arrivals(cache->NUM_SET * cache->NUM_WAY) {}

  long find_victim(uint32_t, uint64_t, long set, const champsim::cache_block*, champsim::address, champsim::address, access_type) {
    auto ways = arrivals.begin() + set * intern_->NUM_WAY;
    return getenv("FAULT") ? intern_->NUM_WAY + 1 : std::min_element(ways, ways + intern_->NUM_WAY) - ways;
  }

  void replacement_cache_fill(uint32_t, long set, long way, champsim::address, champsim::address, champsim::address, access_type) {
    arrivals[set * intern_->NUM_WAY + way] = ++fills;
  }
};
