//! A short program that uses every part of a machine, in DynamoRIO's format.

use crate::synthetic::drmemtrace;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::collections::HashSet;

// The types of record.
const READ: u16 = 0;
const WRITE: u16 = 1;
const PLAIN: u16 = 10;
const INDIRECT_JUMP: u16 = 12;
const CALL: u16 = 14;
const RETURN: u16 = 16;
const ENCODING: u16 = 47;
const TAKEN: u16 = 48;
const NOT_TAKEN: u16 = 49;

/// For each class, an instruction that waits for the one before, and one that waits for nothing.
const CLASSES: [[&[u8]; 2]; 6] = [
    [b"\x01\xc8", b"\x8d\x41\x01"],             // add eax, ecx; lea eax, [rcx + 1]
    [b"\x0f\xaf\xc1", b"\x6b\xc1\x03"],         // imul eax, ecx; imul eax, ecx, 3
    [b"\xf7\xf1", b"\xc5\xf3\x5e\xc2"],         // div ecx; vdivsd xmm0, xmm1, xmm2
    [b"\xf2\x0f\x58\xc1", b"\xc5\xf3\x58\xc2"], // addsd xmm0, xmm1; vaddsd xmm0, xmm1, xmm2
    [b"\xf2\x0f\x5e\xc1", b"\xc5\xf3\x5e\xc2"], // divsd xmm0, xmm1; vdivsd xmm0, xmm1, xmm2
    [b"\x66\x0f\xfe\xc1", b"\xc5\xf1\xfe\xc2"], // paddd xmm0, xmm1; vpaddd xmm0, xmm1, xmm2
];
const LOAD: &[u8] = b"\x03\x13"; // add edx, [rbx]
const CHASE: &[u8] = b"\x48\x8b\x1b"; // mov rbx, [rbx]
const STORE: &[u8] = b"\x89\x0e"; // mov [rsi], ecx
const LATE_STORE: &[u8] = b"\x89\x0b"; // mov [rbx], ecx
const DATA: u64 = 0x1000_0000;

struct Program {
    records: Vec<(u16, u16, u64)>,
    encoded: HashSet<u64>,
    ip: u64,
    random: Xoshiro256PlusPlus,
}

impl Program {
    fn execute(&mut self, kind: u16, code: &[u8]) {
        let length = code.len() as u16;
        if self.encoded.insert(self.ip) {
            self.records.push((ENCODING, length, code.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))));
        }
        self.records.push((kind, length, self.ip));
        self.ip += u64::from(length);
    }

    fn access(&mut self, code: &[u8], kind: u16, address: u64) {
        self.execute(PLAIN, code);
        self.records.push((kind, 4, address));
    }

    /// In one of so many lines, which lie in four times as much memory.
    fn somewhere(&mut self, lines: u64) -> u64 {
        DATA + 64 * (self.random.random_range(0..lines) * 4 + lines % 4)
    }

    fn jump_to(&mut self, page: u64) {
        self.execute(INDIRECT_JUMP, b"\xff\xe7");
        self.ip = 0x40_0000 + 4096 * page + 64 * (page % 23);
    }

    fn branch(&mut self, is_taken: bool) {
        self.execute(if is_taken { TAKEN } else { NOT_TAKEN }, b"\x75\x00");
    }

    fn compute(&mut self) {
        for code in CLASSES.as_flattened() {
            (0..8).for_each(|_| self.execute(PLAIN, code));
            // No two kinds of work overlap, as this is often mispredicted and waits for both.
            self.execute(PLAIN, b"\x66\x0f\x7e\xc7");
            self.execute(PLAIN, b"\x39\xc7");
            let is_taken = self.random.random();
            self.branch(is_taken);
        }
    }

    fn call(&mut self, depth: u64) {
        self.execute(CALL, b"\xe8\0\0\0\0");
        let back = std::mem::replace(&mut self.ip, 0x80_0000 + 128 * depth);
        if depth > 0 {
            self.call(depth - 1);
        }
        self.execute(RETURN, b"\xc3");
        self.ip = back;
    }

    fn scatter(&mut self) {
        for lines in [17, 50, 203, 801] {
            for (code, kind, count) in [(LOAD, READ, 6), (CHASE, READ, 2), (LATE_STORE, WRITE, 1), (STORE, WRITE, 6)] {
                for _ in 0..count {
                    let address = self.somewhere(lines);
                    self.access(code, kind, address);
                }
            }
        }
    }

    fn stream(&mut self, turn: u64) {
        let start = self.ip;
        for step in 48 * turn..48 * (turn + 1) {
            self.ip = start;
            self.access(LOAD, READ, 2 * DATA + 16 * step);
            self.access(STORE, WRITE, 3 * DATA + 32 * step);
            self.branch((step + 1) % 48 != 0);
        }
    }

    fn reload(&mut self) {
        let start = self.ip;
        for _ in 0..100 {
            self.ip = start;
            self.access(LATE_STORE, WRITE, DATA);
            self.access(CHASE, READ, DATA);
            self.branch(true);
        }
    }

    fn turn(&mut self, turn: u64) {
        self.jump_to(0);
        self.compute();
        self.jump_to(1);
        self.scatter();
        self.stream(turn);
        self.call(5);
        // Only the path before it tells where the jump from page 26 goes.
        [27 + turn % 4, 26, 31 + turn % 4].into_iter().for_each(|page| self.jump_to(page));
        for _ in 0..8 {
            let page = self.random.random_range(2..26);
            self.jump_to(page);
            (1..6).for_each(|period| self.branch(turn.is_multiple_of(period)));
        }
    }
}

/// Each turn has about 400 instructions.
pub fn trace(turns: u64, seed: u64) -> Vec<u8> {
    let random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut program = Program { records: Vec::new(), encoded: HashSet::new(), ip: 0x30_0000, random };
    (0..turns).for_each(|turn| program.turn(turn));
    program.reload();
    drmemtrace(program.records)
}
