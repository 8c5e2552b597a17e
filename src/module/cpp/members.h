// The interfaces before 2024. In those from 2019 on, a module defines members of class CACHE.
#pragma once

#define LOG2_BLOCK_SIZE 6
#define BLOCK_SIZE 64
#define LOG2_PAGE_SIZE BADCO_PAGE_BITS
#undef PAGE_SIZE
#define PAGE_SIZE (1 << LOG2_PAGE_SIZE)

#if BADCO_YEAR == 2023
constexpr size_t NUM_CPUS = BADCO_CORES;
enum class access_type : unsigned { LOAD, RFO, PREFETCH, WRITE, TRANSLATION, NUM_TYPES };
#elif BADCO_YEAR > 2015
using namespace std;
enum { LOAD, RFO, PREFETCH, WRITEBACK, TRANSLATION, NUM_TYPES = BADCO_YEAR < 2022 ? 4 : 5 };
#endif

#if BADCO_YEAR == 2019 || BADCO_YEAR == 2022
#define NUM_CPUS BADCO_CORES
#define FILL_L1 1
#define FILL_L2 2
#define FILL_LLC 4
#define DP(statement)
#endif

#if BADCO_YEAR >= 2022
using champsim::bitmask;
using champsim::lg2;
using champsim::splice_bits;

// Every module gives its hooks the same names, and several may be linked together.
#define BADCO_PASTE(name, number) name##number
#define BADCO_NUMBERED(name, number) BADCO_PASTE(name, number)
#define BADCO_OWN(name) BADCO_NUMBERED(name##_, BADCO_MODULE)
#define prefetcher_initialize BADCO_OWN(prefetcher_initialize)
#define prefetcher_cache_operate BADCO_OWN(prefetcher_cache_operate)
#define prefetcher_cache_fill BADCO_OWN(prefetcher_cache_fill)
#define prefetcher_cycle_operate BADCO_OWN(prefetcher_cycle_operate)
#define prefetcher_branch_operate BADCO_OWN(prefetcher_branch_operate)
#define prefetcher_final_stats BADCO_OWN(prefetcher_final_stats)
#define initialize_replacement BADCO_OWN(initialize_replacement)
#define find_victim BADCO_OWN(find_victim)
#define update_replacement_state BADCO_OWN(update_replacement_state)
#define replacement_final_stats BADCO_OWN(replacement_final_stats)
#endif

class BLOCK {
 public:
  bool valid = false, prefetch = false, dirty = false;
  // Before 2022, `address` counts lines.
  uint64_t address = 0, full_addr = 0, v_address = 0, tag = 0, data = 0, ip = 0, cpu = 0, instr_id = 0;
  uint32_t lru = 0, pf_metadata = 0;

  uint64_t badco_address() const { return full_addr; }
  void badco_store(const badco::Call& call) {
    full_addr = v_address = call.address;
    address = tag = BADCO_YEAR < 2022 ? call.address / 64 : call.address;
    ip = call.ip;
    cpu = call.cpu;
  }
};

#include "cache.h"

struct O3_CPU {
  uint64_t num_retired;
};

extern O3_CPU ooo_cpu[];
extern uint64_t current_core_cycle[];
extern uint8_t warmup_complete[], all_warmup_complete;

class CACHE : public badco::Cache {
 public:
  struct Queue {
    const uint32_t &occupancy, SIZE;
    size_t size() const { return occupancy; }
  };

  // A set's ways are `block[set]`.
  struct Sets {
    CACHE* cache;
    BLOCK* operator[](size_t set) const { return &cache->badco_blocks[set * cache->NUM_WAY]; }
  };

  const Queue MSHR{badco::now.mshrs, MSHR_SIZE}, PQ{badco::now.queued, PQ_SIZE};
  const Queue RQ{badco::now.waiting[1], RQ_SIZE}, WQ{badco::now.waiting[0], WQ_SIZE};
  const int fill_level = 1 << badco_setup.level;
  const uint32_t OFFSET_BITS = LOG2_BLOCK_SIZE, NUM_LINE = NUM_SET * NUM_WAY;
  uint64_t current_cycle = 0;
  uint64_t &pf_requested = sim_stats.pf_requested, &pf_issued = sim_stats.pf_issued, &pf_fill = sim_stats.pf_fill;
  uint64_t &pf_useful = sim_stats.pf_useful, &pf_useless = sim_stats.pf_useless;

  explicit CACHE(const badco::Setup& setup) : Cache(setup) {
    for (size_t slot = 0; slot < badco_blocks.size(); ++slot) badco_blocks[slot].lru = slot % NUM_WAY;
  }

  // Bring the variables up to `badco::now`.
  void badco_show_cycle() { current_cycle = current_core_cycle[cpu] = badco::now.cycle; }
  void badco_show() {
    ooo_cpu[cpu].num_retired = badco::services.retired[cpu];
    all_warmup_complete += !warmup && !warmup_complete[cpu];
    warmup_complete[cpu] = !warmup;
  }

#if BADCO_YEAR >= 2022
  std::vector<BLOCK>& block = badco_blocks;

  uint32_t get_set(uint64_t address) const { return badco_set(address); }
  uint32_t get_way(uint64_t address, uint32_t set) const { return badco_way(address, set); }

  int prefetch_line(uint64_t address, bool fills_this_level, uint32_t metadata) {
    return badco_prefetch(address, !fills_this_level, metadata);
  }
  int prefetch_line(uint64_t, uint64_t, uint64_t address, bool fills_this_level, uint32_t metadata) {
    return prefetch_line(address, fills_this_level, metadata);
  }

  void prefetcher_initialize(), prefetcher_cycle_operate(), prefetcher_final_stats();
  void prefetcher_branch_operate(uint64_t ip, uint8_t kind, uint64_t target);
  uint32_t prefetcher_cache_operate(uint64_t, uint64_t ip, uint8_t hit, uint8_t type, uint32_t metadata);
  uint32_t prefetcher_cache_operate(uint64_t, uint64_t ip, uint8_t hit, bool useful, uint8_t type, uint32_t metadata);
  uint32_t prefetcher_cache_fill(uint64_t, uint32_t set, uint32_t way, uint8_t prefetch, uint64_t victim, uint32_t metadata);

  void initialize_replacement(), replacement_final_stats();
  uint32_t find_victim(uint32_t cpu, uint64_t id, uint32_t set, const BLOCK*, uint64_t ip, uint64_t, uint32_t type);
  void update_replacement_state(uint32_t cpu, uint32_t set, uint32_t way, uint64_t, uint64_t ip, uint64_t victim,
                                uint32_t type, uint8_t hit);
#else
#include "dpc3.h"
#endif
};

#if BADCO_YEAR == 2022
// Orders the blocks of a set by age, with an empty one as the oldest.
template <class Left, class Right = Left>
struct lru_comparator {
  bool operator()(const Left& a, const Right& b) const { return a.valid && (!b.valid || a.lru < b.lru); }
};
#endif

#if BADCO_YEAR < 2019
#include "functions.h"
#endif
