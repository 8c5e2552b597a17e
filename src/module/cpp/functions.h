// The interfaces of DPC-2 (2015) and CRC-2 (2017): free functions, for one cache.
#pragma once

#if BADCO_YEAR == 2017

void InitReplacementState(), PrintStats_Heartbeat(), PrintStats();
uint32_t GetVictimInSet(uint32_t cpu, uint32_t set, const BLOCK*, uint64_t ip, uint64_t address, uint32_t type);
void UpdateReplacementState(uint32_t cpu, uint32_t set, uint32_t way, uint64_t address, uint64_t ip, uint64_t victim,
                            uint32_t type, uint8_t hit);

inline uint64_t get_cycle_count() { return badco::now.cycle; }
inline uint64_t get_instr_count(uint32_t cpu) { return badco::services.retired[cpu]; }
// The championship's first machine of one core, or its first of four.
inline uint64_t get_config_number() { return BADCO_CORES == 1 ? 1 : 3; }

#else

#define CACHE_LINE_SIZE 64
#define FILL_L2 4
#define FILL_LLC 8
#define L2_SET_COUNT L2C_SET
#define L2_ASSOCIATIVITY L2C_WAY
#define L2_MSHR_COUNT L2C_MSHR_SIZE
#define L2_READ_QUEUE_SIZE L2C_RQ_SIZE

extern "C" {
extern int knob_low_bandwidth, knob_small_llc, knob_scramble_loads;

void l2_prefetcher_initialize(int cpu), l2_prefetcher_final_stats(int cpu);
void l2_prefetcher_heartbeat_stats(int cpu), l2_prefetcher_warmup_stats(int cpu);
void l2_prefetcher_operate(int cpu, unsigned long long address, unsigned long long ip, int hit);
void l2_cache_fill(int cpu, unsigned long long address, int set, int way, int prefetch, unsigned long long victim);

// -1 if the line is not there.
int l2_get_way(int cpu, unsigned long long address, int set);
}

inline unsigned long long get_current_cycle(int) { return badco::now.cycle; }
inline int get_l2_mshr_occupancy(int) { return badco::now.mshrs; }
inline int get_l2_read_queue_occupancy(int) { return badco::now.queued + badco::now.waiting[1]; }
inline int l2_get_set(unsigned long long address) { return address / 64 % L2C_SET; }

inline int l2_prefetch_line(int, unsigned long long base, unsigned long long address, int level) {
  return base / PAGE_SIZE == address / PAGE_SIZE && badco::ask(address, level != FILL_L2, 0);
}

#endif
