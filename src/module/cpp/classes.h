// The interface of December 2024 and of DPC-4: a module is a class that keeps a pointer to its cache.
#pragma once

extern const size_t NUM_CPUS;
constexpr unsigned LOG2_BLOCK_SIZE = 6, BLOCK_SIZE = 64;
constexpr unsigned LOG2_PAGE_SIZE = BADCO_PAGE_BITS, PAGE_SIZE = 1U << LOG2_PAGE_SIZE;

#include "address.h"

enum class access_type : unsigned { LOAD, RFO, PREFETCH, WRITE, TRANSLATION, NUM_TYPES };
constexpr std::array<std::string_view, 5> access_type_names{"LOAD", "RFO", "PREFETCH", "WRITE", "TRANSLATION"};

enum branch_type {
  BRANCH_DIRECT_JUMP, BRANCH_INDIRECT, BRANCH_CONDITIONAL, BRANCH_DIRECT_CALL, BRANCH_INDIRECT_CALL, BRANCH_RETURN,
  BRANCH_OTHER, NOT_BRANCH
};

namespace champsim {

struct cache_block {
  bool valid = false, prefetch = false, dirty = false;
  champsim::address address, v_address, data;
  uint32_t pf_metadata = 0;

  uint64_t badco_address() const { return address.to<uint64_t>(); }
  void badco_store(const badco::Call& call) { address = v_address = champsim::address{call.address}; }
};

namespace chrono {
using picoseconds = std::chrono::duration<intmax_t, std::pico>;

struct clock {
  using duration = picoseconds;
  using time_point = std::chrono::time_point<clock>;
};
}  // namespace chrono
}  // namespace champsim

namespace badco {
using BLOCK = champsim::cache_block;
}

#include "cache.h"

class CACHE : public badco::Cache {
 public:
  using BLOCK = champsim::cache_block;
  std::vector<BLOCK>& block = badco_blocks;
  const champsim::data::bits OFFSET_BITS{LOG2_BLOCK_SIZE};
  const long MAX_TAG = badco_setup.tag_checks, MAX_FILL = MAX_TAG;
  const champsim::chrono::picoseconds clock_period{badco_setup.picoseconds_per_cycle};
  champsim::chrono::clock::time_point current_time;

  using Cache::Cache;

  uint64_t current_cycle() const { return badco::now.cycle; }
  long get_set_index(champsim::address address) const { return badco_set(address.to<uint64_t>()); }
  uint64_t get_set(uint64_t address) const { return badco_set(address); }
  uint64_t get_way(uint64_t address, uint64_t) const { return badco_way(address, badco_set(address)); }

  bool prefetch_line(uint64_t address, bool fills_this_level, uint32_t metadata) {
    return badco_prefetch(address, !fills_this_level, metadata);
  }
  bool prefetch_line(champsim::address address, bool fills_this_level, uint32_t metadata) {
    return prefetch_line(address.to<uint64_t>(), fills_this_level, metadata);
  }
  bool prefetch_line(uint64_t, uint64_t, uint64_t address, bool fills_this_level, uint32_t metadata) {
    return prefetch_line(address, fills_this_level, metadata);
  }

  // Bring the variables up to `badco::now`.
  void badco_show_cycle() { current_time = champsim::chrono::clock::time_point{clock_period * badco::now.cycle}; }
  void badco_show() {}
};

// In sixteenths of the peak.
uint8_t get_dram_bw();

inline long long get_retired_insts(uint8_t cpu) { return badco::services.retired[cpu]; }

namespace champsim::modules {

struct prefetcher {
  CACHE* intern_;

  explicit prefetcher(CACHE* cache) : intern_(cache) {}
  void bind(CACHE* cache) { intern_ = cache; }

  bool prefetch_line(address target, bool fills_this_level, uint32_t metadata) const {
    return intern_->prefetch_line(target, fills_this_level, metadata);
  }
  bool prefetch_line(uint64_t target, bool fills_this_level, uint32_t metadata) const {
    return intern_->prefetch_line(target, fills_this_level, metadata);
  }
};

struct replacement {
  CACHE* intern_;

  explicit replacement(CACHE* cache) : intern_(cache) {}
  void bind(CACHE* cache) { intern_ = cache; }

  // DPC-4 deals the sets into so many categories, of which a policy samples one or two.
  long get_set_sample_rate() const {
    const uint32_t sets = intern_->NUM_SET;
    return sets < 64 ? 4 : sets >= 256 && sets < 1024 ? 16 : 8;
  }
  long get_set_sample_category(long set, long rate) const { return (set % rate + rate - set / rate % rate) % rate; }
  long get_set_sample_category(long set) const { return get_set_sample_category(set, get_set_sample_rate()); }
  long get_num_sampled_sets(long rate) const { return intern_->NUM_SET / rate; }
  long get_num_sampled_sets() const { return get_num_sampled_sets(get_set_sample_rate()); }
};

}  // namespace champsim::modules
