// The members that class CACHE has in DPC-3 and IPC-1. Overloads are those of published forks.

const Sets block{this};
// The fork of Berti's authors lets a prefetch leave its page.
bool badco_crosses_pages = false;

uint32_t get_set(uint64_t line) const { return badco_set(line * 64); }
uint32_t get_way(uint64_t line, uint32_t set) const { return badco_way(line * 64, set); }

int prefetch_line(uint64_t, uint64_t base, uint64_t address, int level, uint32_t metadata = 0) {
  const int levels_down = __builtin_ctz(level | 8) - static_cast<int>(badco_setup.level);
  const bool is_allowed = badco_crosses_pages || base / PAGE_SIZE == address / PAGE_SIZE;
  return is_allowed && badco_prefetch(address, std::max(levels_down, 0), metadata);
}

uint32_t lru_victim(uint32_t, uint64_t, uint32_t, const BLOCK* ways, uint64_t, uint64_t, uint32_t) const {
  const auto age = [](const BLOCK& way) { return way.valid ? way.lru : UINT32_MAX; };
  return std::max_element(ways, ways + NUM_WAY, [&](const BLOCK& a, const BLOCK& b) { return age(a) < age(b); }) - ways;
}

void lru_update(uint32_t set, uint32_t way) {
  const uint32_t age = block[set][way].lru;
  for (uint32_t other = 0; other < NUM_WAY; ++other) block[set][other].lru += block[set][other].lru < age;
  block[set][way].lru = 0;
}

void l1d_prefetcher_initialize(), l1d_prefetcher_final_stats();
void l1d_prefetcher_operate(uint64_t, uint64_t ip, uint8_t hit, uint8_t type);
void l1d_prefetcher_operate(uint64_t, uint64_t ip, uint8_t hit, uint8_t type, uint8_t is_critical);
void l1d_prefetcher_operate(uint64_t, uint64_t other_address, uint64_t ip, uint8_t hit, uint8_t type);
void l1d_prefetcher_cache_fill(uint64_t, uint32_t set, uint32_t way, uint8_t prefetch, uint64_t victim, uint32_t metadata);
void l1d_prefetcher_cache_fill(uint64_t, uint64_t physical, uint32_t set, uint32_t way, uint8_t prefetch, uint64_t victim,
                               uint64_t physical_victim, uint32_t metadata);
void l1d_prefetcher_notify_about_dtlb_eviction(uint64_t, uint32_t, uint32_t, uint8_t, uint64_t, uint32_t);

#define BADCO_HOOKS(level)                                                                                        \
  void level##_prefetcher_initialize(), level##_prefetcher_final_stats();                                         \
  uint32_t level##_prefetcher_operate(uint64_t, uint64_t ip, uint8_t hit, uint8_t type, uint32_t metadata);       \
  uint32_t level##_prefetcher_operate(uint64_t, uint64_t ip, uint8_t hit, uint8_t type, uint32_t metadata, uint8_t); \
  uint32_t level##_prefetcher_cache_fill(uint64_t, uint32_t set, uint32_t way, uint8_t prefetch, uint64_t victim, uint32_t);
BADCO_HOOKS(l2c)
BADCO_HOOKS(llc)
#undef BADCO_HOOKS

void llc_initialize_replacement(), llc_replacement_final_stats();
uint32_t llc_find_victim(uint32_t cpu, uint64_t id, uint32_t set, const BLOCK*, uint64_t ip, uint64_t, uint32_t type);
void llc_update_replacement_state(uint32_t cpu, uint32_t set, uint32_t way, uint64_t, uint64_t ip, uint64_t victim,
                                  uint32_t type, uint8_t hit);
