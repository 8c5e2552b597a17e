#include "cache.h"
#include "modules.h"

// Asks, in the cycle after each load, for the line two after it.
struct two_ahead : champsim::modules::prefetcher {
  using prefetcher::prefetcher;
  std::optional<champsim::block_number> wanted;
  uint64_t wanted_in = 0, cycles = 0, fills = 0, useful = 0;

  uint32_t prefetcher_cache_operate(champsim::address, champsim::address, uint8_t, bool, access_type, uint32_t);
  uint32_t prefetcher_cache_fill(champsim::address, long set, long way, bool, champsim::address, uint32_t);
  void prefetcher_cycle_operate();
  void prefetcher_final_stats();
};
