# Each kind of `rep` string instruction. tests/cli/record.rs lists their accesses. Linked with its
# data at 0x20000.
        .intel_syntax noprefix
        .globl _start
        .text
_start: mov esi, 0x20000
        mov edi, 0x30000
        mov ecx, 3
        rep movsq
        rep movsb               # no turn at all
        mov eax, -1
        mov ecx, 4
        rep stosw
        mov edi, 0x30010
        mov ecx, 100
        repne scasb             # up to the first byte that stosw wrote
        std
        mov ecx, 2
        rep lodsd
        cld
        mov esi, 0x20000
        mov edi, esi
        mov ecx, 6
        repe cmpsb              # both loads have one address
        mov eax, 60
        xor edi, edi
        syscall
        .data
        .zero 0x10100
