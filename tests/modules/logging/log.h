// Modules that print every call from the first one for a marked instruction on. An address is given within its page,
// as no two simulators choose the same frames.
#pragma once
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <map>
#include <string>
#include <vector>

namespace {

constexpr uint64_t MARKED_IP = 0x400020, PREFETCHING_IP = 0x400024, PASSING_IP = 0x400028;

struct Log {
  std::string cache;
  bool is_on = false;
  std::vector<long> last_use = std::vector<long>(4096);
  long uses = 0;

  template <typename... Numbers> void print(const char* format, Numbers... numbers) const {
    if (is_on) {
      std::printf("log %s ", cache.substr(cache.size() - 3).c_str());
      std::printf(format, static_cast<long>(numbers)...);
    }
  }

  // Two instructions make it prefetch: the one into this cache, and the other into the next. Metadata counts the
  // modules that it has passed.
  template <typename Prefetch>
  uint32_t operate(uint64_t address, uint64_t ip, bool hit, bool useful, int type, uint32_t metadata, Prefetch prefetch) {
    is_on |= ip == MARKED_IP;
    print("operate %lx ip %lx hit %ld useful %ld type %ld metadata %ld\n", address % 4096, ip, hit, useful, type, metadata);
    if (type == 0 && (ip == PREFETCHING_IP || ip == PASSING_IP)) {
      uint64_t distance = cache.back() == 'D' ? 1 : cache.find("L2") != std::string::npos ? 2 : 3;
      print("prefetch %ld\n", prefetch((address / 64 + distance) * 64, ip == PREFETCHING_IP, 100 * distance));
    }
    return metadata + 1;
  }

  uint32_t fill(uint64_t address, long set, bool prefetch, uint64_t evicted, uint32_t metadata) const {
    print("fill %lx set %ld prefetch %ld evicted %lx metadata %ld\n", address % 4096, set, prefetch, evicted % 4096, metadata);
    return metadata + 10;
  }

  // The policy is LRU.
  long victim(long set, long ways, uint64_t address, uint64_t ip, int type) {
    is_on |= ip == MARKED_IP;
    print("victim %lx ip %lx type %ld\n", address % 4096, ip, type);
    auto first = last_use.begin() + set * ways;
    return std::min_element(first, first + ways) - first;
  }

  void use(const char* format, long set, long ways, long way, uint64_t address, uint64_t ip, int type, bool hit) {
    is_on |= ip == MARKED_IP;
    print(format, address % 4096, ip, type, hit);
    if (way < ways && (!hit || type != 3))
      last_use[set * ways + way] = ++uses;
  }
};

Log& log_of(const std::string& cache) {
  static std::map<std::string, Log> logs;
  return logs.try_emplace(cache, Log{cache}).first->second;
}

} // namespace
