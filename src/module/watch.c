// Is loaded into a worker ahead of the C library, and tells `watch.rs` of each file and variable that a module
// uses. A library of modules could not do so itself: C++'s streams open their files from another library.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

// As `Access` in `watch.rs`.
enum access { READ, LIST, WRITE, UPDATE };

// Returns the path to use instead.
static const char* (*on_path)(int folder, const char* path, enum access);
static void (*on_variable)(const char* name);
// badco's own code, whose calls pass unseen.
static uintptr_t own_start = UINTPTR_MAX, own_end;

// The program is the first object.
static int find_own_code(struct dl_phdr_info* object, size_t size, void* unused) {
  (void)size, (void)unused;
  for (const ElfW(Phdr)* part = object->dlpi_phdr; part < object->dlpi_phdr + object->dlpi_phnum; ++part) {
    const uintptr_t start = object->dlpi_addr + part->p_vaddr, end = start + part->p_memsz;
    if (part->p_type != PT_LOAD) continue;
    if (start < own_start) own_start = start;
    if (end > own_end) own_end = end;
  }
  return 1;
}

// Returns whether this library came early enough to see anything.
bool badco_watch(__typeof__(on_path) path, __typeof__(on_variable) variable) {
  dl_iterate_phdr(find_own_code, NULL);
  on_variable = variable;
  on_path = path;
  return dlsym(dlopen(NULL, RTLD_LAZY), "badco_watch") != NULL;
}

static bool is_watched(const void* caller, const char* name) {
  return on_path && name && *name && ((uintptr_t)caller < own_start || (uintptr_t)caller >= own_end);
}

static enum access of_flags(int flags) {
  if (flags & O_DIRECTORY) return LIST;
  if ((flags & O_ACCMODE) == O_RDONLY) return flags & O_CREAT ? UPDATE : READ;
  return flags & O_TRUNC || (flags & O_APPEND && (flags & O_ACCMODE) == O_WRONLY) ? WRITE : UPDATE;
}

static enum access of_mode(const char* mode) {
  return *mode != 'w' && strchr(mode, '+') ? UPDATE : *mode == 'r' ? READ : WRITE;
}

#define IS_WATCHED(name) is_watched(__builtin_return_address(0), name)
#define AT(folder, path, access) (IS_WATCHED(path) ? on_path(folder, path, access) : path)
#define PATH(access) AT(AT_FDCWD, path, access)
#define VARIABLE (IS_WATCHED(name) ? on_variable(name), name : name)

// The label gives it the C library's name without meeting that library's declaration.
#define WRAP(Result, function, parameters, arguments)                           \
  Result watched_##function parameters __asm__(#function);                      \
  Result watched_##function parameters {                                        \
    static __typeof__(watched_##function)* _Atomic real;                        \
    if (!real) real = (__typeof__(watched_##function)*)dlsym(RTLD_NEXT, #function); \
    return real arguments;                                                      \
  }
#define WRAP_WITH_64(Result, function, ...) WRAP(Result, function, __VA_ARGS__) WRAP(Result, function##64, __VA_ARGS__)

WRAP(char*, getenv, (const char* name), (VARIABLE))
WRAP(char*, secure_getenv, (const char* name), (VARIABLE))

WRAP_WITH_64(void*, fopen, (const char* path, const char* mode), (PATH(of_mode(mode)), mode))
WRAP_WITH_64(void*, freopen, (const char* path, const char* mode, void* file), (PATH(of_mode(mode)), mode, file))
WRAP_WITH_64(int, open, (const char* path, int flags, mode_t mode), (PATH(of_flags(flags)), flags, mode))
WRAP_WITH_64(int, openat, (int at, const char* path, int flags, mode_t mode),
             (at, AT(at, path, of_flags(flags)), flags, mode))
WRAP_WITH_64(int, creat, (const char* path, mode_t mode), (PATH(WRITE), mode))
WRAP(void*, opendir, (const char* path), (PATH(LIST)))
WRAP_WITH_64(int, scandir, (const char* path, void* names, void* filter, void* order),
             (PATH(LIST), names, filter, order))
// What `open` becomes under _FORTIFY_SOURCE.
WRAP(int, __open_2, (const char* path, int flags), (PATH(of_flags(flags)), flags))
WRAP(int, __open64_2, (const char* path, int flags), (PATH(of_flags(flags)), flags))

WRAP(int, access, (const char* path, int mode), (PATH(READ), mode))
WRAP(int, faccessat, (int at, const char* path, int mode, int flags), (at, AT(at, path, READ), mode, flags))
WRAP_WITH_64(int, stat, (const char* path, void* facts), (PATH(READ), facts))
WRAP_WITH_64(int, lstat, (const char* path, void* facts), (PATH(READ), facts))
WRAP_WITH_64(int, fstatat, (int at, const char* path, void* facts, int flags), (at, AT(at, path, READ), facts, flags))
WRAP(int, statx, (int at, const char* path, int flags, unsigned mask, void* facts),
     (at, AT(at, path, READ), flags, mask, facts))
WRAP(char*, realpath, (const char* path, char* whole), (PATH(READ), whole))
WRAP(char*, __realpath_chk, (const char* path, char* whole, size_t room), (PATH(READ), whole, room))
WRAP(long, readlink, (const char* path, char* target, size_t room), (PATH(READ), target, room))
WRAP(long, readlinkat, (int at, const char* path, char* target, size_t room), (at, AT(at, path, READ), target, room))
// The names of `stat` and `lstat` before glibc 2.33.
WRAP_WITH_64(int, __xstat, (int version, const char* path, void* facts), (version, PATH(READ), facts))
WRAP_WITH_64(int, __lxstat, (int version, const char* path, void* facts), (version, PATH(READ), facts))

WRAP(int, mkdir, (const char* path, mode_t mode), (PATH(WRITE), mode))
WRAP(int, remove, (const char* path), (PATH(WRITE)))
WRAP(int, unlink, (const char* path), (PATH(WRITE)))
WRAP(int, rename, (const char* path, const char* to), (PATH(UPDATE), AT(AT_FDCWD, to, WRITE)))
