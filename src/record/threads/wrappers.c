/* A library that is preloaded into the recorded program. It wraps the synchronisation of pthreads and of
 * GNU OpenMP: what the real functions do is hidden from the trace, and a mark says what they came to.
 * A release is marked before it happens, and an acquisition after it.
 *
 * No header of theirs is used. All arguments are whole numbers or pointers, and are passed on as words. */

#define _GNU_SOURCE
#include "marks.h"

#include <dlfcn.h>
#include <stdbool.h>

typedef long word;
typedef word function(word, word, word, word, word, word, word, word, word, word);
#define PARAMETERS word a, word b, word c, word d, word e, word f, word g, word h, word i, word j
#define ARGUMENTS a, b, c, d, e, f, g, h, i, j

struct region {
    void (*body)(word);
    word data;
};

static __thread __attribute__((tls_model("initial-exec"))) bool is_hidden;
/* The OpenMP region that this thread is in. Its address names the barrier of its team. */
static __thread __attribute__((tls_model("initial-exec"))) struct region *team;
/* Their addresses name OpenMP's two unnamed locks. */
static word critical __attribute__((aligned(64))), atomic __attribute__((aligned(64)));

static inline void mark(enum mark kind, word object, word value) {
    word number = MARK_SYSCALL;
    __asm__ volatile("syscall" : "+a"(number) : "D"((word)kind), "S"(object), "d"(value) : "rcx", "r11", "memory");
}

static inline void hide(bool hides) {
    is_hidden = hides;
    mark(hides ? HIDE : SHOW, 0, 0);
}

/* Condition variables also have an old version, which a plain lookup may give. A library that a
 * program opened by itself is not among the next ones. */
static function *find(const char *name) {
    void *found = dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
    if (!found) found = dlsym(RTLD_NEXT, name);
    if (!found) found = dlsym(dlopen("libgomp.so.1", RTLD_LAZY), name);
    return (function *)found;
}

/* Runs `before` and `after` around the real function, unless the library itself calls it. */
#define WRAP(name, before, after)             \
    word name(PARAMETERS) {                   \
        static function *real;                \
        const bool is_inner = is_hidden;      \
        if (!is_inner) hide(true);            \
        if (!real) real = find(#name);        \
        if (is_inner) return real(ARGUMENTS); \
        before;                               \
        const word result = real(ARGUMENTS);  \
        after;                                \
        hide(false);                          \
        return result;                        \
    }
#define ACQUIRES(name, kind) WRAP(name, , if ((int)result == 0) mark(kind, a, 0))
#define RELEASES(name, kind) WRAP(name, mark(kind, a, 0), )
#define WAITS(name) WRAP(name, mark(UNLOCK, b, 0), if ((int)result == 0) mark(WOKEN, a, 0); mark(LOCK, b, 0))

WRAP(pthread_create, , if ((int)result == 0) mark(NAME, *(word *)a, 0))
ACQUIRES(pthread_join, JOIN)
ACQUIRES(pthread_timedjoin_np, JOIN)
ACQUIRES(pthread_mutex_lock, LOCK)
ACQUIRES(pthread_mutex_trylock, LOCK)
ACQUIRES(pthread_mutex_timedlock, LOCK)
ACQUIRES(pthread_mutex_clocklock, LOCK)
RELEASES(pthread_mutex_unlock, UNLOCK)
ACQUIRES(pthread_spin_lock, LOCK)
ACQUIRES(pthread_spin_trylock, LOCK)
RELEASES(pthread_spin_unlock, UNLOCK)
ACQUIRES(pthread_rwlock_rdlock, READ_LOCK)
ACQUIRES(pthread_rwlock_tryrdlock, READ_LOCK)
ACQUIRES(pthread_rwlock_timedrdlock, READ_LOCK)
ACQUIRES(pthread_rwlock_clockrdlock, READ_LOCK)
ACQUIRES(pthread_rwlock_wrlock, WRITE_LOCK)
ACQUIRES(pthread_rwlock_trywrlock, WRITE_LOCK)
ACQUIRES(pthread_rwlock_timedwrlock, WRITE_LOCK)
ACQUIRES(pthread_rwlock_clockwrlock, WRITE_LOCK)
RELEASES(pthread_rwlock_unlock, UNLOCK)
RELEASES(pthread_cond_signal, SIGNAL)
RELEASES(pthread_cond_broadcast, SIGNAL)
WAITS(pthread_cond_wait)
WAITS(pthread_cond_timedwait)
WAITS(pthread_cond_clockwait)
WRAP(pthread_barrier_init, mark(BARRIER_INIT, a, (unsigned)c), )
RELEASES(pthread_barrier_wait, ARRIVE)
WRAP(sem_init, mark(SEMAPHORE_INIT, a, (unsigned)c), )
RELEASES(sem_post, POST)
ACQUIRES(sem_wait, TAKE)
ACQUIRES(sem_trywait, TAKE)
ACQUIRES(sem_timedwait, TAKE)
ACQUIRES(sem_clockwait, TAKE)

/* The start of a region is only marked, and a thread may come to the next barrier before another has started.
 * So it is a barrier of its own. */
static void meet_team(bool starts) {
    static int (*size)(void);
    if (!team) return;
    if (!size) size = (int (*)(void))(void (*)(void))find("omp_get_num_threads");
    mark(ARRIVE, (word)team + starts, size());
}

/* A team starts and ends a region together. Between regions, its threads stay hidden. */
static void run_region(struct region *region) {
    struct region *const outer = team;
    hide(true);
    team = region;
    meet_team(true);
    hide(false);
    region->body(region->data);
    hide(true);
    meet_team(false);
    team = outer;
}

#define STARTS_REGION(name) \
    WRAP(name, struct region region; region.body = (void (*)(word))a; region.data = b; a = (word)run_region; b = (word)&region, )
#define MEETS(name) WRAP(name, meet_team(false), )
#define LOCKS(start, end, lock) WRAP(start, , mark(LOCK, (word)lock, 0)) WRAP(end, mark(UNLOCK, (word)lock, 0), )

STARTS_REGION(GOMP_parallel)
STARTS_REGION(GOMP_parallel_sections)
STARTS_REGION(GOMP_parallel_loop_static)
STARTS_REGION(GOMP_parallel_loop_dynamic)
STARTS_REGION(GOMP_parallel_loop_guided)
STARTS_REGION(GOMP_parallel_loop_runtime)
STARTS_REGION(GOMP_parallel_loop_nonmonotonic_dynamic)
STARTS_REGION(GOMP_parallel_loop_nonmonotonic_guided)
STARTS_REGION(GOMP_parallel_loop_nonmonotonic_runtime)
STARTS_REGION(GOMP_parallel_loop_maybe_nonmonotonic_runtime)
MEETS(GOMP_barrier)
MEETS(GOMP_loop_end)
MEETS(GOMP_sections_end)
LOCKS(GOMP_critical_start, GOMP_critical_end, &critical)
LOCKS(GOMP_critical_name_start, GOMP_critical_name_end, a)
LOCKS(GOMP_atomic_start, GOMP_atomic_end, &atomic)
LOCKS(omp_set_lock, omp_unset_lock, a)
WRAP(omp_test_lock, , if ((int)result) mark(LOCK, a, 0))

/* A deferred task would run within a barrier, and so be hidden. Its sixth argument has it run at once. */
word GOMP_task(PARAMETERS) {
    static function *real;
    if (!real) real = find("GOMP_task"), mark(TASK, 0, 0);
    f = false;
    return real(ARGUMENTS);
}

__attribute__((constructor)) static void announce(void) { mark(WRAPPED, 0, 0); }
