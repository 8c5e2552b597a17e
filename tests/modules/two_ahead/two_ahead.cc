#include "two_ahead.h"

uint32_t two_ahead::prefetcher_cache_operate(champsim::address address, champsim::address, uint8_t, bool is_useful,
                                             access_type, uint32_t metadata) {
  wanted = champsim::block_number{address} + 2;
  wanted_in = intern_->current_cycle() + 1;
  useful += is_useful;
  return metadata;
}

uint32_t two_ahead::prefetcher_cache_fill(champsim::address address, long set, long way, bool, champsim::address,
                                          uint32_t metadata) {
  assert(set == champsim::block_number{address}.to<long>() % intern_->NUM_SET && way < intern_->NUM_WAY);
  ++fills;
  return metadata;
}

void two_ahead::prefetcher_cycle_operate() {
  assert(cycles++ == intern_->current_cycle());
  if (wanted && intern_->current_cycle() >= wanted_in && prefetch_line(champsim::address{*wanted}, true, 0)) wanted.reset();
}

void two_ahead::prefetcher_final_stats() { fmt::print("{} had {:>3} fills, {} useful\n", intern_->NAME, fills, useful); }
