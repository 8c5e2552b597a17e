/* The QEMU plugin of `badco record`. It counts the main thread's instructions, and near each
 * window sends them, with their addresses, through a ring in shared memory. What is in the ring
 * survives a crash or an exec, and the program sees no extra file descriptor.
 *
 * QEMU's header is not used. The functions below have kept their arguments, or only gained
 * trailing ones, from interface level 1 (QEMU 7.2) to level 7. Inline counters and
 * qemu_plugin_insn_data, which changed in QEMU 9.0 and 9.1, are avoided. */

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef void vcpu_callback(unsigned vcpu, void *data);
typedef void memory_callback(unsigned vcpu, uint32_t access, uint64_t address, void *data);
/* Up to level 6 these two get the plugin's id first; later, their other arguments move up. */
typedef void shifting_callback(uint64_t first, uint64_t second, uint64_t third);

void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, shifting_callback *, void *data);
void qemu_plugin_register_vcpu_syscall_cb(uint64_t id, shifting_callback *, void *data);
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, vcpu_callback *, int flags, void *data);
void qemu_plugin_register_vcpu_insn_exec_cb(void *insn, vcpu_callback *, int flags, void *data);
void qemu_plugin_register_vcpu_mem_cb(void *insn, memory_callback *, int flags, int kinds, void *data);
void qemu_plugin_reset(uint64_t id, void (*done)(void), void *data);
size_t qemu_plugin_tb_n_insns(const void *block);
void *qemu_plugin_tb_get_insn(const void *block, size_t index);
uint64_t qemu_plugin_insn_vaddr(const void *insn);
void *qemu_plugin_insn_haddr(const void *insn);
size_t qemu_plugin_insn_size(const void *insn);
bool qemu_plugin_mem_is_store(uint32_t access);

enum { NO_REGISTERS = 0, NO_ACCESS = 0, READS_AND_WRITES = 3, SYSCALL_EXECVE = 59, SYSCALL_EXECVEAT = 322 };
enum { PAGE = 4096, LONGEST_INSTRUCTION = 15, RING_WORDS = 1 << 20, BUCKETS = 1 << 16 };
/* x86 prefixes, and the string opcodes without their bit for the width. */
enum { REX = 0x40, REPNE = 0xf2, REP = 0xf3, MOVS = 0xa4, CMPS = 0xa6, STOS = 0xaa, LODS = 0xac, SCAS = 0xae };
/* Tracing starts this many instructions early, which is more than a block can hold. */
enum { LEAD = 4096 };
/* Changing between counting and tracing costs all translated code, so short gaps are traced. */
enum { SHORTEST_GAP = 1 << 20 };

/* `ring.rs` has the same layout and explains it. */
enum { EXECUTE, ACCESS, DEFINE, POSITION };
struct shared {
    uint64_t skip, count, every, windows;
    uint64_t symbol_offset, symbol_bytes;
    _Atomic uint64_t loaded, threads, forks, execs, counted, unused[5];
    _Atomic uint64_t head, head_padding[15];
    _Atomic uint64_t tail, tail_padding[15];
    uint8_t symbol_page[PAGE];
    uint64_t ring[RING_WORDS];
};

struct instruction {
    uint64_t address, bytes[2], length;
    /* From 1, once it has been sent. */
    uint64_t number;
    /* Not zero if its turns must be told apart by their accesses. */
    unsigned accesses_per_turn;
    struct instruction *next;
};

static enum { SEEKING, COUNTING, TRACING, DONE } mode;
static struct shared *shared;
static struct instruction *known[BUCKETS];
static uint64_t plugin_id, head, room_until, defined;
/* Instructions since the start or the symbol, the current window, and when to look at it again. */
static uint64_t position, window, next_decision;
static bool position_is_sent;
static unsigned accesses_in_turn;
static pid_t recorder;

int qemu_plugin_version = 1;

/* QEMU reads the level right after loading; badco tries each until one is accepted. */
__attribute__((constructor)) static void declare_level(void) {
    const char *level = getenv("BADCO_PLUGIN_LEVEL");
    qemu_plugin_version = level ? atoi(level) : 1;
}

static void wait_for_room(void) {
    while ((room_until = atomic_load_explicit(&shared->tail, memory_order_acquire) + RING_WORDS) <= head) {
        if (getppid() != recorder) {
            mode = DONE;
            return;
        }
        usleep(200);
    }
}

static inline void put(uint64_t word) {
    if (head >= room_until) wait_for_room();
    shared->ring[head++ % RING_WORDS] = word;
    atomic_store_explicit(&shared->head, head, memory_order_release);
}

static void subscribe(void);

/* Chooses between counting and tracing, and says whether that is a change. */
static bool decide(void) {
    /* One instruction past a window tells where its last branch went. */
    while (window < shared->windows && position > shared->skip + window * shared->every + shared->count) window++;
    uint64_t start = shared->skip + window * shared->every;
    uint64_t patience = mode == COUNTING ? LEAD : SHORTEST_GAP;
    unsigned before = mode;
    mode = window == shared->windows ? DONE : position + patience < start ? COUNTING : TRACING;
    next_decision = mode == COUNTING ? start - LEAD : start + shared->count + 1;
    return mode != before;
}

static void reconsider(void) {
    if (mode != DONE && decide()) qemu_plugin_reset(plugin_id, subscribe, NULL);
}

static inline bool is_main_thread(unsigned vcpu) {
    if (vcpu != 0 && mode != DONE && !shared->threads) shared->threads = 1;
    return vcpu == 0;
}

static void on_block(unsigned vcpu, void *instructions) {
    if (!is_main_thread(vcpu) || mode == DONE) return;
    position += (uintptr_t)instructions;
    position_is_sent = false;
    atomic_store_explicit(&shared->counted, position, memory_order_relaxed);
    if (position >= next_decision) reconsider();
}

static void on_instruction(unsigned vcpu, void *data) {
    struct instruction *instruction = data;
    if (!is_main_thread(vcpu) || mode == DONE) return;
    if (!position_is_sent) put(position << 2 | POSITION);
    position_is_sent = true;
    if (!instruction->number) {
        instruction->number = ++defined;
        put(instruction->length << 2 | DEFINE);
        put(instruction->address);
        put(instruction->bytes[0]);
        put(instruction->bytes[1]);
    }
    put((instruction->number - 1) << 2 | EXECUTE);
    if (++position >= next_decision) reconsider();
}

static void on_access(unsigned vcpu, uint32_t access, uint64_t address, void *data) {
    (void)data;
    if (vcpu == 0 && mode != DONE) put(address << 3 | (uint64_t)qemu_plugin_mem_is_store(access) << 2 | ACCESS);
}

/* From QEMU 10 on, one execution of a `rep` instruction makes up to 65,536 turns. Each counts as an
 * instruction, and a window may start or end at any of them, long before QEMU translates anew. */
static void on_first_turn(unsigned vcpu, void *data) {
    (void)data;
    if (vcpu == 0) accesses_in_turn = 0;
}

static void on_turn_access(unsigned vcpu, uint32_t access, uint64_t address, void *data) {
    const struct instruction *instruction = data;
    if (vcpu != 0) return;
    if (accesses_in_turn++ == instruction->accesses_per_turn) {
        accesses_in_turn = 1;
        if (mode == COUNTING) on_block(vcpu, (void *)1);
        else on_instruction(vcpu, data);
    }
    if (position_is_sent) on_access(vcpu, access, address, NULL);
}

/* Zero for all but `rep` string instructions, and at level 1, where QEMU executes each turn apart. */
static unsigned accesses_per_turn(const void *insn) {
    static const uint8_t prefixes[] = {0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, REPNE, REP};
    const uint8_t *code = qemu_plugin_insn_haddr(insn);
    size_t length = qemu_plugin_insn_size(insn);
    if (qemu_plugin_version == 1 || !code || length == 0) return 0;
    bool repeats = false;
    for (; length > 1; code++, length--) {
        if ((*code & 0xf0) != REX && !memchr(prefixes, *code, sizeof prefixes)) return 0;
        repeats |= *code == REP || *code == REPNE;
    }
    switch (repeats ? *code & ~1 : 0) {
    case MOVS: case CMPS: return 2;
    case STOS: case LODS: case SCAS: return 1;
    default: return 0;
    }
}

/* QEMU translates under a lock, and may translate the same code many times. */
static struct instruction *intern(const void *insn) {
    struct instruction wanted = {.address = qemu_plugin_insn_vaddr(insn), .length = qemu_plugin_insn_size(insn)};
    const void *code = qemu_plugin_insn_haddr(insn);
    if (code && wanted.length <= sizeof wanted.bytes) memcpy(wanted.bytes, code, wanted.length);
    struct instruction **link = &known[wanted.address % BUCKETS];
    while (*link && ((*link)->address != wanted.address || memcmp((*link)->bytes, wanted.bytes, sizeof wanted.bytes)))
        link = &(*link)->next;
    if (!*link) {
        if (!(*link = malloc(sizeof wanted))) abort();
        **link = wanted;
        (*link)->accesses_per_turn = accesses_per_turn(insn);
    }
    return *link;
}

/* A function is known by its page of code, wherever that was loaded. */
static bool is_symbol(const void *insn) {
    const uint8_t *code = qemu_plugin_insn_haddr(insn);
    return code && qemu_plugin_insn_vaddr(insn) % PAGE == shared->symbol_offset &&
           !memcmp(code - shared->symbol_offset, shared->symbol_page, shared->symbol_bytes);
}

/* Says whether the instruction has turns to follow. */
static bool follow_turns(void *insn) {
    if (!accesses_per_turn(insn)) return false;
    qemu_plugin_register_vcpu_insn_exec_cb(insn, on_first_turn, NO_REGISTERS, NULL);
    qemu_plugin_register_vcpu_mem_cb(insn, on_turn_access, NO_REGISTERS, READS_AND_WRITES, intern(insn));
    return true;
}

/* A block may list a last instruction that QEMU gave up on because it crosses into the next page,
 * so one that may do so counts itself. */
static void count_block(void *block, size_t count) {
    void *last = qemu_plugin_tb_get_insn(block, count - 1);
    bool is_doubtful = qemu_plugin_insn_vaddr(last) % PAGE > PAGE - LONGEST_INSTRUCTION;
    qemu_plugin_register_vcpu_tb_exec_cb(block, on_block, NO_REGISTERS, (void *)(count - is_doubtful));
    if (is_doubtful) qemu_plugin_register_vcpu_insn_exec_cb(last, on_block, NO_REGISTERS, (void *)1);
    for (size_t index = 0; index < count; index++) follow_turns(qemu_plugin_tb_get_insn(block, index));
}

/* QEMU 7.2 can leave a pointer to an instruction's memory callbacks behind, free them in a reset,
 * and follow it when a helper next accesses memory. An instruction with a callback of its own
 * replaces that pointer first, so untraced ones get a callback for no kind of access. */
static void guard_block(void *block, size_t count) {
    if (qemu_plugin_version != 1 || !defined) return;
    for (size_t index = 0; index < count; index++) {
        void *insn = qemu_plugin_tb_get_insn(block, index);
        qemu_plugin_register_vcpu_mem_cb(insn, on_access, NO_REGISTERS, NO_ACCESS, NULL);
    }
}

static void on_translation(uint64_t first, uint64_t second, uint64_t third) {
    (void)third;
    void *block = (void *)(uintptr_t)(first == plugin_id ? second : first);
    size_t count = qemu_plugin_tb_n_insns(block);
    if (mode == COUNTING || mode == DONE) {
        if (mode == COUNTING) count_block(block, count);
        guard_block(block, count);
        return;
    }
    bool is_traced = mode == TRACING;
    for (size_t index = 0; index < count; index++) {
        void *insn = qemu_plugin_tb_get_insn(block, index);
        is_traced |= mode == SEEKING && is_symbol(insn);
        if (!is_traced) continue;
        qemu_plugin_register_vcpu_insn_exec_cb(insn, on_instruction, NO_REGISTERS, intern(insn));
        if (!follow_turns(insn)) qemu_plugin_register_vcpu_mem_cb(insn, on_access, NO_REGISTERS, READS_AND_WRITES, NULL);
    }
}

static void on_syscall(uint64_t first, uint64_t second, uint64_t third) {
    uint64_t number = first == plugin_id ? third : second;
    if (mode != DONE && (number == SYSCALL_EXECVE || number == SYSCALL_EXECVEAT)) shared->execs = 1;
}

static void subscribe(void) {
    qemu_plugin_register_vcpu_tb_trans_cb(plugin_id, on_translation, NULL);
    qemu_plugin_register_vcpu_syscall_cb(plugin_id, on_syscall, NULL);
}

static void in_parent(void) {
    if (mode != DONE) shared->forks = 1;
}

static void in_child(void) { mode = DONE; }

/* The one argument is `shared=PATH`. */
int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    (void)info;
    const char *equals = argc == 1 ? strchr(argv[0], '=') : NULL;
    int file = equals ? open(equals + 1, O_RDWR) : -1;
    if (file < 0) return 1;
    shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (shared == MAP_FAILED) return 1;
    plugin_id = id;
    recorder = getppid();
    if (!shared->symbol_bytes) decide();
    pthread_atfork(NULL, in_parent, in_child);
    subscribe();
    shared->loaded = 1;
    return 0;
}
