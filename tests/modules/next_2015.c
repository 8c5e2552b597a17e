#include "../inc/prefetcher.h"

void l2_prefetcher_initialize(int cpu) { printf("%d sets on core %d\n", L2_SET_COUNT, cpu); }
void l2_prefetcher_operate(int cpu, unsigned long long address, unsigned long long, int) {
  l2_prefetch_line(cpu, address, address + CACHE_LINE_SIZE, FILL_L2);
}
