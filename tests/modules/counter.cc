#include <fcntl.h>

#include <filesystem>
#include <fstream>

#include "cache.h"

// Reads and raises the number in a file, by a stream, by a descriptor and after a renaming.
void CACHE::prefetcher_initialize() {
  int first = 0, last = 0;
  std::ifstream("count.txt") >> first;
  std::ofstream("./count.txt") << first + 1;

  const int file = open("count.txt", O_RDWR);
  char second = 0;
  assert(read(file, &second, 1) == 1);
  const char raised = second + 1;
  assert(pwrite(file, &raised, 1, 0) == 1 && close(file) == 0);

  std::filesystem::create_directories("out");
  std::filesystem::rename("count.txt", "out/count.txt");
  assert(fscanf(fopen("out/count.txt", "r"), "%d", &last) == 1);
  printf("%d %c %d %d\n", first, second, last, !std::filesystem::exists("count.txt"));
}

uint32_t CACHE::prefetcher_cache_operate(uint64_t, uint64_t, uint8_t, uint8_t, uint32_t metadata) { return metadata; }
