#include "../inc/champsim_crc2.h"

#define NUM_CORE 1
#define LLC_SETS NUM_CORE * 256
#define LLC_WAYS 16

// It is asked for a victim while ways are empty too.
uint32_t fills[LLC_SETS];

void InitReplacementState() { cout << "fifo" << endl; }
uint32_t GetVictimInSet(uint32_t, uint32_t set, const BLOCK* ways, uint64_t, uint64_t, uint32_t) {
  assert(ways[fills[set] % LLC_WAYS].valid == (fills[set] >= LLC_WAYS));
  return fills[set] % LLC_WAYS;
}
void UpdateReplacementState(uint32_t, uint32_t set, uint32_t, uint64_t, uint64_t, uint64_t, uint32_t, uint8_t hit) {
  fills[set] += !hit;
}
