# Prefetches with each form of address. Most registers are overwritten at once, with no access in between.
    .globl _start
    .text
_start:
    mov $2, %ebx
turn:
    lea 0x5000(,%rbx,8), %rax
    prefetcht0 (%rax)               # 0x5000 + 8 rbx
    lea 0x100(%rax), %r13
    mov $3, %r12d
    prefetchnta -8(%r13,%r12,4)     # 0x5104 + 8 rbx
    prefetcht2 0x7000(,%r12,8)      # 0x7018
    xor %eax, %eax
    xor %r13d, %r13d
    mov $0x100009000, %r12
    prefetchw 0x1000(%r12d)         # 0xa000
    prefetcht1 cell(%rip)           # 0x20000
    xor %r12d, %r12d
    dec %ebx
    jnz turn
    mov $60, %eax
    xor %edi, %edi
    syscall
    .data
cell:
    .quad 0
