#include "dpc_api.h"
#include "modules.h"

// Its instances share a count, and it prefetches at random, into the next level and with metadata.
struct shared : champsim::modules::prefetcher {
  static inline int instances = 0;
  uint64_t from_above = 0, from_below = 0;

  explicit shared(CACHE* cache) : prefetcher(cache) { ++instances, srand(time(nullptr)); }

  uint32_t prefetcher_cache_operate(champsim::address address, champsim::address, bool, bool, access_type, uint32_t metadata) {
    from_above += metadata == 7;
    if (intern_->virtual_prefetch) prefetch_line(address + 64 * (rand() % 8), false, 7);
    return 9;
  }

  uint32_t prefetcher_cache_fill(champsim::address, long, long, bool, champsim::address, uint32_t metadata) {
    from_below += metadata == 9;
    return 9;
  }

  void prefetcher_final_stats() {
    std::cout << intern_->NAME << " of " << instances << ": " << (from_above > 0) << (from_below > 0) << " after "
              << get_retired_insts(intern_->cpu) / 1000 << "k" << std::endl;
  }
};
