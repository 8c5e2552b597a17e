// What badco and a library of modules pass to each other. `../abi.rs` has the same structures.
#pragma once
#include <cstdint>

namespace badco {

enum class Hook : uint32_t { initialize, operate, fill, wake, hit, place, finish, destroy };

// ChampSim's numbers for the kinds of access.
enum : uint32_t { load, rfo, prefetch, write, translation };

struct Setup {
  const char* name;
  uint64_t picoseconds_per_cycle;
  // The L1s are level 0.
  uint32_t level, cpu, sets, ways, mshrs, queue;
};

struct Call {
  uint64_t cycle, address, ip, victim;
  // The cycle of the next `Hook::wake`, if the module sets it.
  uint64_t wake;
  // For `Services`. It is null unless a prefetcher is called.
  void* context;
  uint32_t cpu, set, way, type, metadata, mshrs, queued;
  bool hit, useful;
};

struct Services {
  bool (*prefetch)(void* context, uint64_t address, uint32_t levels_down, uint32_t metadata);
  float (*bandwidth)(void* context);
  // It does not return.
  void (*fail)(const char* cause);
  // By core.
  const volatile uint64_t* retired;
  const volatile bool* is_warm;
  uint64_t seed;
};

extern Services services;
// The call that is being made.
extern Call now;

// Returns whether the queue took it.
bool ask(uint64_t address, uint32_t levels_down, uint32_t metadata);

}  // namespace badco
