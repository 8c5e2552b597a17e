/* The QEMU plugin of `badco record --threads`. Each thread gathers its instructions, and puts them into
 * the ring before each of its system calls. So the marks of all threads lie there in an order in which
 * they could have happened. */

#define _GNU_SOURCE
#include "../common.h"
#include "../prefetch.h"
#include "marks.h"

#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>

static void subscribe(void);

void qemu_plugin_register_vcpu_syscall_ret_cb(uint64_t id, shifting_callback *, void *data);

enum { MARK = POSITION, GATHERED_WORDS = 4096, SYSCALL_CLONE = 56, SYSCALL_EXIT = 60, SYSCALL_FUTEX = 202 };

struct thread {
    uint64_t id, words[GATHERED_WORDS];
    /* The instructions are those that `position` does not count yet. */
    unsigned used, instructions, accesses_in_turn;
    /* A hidden thread is in a library's own synchronisation. */
    bool is_hidden, is_traced;
    /* Of the system call that it is in: the futex that it waits for, or the one that a new thread wakes at its end. */
    uint64_t futex;
};

static __thread __attribute__((tls_model("initial-exec"))) struct thread *own;
/* It guards the ring and `position`, which counts the instructions of all threads. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static uint64_t position;

static inline struct thread *this_thread(void) {
    if (!own) {
        if (!(own = calloc(1, sizeof *own))) abort();
        own->id = syscall(SYS_gettid);
    }
    return own;
}

static void put_mark(enum mark mark, uint64_t object, uint64_t value) {
    put((uint64_t)mark << 2 | MARK);
    put(object);
    put(value);
}

static void follow_window(void) {
    if (mode == COUNTING && position >= shared->skip) {
        mode = TRACING;
        put_mark(OPEN, 0, 0);
        position = shared->skip;
    }
    if (mode == TRACING && position > shared->skip + shared->count) mode = DONE;
}

/* Sends what the thread has gathered, and then a mark. */
static void send(enum mark mark, uint64_t object, uint64_t value) {
    struct thread *thread = this_thread();
    if (mode == DONE) {
        thread->used = thread->instructions = 0;
        thread->is_traced = false;
        return;
    }
    pthread_mutex_lock(&lock);
    put_mark(SWITCH, thread->id, 0);
    for (unsigned index = 0; index < thread->used; index++) put(thread->words[index]);
    if (mark != SWITCH) put_mark(mark, object, value);
    /* What was only counted before the window opened is no part of it. */
    if (mode == COUNTING || thread->is_traced) position += thread->instructions;
    follow_window();
    thread->used = thread->instructions = 0;
    thread->is_traced = mode == TRACING;
    pthread_mutex_unlock(&lock);
}

static void send_gathered(void) { send(SWITCH, 0, 0); }

static inline void gather(struct thread *thread, uint64_t word) {
    thread->words[thread->used++] = word;
    if (thread->used == GATHERED_WORDS) send_gathered();
}

static void on_instruction(unsigned vcpu, void *data) {
    (void)vcpu;
    struct instruction *instruction = data;
    struct thread *thread = this_thread();
    if (thread->is_hidden) return;
    thread->accesses_in_turn = 0;
    if (!thread->is_traced && (mode == TRACING || (mode == COUNTING && !shared->skip) || thread->instructions == GATHERED_WORDS)) send_gathered();
    thread->instructions++;
    if (!thread->is_traced) return;
    if (!instruction->number) {
        if (mode == DONE) return;
        pthread_mutex_lock(&lock);
        if (!instruction->number) define(instruction);
        pthread_mutex_unlock(&lock);
    }
    gather(thread, (instruction->number - 1) << 2 | EXECUTE);
}

/* Each turn of a `rep` instruction counts as an instruction. */
static void on_access(unsigned vcpu, uint32_t access, uint64_t address, void *data) {
    const struct instruction *instruction = data;
    struct thread *thread = this_thread();
    if (thread->is_hidden) return;
    if (instruction->accesses_per_turn && thread->accesses_in_turn == instruction->accesses_per_turn) on_instruction(vcpu, data);
    thread->accesses_in_turn++;
    if (thread->is_traced) gather(thread, address << 3 | (uint64_t)qemu_plugin_mem_is_store(access) << 2 | ACCESS);
}

static void on_prefetch_address(unsigned vcpu, uint64_t address) {
    (void)vcpu;
    struct thread *thread = this_thread();
    if (!thread->is_hidden && thread->is_traced) gather(thread, address << 3 | ACCESS);
}

static void on_symbol(unsigned vcpu, void *data) {
    (void)vcpu, (void)data;
    if (mode != SEEKING) return;
    this_thread()->instructions = 0;
    pthread_mutex_lock(&lock);
    if (mode == SEEKING) mode = COUNTING;
    follow_window();
    pthread_mutex_unlock(&lock);
    /* For the prefetches that were translated so far. */
    if (qemu_plugin_version == 1) qemu_plugin_reset(plugin_id, subscribe, NULL);
}

static void on_translation(uint64_t first, uint64_t second, uint64_t third) {
    (void)third;
    void *block = (void *)(uintptr_t)(first == plugin_id ? second : first);
    for (size_t index = 0; index < qemu_plugin_tb_n_insns(block); index++) {
        void *insn = qemu_plugin_tb_get_insn(block, index);
        if (mode == SEEKING && is_symbol(insn)) qemu_plugin_register_vcpu_insn_exec_cb(insn, on_symbol, NO_REGISTERS, NULL);
        follow_instruction(insn);
        qemu_plugin_register_vcpu_mem_cb(insn, on_access, NO_REGISTERS, READS_AND_WRITES, intern(insn));
    }
}

static void on_futex(struct thread *thread, uint64_t address, unsigned command) {
    if (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET) thread->futex = address;
    send(thread->futex ? SWITCH : WAKE_FUTEX, address, 0);
}

static void on_syscall(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e, uint64_t f, uint64_t g) {
    /* The call's number, and four of its arguments. */
    const uint64_t all[] = {b, c, d, e, f, g}, *call = all + (a == plugin_id);
    struct thread *thread = this_thread();
    thread->futex = call[0] == SYSCALL_CLONE && call[1] & CLONE_THREAD ? call[4] | 1 : 0;
    if (call[0] == MARK_SYSCALL) {
        if (call[1] == HIDE || call[1] == SHOW) thread->is_hidden = call[1] == HIDE;
        else send(call[1], call[2], call[3]);
    } else if (call[0] == SYSCALL_FUTEX && !thread->is_hidden) {
        on_futex(thread, call[1], call[2] & FUTEX_CMD_MASK);
    } else {
        send_gathered();
    }
    if (mode != DONE && (call[0] == SYSCALL_EXECVE || call[0] == SYSCALL_EXECVEAT)) shared->execs = 1;
    if (call[0] == SYSCALL_EXIT) free(own), own = NULL;
}

static void on_return(uint64_t a, uint64_t b, uint64_t c, uint64_t d) {
    const uint64_t number = a == plugin_id ? c : b, futex = this_thread()->futex;
    const int64_t result = a == plugin_id ? d : c;
    if (futex && number == SYSCALL_CLONE && result > 0) send(SPAWN, result, futex & ~UINT64_C(1));
    if (futex && number == SYSCALL_FUTEX && result == 0) send(WOKEN_FUTEX, futex, 0);
}

static void subscribe(void) {
    qemu_plugin_register_vcpu_tb_trans_cb(plugin_id, on_translation, NULL);
    qemu_plugin_register_vcpu_syscall_cb(plugin_id, (shifting_callback *)(void (*)(void))on_syscall, NULL);
    qemu_plugin_register_vcpu_syscall_ret_cb(plugin_id, (shifting_callback *)(void (*)(void))on_return, NULL);
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    (void)info;
    if (!attach(id, argc, argv)) return 1;
    if (!shared->symbol_bytes) mode = COUNTING;
    hooks = (struct hooks){subscribe, on_instruction, on_prefetch_address};
    subscribe();
    shared->loaded = 1;
    return 0;
}
