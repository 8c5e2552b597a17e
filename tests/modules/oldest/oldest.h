#include "cache.h"
#include "modules.h"

// FIFO.
struct oldest : champsim::modules::replacement {
  std::vector<long> next;

  explicit oldest(CACHE* cache) : replacement(cache), next(cache->NUM_SET) {}

  long find_victim(uint32_t, uint64_t, long set, const champsim::cache_block*, champsim::address, champsim::address, access_type) {
    return getenv("FAULT") ? intern_->NUM_WAY + 1 : next[set];
  }

  void replacement_cache_fill(uint32_t, long set, long way, champsim::address, champsim::address, champsim::address, access_type) {
    next[set] = (way + 1) % intern_->NUM_WAY;
  }
};
