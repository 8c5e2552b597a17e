/* The QEMU plugin of `badco record`. It counts the main thread's instructions, and near each
 * window sends them, with their addresses, through a ring in shared memory. What is in the ring
 * survives a crash or an exec, and the program sees no extra file descriptor. */

#include "common.h"
#include "prefetch.h"

/* Tracing starts this many instructions early, which is more than a block can hold. */
enum { LEAD = 4096 };
/* Changing between counting and tracing costs all translated code, so short gaps are traced. */
enum { SHORTEST_GAP = 1 << 20 };

/* Instructions since the start or the symbol, the current window, and when to look at it again. */
static uint64_t position, window, next_decision;
static bool position_is_sent;
static unsigned accesses_in_turn;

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
    if (!instruction->number) define(instruction);
    put((instruction->number - 1) << 2 | EXECUTE);
    if (++position >= next_decision) reconsider();
}

static void on_access(unsigned vcpu, uint32_t access, uint64_t address, void *data) {
    (void)data;
    if (vcpu == 0 && mode != DONE) put(address << 3 | (uint64_t)qemu_plugin_mem_is_store(access) << 2 | ACCESS);
}

static void on_prefetch_address(unsigned vcpu, uint64_t address) {
    if (vcpu == 0 && mode != DONE) put(address << 3 | ACCESS);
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
        follow_instruction(insn);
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

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    (void)info;
    if (!attach(id, argc, argv)) return 1;
    if (!shared->symbol_bytes) decide();
    hooks = (struct hooks){subscribe, on_instruction, on_prefetch_address};
    subscribe();
    shared->loaded = 1;
    return 0;
}
