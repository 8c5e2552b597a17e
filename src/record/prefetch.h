/* The addresses of software prefetches, for both plugins. QEMU makes no access for a prefetch, so its
 * address is computed from the program's registers.
 *
 * From level 2 on (QEMU 9.0), the interface gives those. At level 1 they are read from QEMU's own copy,
 * which is only sure to be current at the end of a block. So there the prefetch is overwritten with a
 * jump to the instruction after it, which ends a block and does as little. */

#include "common.h"

/* A plugin sets these before it subscribes. */
static struct hooks {
    void (*subscribe)(void);
    vcpu_callback *on_instruction;
    void (*on_prefetch_address)(unsigned vcpu, uint64_t address);
} hooks;

/* The start of GLib's arrays, and of the description of a register. */
struct array {
    uint8_t *data;
    unsigned length;
};
struct description {
    void *handle;
    const char *name;
};

__attribute__((weak)) struct array *qemu_plugin_get_registers(void);
__attribute__((weak)) int qemu_plugin_read_register(void *handle, struct array *bytes);
__attribute__((weak)) unsigned g_array_get_element_size(struct array *);
__attribute__((weak)) struct array *g_byte_array_new(void);
__attribute__((weak)) void g_byte_array_unref(struct array *);

enum { READS_REGISTERS = 1, REGISTERS = 16, NO_REGISTER = -1, REX_B = 1, REX_X = 2, ADDRESS_SIZE = 0x67 };

/* In the order of their encodings, which is also that of QEMU's copy. */
static void *handles[REGISTERS];

static void find_registers(void) {
    static const char *const names[REGISTERS] = {"rax", "rcx", "rdx", "rbx", "rsp", "rbp", "rsi", "rdi",
                                                 "r8",  "r9",  "r10", "r11", "r12", "r13", "r14", "r15"};
    struct array *all = qemu_plugin_get_registers();
    for (unsigned index = 0; index < all->length; index++) {
        const struct description *one = (const void *)(all->data + index * g_array_get_element_size(all));
        for (int number = 0; number < REGISTERS; number++)
            if (one->name && !strcmp(one->name, names[number])) handles[number] = one->handle;
    }
}

static uint64_t read_register(const uint64_t *copy, int number) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (number == NO_REGISTER) return 0;
    if (qemu_plugin_version == 1) return copy[number];
    pthread_once(&once, find_registers);
    struct array *bytes = g_byte_array_new();
    uint64_t value = 0;
    qemu_plugin_read_register(handles[number], bytes);
    if (bytes->length == sizeof value) memcpy(&value, bytes->data, sizeof value);
    g_byte_array_unref(bytes);
    return value;
}

struct operand {
    int base, index, scale;
    uint64_t displacement, mask;
    /* Of FS or GS, whose bases are not read. */
    bool has_segment;
};

/* Says whether it is a prefetch of data: 0F 18 /0 to /3, or 0F 0D /0 to /2. */
static bool decode_prefetch(const struct instruction *instruction, struct operand *operand) {
    const uint8_t *code = (const uint8_t *)instruction->bytes, *end = code + instruction->length;
    unsigned rex = 0;
    *operand = (struct operand){.index = NO_REGISTER, .mask = UINT64_MAX};
    for (; code < end && is_prefix(*code); code++) {
        rex = (*code & 0xf0) == REX ? *code : 0;
        if (*code == ADDRESS_SIZE) operand->mask = UINT32_MAX;
        operand->has_segment |= *code == FS || *code == GS;
    }
    if (end - code < 3 || code[0] != 0x0f) return false;
    unsigned mod = code[2] >> 6, hint = code[2] >> 3 & 7, rm = code[2] & 7, base = rm;
    if (mod == 3 || !((code[1] == 0x18 && hint < 4) || (code[1] == 0x0d && hint < 3))) return false;
    code += 3;
    if (rm == 4 && code < end) {
        int index = (*code >> 3 & 7) | (rex & REX_X ? 8 : 0);
        operand->index = index == 4 ? NO_REGISTER : index;
        operand->scale = *code >> 6;
        base = *code++ & 7;
    }
    bool has_base = mod != 0 || base != 5;
    if (end - code != (mod == 1 ? 1 : mod == 2 || !has_base ? 4 : 0)) return false;
    int32_t displacement = mod == 1 ? (int8_t)*code : 0;
    if (end - code == 4) memcpy(&displacement, code, 4);
    operand->base = has_base ? (int)base | (rex & REX_B ? 8 : 0) : NO_REGISTER;
    operand->displacement = displacement + (!has_base && rm == 5 ? instruction->address + instruction->length : 0);
    return true;
}

/* On an x86-64 host, the code that QEMU generates keeps the address of its copy in rbp, which this function saves. */
static void on_prefetch(unsigned vcpu, void *data) {
    const uint64_t *copy = *(const uint64_t **)__builtin_frame_address(0);
    struct operand operand;
    hooks.on_instruction(vcpu, data);
    decode_prefetch(data, &operand);
    uint64_t offset = read_register(copy, operand.index) << operand.scale;
    hooks.on_prefetch_address(vcpu, (read_register(copy, operand.base) + offset + operand.displacement) & operand.mask);
}

/* The write changes only the process's own copy of the code. QEMU then translates anew before it runs the block. */
static bool replace_by_jump(const void *insn, struct instruction *instruction) {
#ifdef __x86_64__
    const uint8_t jump[JUMP_BYTES] = {JUMP, instruction->length - JUMP_BYTES};
    int memory = open("/proc/self/mem", O_WRONLY);
    if (memory < 0) return false;
    instruction->is_replaced = pwrite(memory, jump, sizeof jump, (uintptr_t)qemu_plugin_insn_haddr(insn)) == sizeof jump;
    close(memory);
    if (instruction->is_replaced) qemu_plugin_reset(plugin_id, hooks.subscribe, NULL);
#endif
    return insn && instruction->is_replaced;
}

/* Whether a prefetch's registers can be read. A function is found by its code, so none is changed before that. */
static bool shows_registers(const void *insn, struct instruction *instruction) {
    if (qemu_plugin_version > 1 || qemu_plugin_insn_size(insn) == JUMP_BYTES) return true;
    if (mode != SEEKING && mode != DONE && !replace_by_jump(insn, instruction)) shared->blind_prefetches = 1;
    return false;
}

/* Has `on_instruction` called for it, and for a prefetch then `on_prefetch_address`. */
static void follow_instruction(void *insn) {
    struct instruction *instruction = intern(insn);
    struct operand operand;
    bool is_prefetch = decode_prefetch(instruction, &operand);
    if (is_prefetch && operand.has_segment) shared->blind_prefetches = 1;
    if (is_prefetch && !operand.has_segment && shows_registers(insn, instruction))
        qemu_plugin_register_vcpu_insn_exec_cb(insn, on_prefetch, READS_REGISTERS, instruction);
    else
        qemu_plugin_register_vcpu_insn_exec_cb(insn, hooks.on_instruction, NO_REGISTERS, instruction);
}
