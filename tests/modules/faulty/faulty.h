#include "modules.h"

// Fails as FAULT says, once it has seen a thousand reads.
struct faulty : champsim::modules::prefetcher {
  using prefetcher::prefetcher;
  int reads = 0;

  uint32_t prefetcher_cache_operate(champsim::address address, champsim::address, bool, bool, access_type, uint32_t) {
    if (++reads < 1000) return 0;
    const std::string fault = getenv("FAULT");
    puts("about to fail");
    if (fault == "crash") *reinterpret_cast<volatile int*>(reads - 1000L) = 1;
    if (fault == "exit") exit(0);
    if (fault == "throw") throw std::runtime_error{"thrown"};
    if (fault == "wild") prefetch_line(address + (int64_t{1} << 60), true, 0);
    for (volatile bool is_stuck = fault == "loop"; is_stuck;) continue;
    return 0;
  }
};
