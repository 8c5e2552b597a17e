//! One thread's instructions and events, as they are recorded.

use crate::record::session::Decoded;
use crate::trace::formats::native::NativeEncoder;
use crate::trace::threads::{Action, Event, StoredThread};
use crate::trace::{Instruction, OpClass, StaticInst, holds, occupied};

const ZSTD_LEVEL: i32 = 3;
const BATCH: usize = 1024;
/// The most instructions in a loop that is taken for spinning.
const LONGEST_SPIN: usize = 16;
const IN_MEMORY: &str = "writing to memory does not fail";

#[derive(Default)]
pub struct RecordedThread {
    encoder: NativeEncoder<Vec<u8>>,
    /// Its last instruction is still collecting accesses, if `next_ip` is set.
    batch: Vec<Instruction>,
    next_ip: Option<u64>,
    last_ip: u64,
    pub instructions: u64,
    /// The count of instructions after the last sign of waiting.
    last_hint: u64,
    events: Vec<Event>,
}

impl Default for NativeEncoder<Vec<u8>> {
    fn default() -> Self {
        Self::new(Vec::new(), ZSTD_LEVEL).expect(IN_MEMORY)
    }
}

/// Whether a turn of a loop leaves nothing for the next: it stores nothing, and each register that it both reads
/// and writes is written first.
fn changes_nothing(turn: &[Instruction]) -> bool {
    let writes = |part: &[Instruction], register| part.iter().any(|one| holds(&one.code.destinations, register));
    let is_fresh = |index: usize| {
        occupied(&turn[index].code.sources).all(|source| writes(&turn[..index], source) || !writes(turn, source))
    };
    turn.iter().all(|one| one.stores == [0; 4]) && (0..turn.len()).all(is_fresh)
}

impl RecordedThread {
    #[inline]
    pub fn execute(&mut self, decoded: &Decoded) {
        if let Some((next_ip, previous)) = self.next_ip.zip(self.batch.last_mut()) {
            previous.code.resolve(decoded.code.ip != next_ip);
            if previous.code.taken && decoded.code.ip < next_ip {
                self.drop_spinning(decoded.code.ip);
            }
        }
        if self.batch.len() >= BATCH {
            self.flush(2 * LONGEST_SPIN);
        }
        self.batch.push(Instruction { code: decoded.code, ..Instruction::default() });
        (self.next_ip, self.last_ip, self.instructions) =
            (Some(decoded.next_ip), decoded.code.ip, self.instructions + 1);
        if decoded.hints_at_waiting {
            self.last_hint = self.instructions;
        }
    }

    #[inline]
    pub fn access(&mut self, address: u64, is_store: bool) {
        if let Some(instruction) = self.batch.last_mut().filter(|_| self.next_ip.is_some()) {
            instruction.add_access(address, is_store);
        }
    }

    /// Drops the last turn of the loop that starts here, if it equals the turn before and only waits.
    fn drop_spinning(&mut self, start: u64) {
        let Some(back) = self.batch.iter().rev().take(LONGEST_SPIN).position(|one| one.code.ip == start) else {
            return;
        };
        let (earlier, turn) = self.batch.split_at(self.batch.len() - back - 1);
        let has_hint = self.last_hint + turn.len() as u64 > self.instructions;
        if earlier.ends_with(turn) && (has_hint || changes_nothing(turn)) {
            self.instructions -= turn.len() as u64;
            self.last_hint = self.last_hint.min(self.instructions);
            self.batch.truncate(earlier.len());
        }
    }

    fn flush(&mut self, keep: usize) {
        for instruction in self.batch.drain(..self.batch.len() - keep) {
            self.encoder.push(&instruction, &[]).expect(IN_MEMORY);
        }
    }

    /// In place of the library's own instructions: an atomic on the object, or a fence if there is none.
    fn touch(&mut self, object: Option<u64>) {
        let class = if object.is_some() { OpClass::Atomic } else { OpClass::Fence };
        let code = StaticInst { ip: self.last_ip, class, store_size: 4, ..StaticInst::default() };
        self.batch.push(Instruction { code, loads: [0; 4], stores: [object.unwrap_or(0), 0, 0, 0] });
        (self.next_ip, self.instructions) = (None, self.instructions + 1);
        self.flush(0);
    }

    /// A thread touches an object after it has waited for it, and before it lets another go on.
    pub fn synchronise(&mut self, action: Action, object: Option<u64>) {
        let releases = matches!(action, Action::Spawn(_) | Action::Unlock(_) | Action::Arrive(_) | Action::Signal(_));
        self.events.push(Event { position: self.instructions + u64::from(releases), action });
        self.touch(object);
    }

    pub fn finish(mut self) -> StoredThread {
        self.touch(None);
        StoredThread { events: self.events, trace: self.encoder.finish().expect(IN_MEMORY) }
    }
}
