// A prefetcher that trusts its hooks, as published ones do. It keeps a copy of its cache's tags and a table of its
// prefetches in flight, and throws when either turns out to be wrong.
#pragma once
#include "cache.h"
#include "modules.h"
#include <algorithm>
#include <cstdio>
#include <map>
#include <stdexcept>
#include <vector>

struct shadow : champsim::modules::prefetcher {
  using prefetcher::prefetcher;
  using address = champsim::address;

  std::vector<uint64_t> lines;
  // Each with its number. One may wait for long behind demands, but not behind so many later ones.
  std::map<uint64_t, uint64_t> in_flight;
  static constexpr uint64_t OVERTAKING = 300;
  uint64_t accepted = 0, random = 1;

  void require(bool holds, const char* otherwise) const {
    if (!holds)
      throw std::logic_error(intern_->NAME + ": " + otherwise);
  }

  bool holds(uint64_t line) const { return std::find(lines.begin(), lines.end(), line) != lines.end(); }

  void prefetcher_initialize() { lines.resize(intern_->NUM_SET * intern_->NUM_WAY); }

  uint32_t prefetcher_cache_operate(address read, address, uint8_t hit, bool, access_type, uint32_t metadata) {
    uint64_t line = read.to<uint64_t>() / 64;
    require(holds(line) == bool(hit), hit ? "a hit on a line that never came" : "a miss on a line that never left");
    for (auto [wanted, number] : in_flight)
      require(accepted - number < OVERTAKING, "an accepted prefetch was never filled");
    random = random * 6364136223846793005 + 1442695040888963407;
    // Some go to the next pages, and some only to the next cache.
    uint64_t wanted = line + 1 + (random >> 40) % (random >> 62 ? 6 : 200);
    bool fills_here = (random >> 32) % 4 != 0;
    if ((random >> 36) % 2 == 0 && prefetch_line(address{wanted * 64}, fills_here, 0) && fills_here && !holds(wanted))
      accepted += in_flight.emplace(wanted, accepted).second;
    return metadata;
  }

  uint32_t prefetcher_cache_fill(address filled, long set, long way, uint8_t, address evicted, uint32_t metadata) {
    uint64_t line = filled.to<uint64_t>() / 64;
    in_flight.erase(line);
    require(!holds(line), "a line came twice");
    if (way < intern_->NUM_WAY) {
      uint64_t& place = lines.at(set * intern_->NUM_WAY + way);
      require(place == evicted.to<uint64_t>() / 64, "another line left than the one that was there");
      place = line;
    }
    return metadata;
  }

  void prefetcher_final_stats() {
    require(in_flight.size() <= intern_->PQ_SIZE + intern_->MSHR_SIZE + 64, "more are in flight than the queues hold");
    std::printf("%s accepted %lu\n", intern_->NAME.c_str(), accepted);
  }
};
