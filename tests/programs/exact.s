# Every instruction that this runs is listed in tests/cli/record.rs. Linked with its text at
# 0x10000 and its data at 0x20000, which also holds its stack.
        .intel_syntax noprefix
        .globl _start
        .text
_start: mov esp, 0x20100
        mov ecx, 2
again:  add [0x20000 + 8 * rcx], rcx
        call leaf
        dec ecx
        jnz again
        movdqu xmm0, [0x20020]
        mov eax, offset finish
        jmp rax
        .type leaf, @function
leaf:   ret
finish: mov eax, 60
        mov edi, 7
        syscall
        .data
        .zero 256
