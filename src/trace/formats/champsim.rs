//! ChampSim's 64-byte records, and the 96-byte ones of its CloudSuite traces.

use super::decoder::{Decoder, bad_record};
use crate::base::{Input, format_count};
use crate::trace::instruction::*;

const BATCH_RECORDS: usize = 1024;
const DESTINATIONS_AT: usize = 10;
/// Source registers, and load addresses, in either layout.
const SOURCES: usize = 4;
/// The format has no prefetches, and ChampSim's tracer makes them loads. Here such a load also has these last two
/// sources, which no tracer writes as none repeats a register.
const PREFETCH_MARK: [Register; 2] = [28; 2];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub name: &'static str,
    pub bytes: usize,
    /// Slots for destination registers, and for store addresses.
    destinations: usize,
    stores_at: usize,
    address_spaces_at: Option<usize>,
}

pub const CHAMPSIM: Layout =
    Layout { name: "champsim", bytes: 64, destinations: 2, stores_at: 16, address_spaces_at: None };
pub const CLOUDSUITE: Layout =
    Layout { name: "cloudsuite", bytes: 96, destinations: 4, stores_at: 24, address_spaces_at: Some(88) };

/// Why these bytes cannot start a record. Every variant of the format starts the same way.
pub fn fault(record: &[u8]) -> Option<&'static str> {
    if word(record, 0) == 0 {
        Some("its instruction pointer is zero")
    } else if record[8] > 1 || record[9] > 1 {
        Some("its branch flags are neither 0 nor 1")
    } else {
        None
    }
}

fn word(record: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*record[at..].first_chunk().expect("a record holds all its fields"))
}

impl Layout {
    #[inline(always)]
    fn decode_while_good(&self, bytes: &[u8], batch: &mut Vec<Instruction>) {
        for record in bytes.chunks_exact(self.bytes).take_while(|record| fault(record).is_none()) {
            batch.push(self.decode(record));
        }
    }

    #[inline(always)]
    fn decode(&self, record: &[u8]) -> Instruction {
        let mut instruction = Instruction::default();
        let code = &mut instruction.code;
        (code.ip, code.marked_as_branch, code.taken) = (word(record, 0), record[8] == 1, record[9] == 1);
        let (destinations, rest) = record[DESTINATIONS_AT..].split_at(self.destinations);
        code.destinations[..self.destinations].copy_from_slice(destinations);
        code.sources[..SOURCES].copy_from_slice(&rest[..SOURCES]);
        if let Some(at) = self.address_spaces_at {
            code.address_spaces = [record[at], record[at + 1]];
        }
        if holds(destinations, INSTRUCTION_POINTER) {
            code.branch = branch_kind(&rest[..SOURCES], destinations);
        }
        let address = |slot: usize| word(record, self.stores_at + 8 * slot);
        instruction.stores = std::array::from_fn(|slot| if slot < self.destinations { address(slot) } else { 0 });
        instruction.loads = std::array::from_fn(|slot| address(self.destinations + slot));
        if rest[..SOURCES].ends_with(&PREFETCH_MARK) && destinations[0] == 0 && instruction.loads[0] != 0 {
            instruction.code.class = OpClass::Prefetch;
        }
        instruction
    }

    /// Appends the instruction's record. Returns false if some operand found no room in it.
    pub fn encode(&self, instruction: &Instruction, bytes: &mut Vec<u8>) -> bool {
        let mut code = with_branch_registers(instruction.code);
        if instruction.prefetched().is_some() {
            code.sources[SOURCES - PREFETCH_MARK.len()..SOURCES].copy_from_slice(&PREFETCH_MARK);
        }
        let start = bytes.len();
        bytes.resize(start + self.bytes, 0);
        let record = &mut bytes[start..];
        record[..8].copy_from_slice(&code.ip.to_le_bytes());
        (record[8], record[9]) = (code.marked_as_branch.into(), code.taken.into());
        let (destinations, rest) = record[DESTINATIONS_AT..].split_at_mut(self.destinations);
        let mut addresses = [0; 8];
        let (stores, loads) = addresses.split_at_mut(self.destinations);
        let fits = [
            fill(destinations, &code.destinations),
            fill(&mut rest[..SOURCES], &code.sources),
            fill(stores, &instruction.stores),
            fill(&mut loads[..SOURCES], &instruction.loads),
        ];
        for (slot, address) in addresses[..self.destinations + SOURCES].iter().enumerate() {
            record[self.stores_at + 8 * slot..][..8].copy_from_slice(&address.to_le_bytes());
        }
        if let Some(at) = self.address_spaces_at {
            record[at..at + 2].copy_from_slice(&code.address_spaces);
        }
        !fits.contains(&false)
    }
}

/// Copies operands into fewer slots, in place where that loses none. Returns whether all fit.
fn fill<T: Copy + Default + PartialEq>(slots: &mut [T], operands: &[T]) -> bool {
    let (within, beyond) = operands.split_at(slots.len());
    if occupied(beyond).next().is_none() {
        slots.copy_from_slice(within);
        return true;
    }
    let mut packed = occupied(operands);
    slots.iter_mut().zip(&mut packed).for_each(|(slot, operand)| *slot = operand);
    packed.next().is_none()
}

/// Gives a branch from another format the special registers that say its kind, in the first slots.
fn with_branch_registers(code: StaticInst) -> StaticInst {
    const IP: Register = INSTRUCTION_POINTER;
    /// Stands for a target that comes from no register.
    const TARGET: Register = 27;
    if !code.is_branch() || code.destinations.contains(&IP) {
        return code;
    }
    let ordinary = |register: &Register| ![STACK_POINTER, FLAGS].contains(register);
    let target = occupied(&code.sources).find(ordinary).unwrap_or(TARGET);
    let (sources, destinations): (&[Register], &[Register]) = match code.branch {
        BranchKind::DirectJump => (&[], &[IP]),
        BranchKind::IndirectJump => (&[target], &[IP]),
        BranchKind::DirectCall => (&[STACK_POINTER, IP], &[IP, STACK_POINTER]),
        BranchKind::IndirectCall => (&[STACK_POINTER, IP, target], &[IP, STACK_POINTER]),
        BranchKind::Return => (&[STACK_POINTER], &[IP, STACK_POINTER]),
        _ => (&[IP, if target == TARGET || code.sources.contains(&FLAGS) { FLAGS } else { target }], &[IP]),
    };
    let is_direct = matches!(code.branch, BranchKind::DirectJump | BranchKind::DirectCall);
    let mut marked = StaticInst { sources: [0; 8], destinations: [0; 4], ..code };
    let own_sources = occupied(&code.sources).filter(|register| ordinary(register) && !is_direct);
    add_registers(&mut marked.sources, sources.iter().copied().chain(own_sources));
    let own_destinations = occupied(&code.destinations).filter(ordinary);
    add_registers(&mut marked.destinations, destinations.iter().copied().chain(own_destinations));
    marked
}

/// The format has no branch kinds: they follow from which special registers a branch uses.
#[inline(always)]
fn branch_kind(sources: &[Register], destinations: &[Register]) -> BranchKind {
    // A bit for each special register, then one for all others.
    const BITS: [u8; 256] = {
        let mut bits = [8; 256];
        (bits[0], bits[STACK_POINTER as usize], bits[INSTRUCTION_POINTER as usize], bits[FLAGS as usize]) =
            (0, 1, 2, 4);
        bits
    };
    let read = sources.iter().fold(0, |read, &register| read | BITS[usize::from(register)]);
    let [stack, ip, flags, other] = [1, 2, 4, 8].map(|bit| read & bit != 0);
    match (stack, ip, flags, other, holds(destinations, STACK_POINTER)) {
        (false, _, false, false, _) => BranchKind::DirectJump,
        (false, false, false, true, _) => BranchKind::IndirectJump,
        (false, true, _, _, false) => BranchKind::Conditional,
        (true, true, false, false, true) => BranchKind::DirectCall,
        (true, true, false, true, true) => BranchKind::IndirectCall,
        (true, false, _, _, true) => BranchKind::Return,
        _ => BranchKind::Other,
    }
}

pub fn decoder(mut input: Input, layout: Layout) -> impl Decoder {
    let mut records = 0;
    move |batch: &mut Vec<Instruction>| {
        let bytes = input.peek(BATCH_RECORDS * layout.bytes)?;
        // Naming the layout lets the compiler fix every offset.
        match layout == CHAMPSIM {
            true => CHAMPSIM.decode_while_good(bytes, batch),
            false => CLOUDSUITE.decode_while_good(bytes, batch),
        }
        // The good records before a bad one are delivered first: the reader may want no more.
        if batch.is_empty() && !bytes.is_empty() {
            let offset = format!(" (byte {})", format_count(records * layout.bytes as u64));
            let Some(fault) = bytes.get(..layout.bytes).and_then(fault) else {
                let cause =
                    format!("the file is cut off: the last record has {} of its {} bytes", bytes.len(), layout.bytes);
                return Err(bad_record(&input, records, &offset, &cause, "copy it again"));
            };
            let cause = format!("{fault}, so the trace is corrupt from here on; two processes may have written to it");
            return Err(bad_record(&input, records, &offset, &cause, "record it again"));
        }
        input.consume(batch.len() * layout.bytes);
        records += batch.len() as u64;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use strum::VariantArray;

    #[test]
    fn branch_kinds_follow_from_the_registers() {
        const SP: Register = STACK_POINTER;
        const IP: Register = INSTRUCTION_POINTER;
        let cases: [(&[Register], &[Register], BranchKind); 9] = [
            (&[IP], &[IP], BranchKind::DirectJump),
            (&[], &[IP], BranchKind::DirectJump),
            (&[0, 3], &[IP], BranchKind::IndirectJump),
            (&[IP, FLAGS], &[IP], BranchKind::Conditional),
            (&[IP, 9], &[IP, 9], BranchKind::Conditional),
            (&[IP, SP], &[IP, SP], BranchKind::DirectCall),
            (&[SP, IP, 3], &[SP, IP], BranchKind::IndirectCall),
            (&[SP], &[IP, SP], BranchKind::Return),
            (&[FLAGS], &[IP], BranchKind::Other),
        ];
        for (sources, destinations, kind) in cases {
            assert_eq!(branch_kind(sources, destinations), kind, "{sources:?} {destinations:?}");
        }
    }

    #[test]
    fn a_branch_from_another_format_keeps_its_kind() {
        for branch in &BranchKind::VARIANTS[..7] {
            for source in [0, 3, STACK_POINTER, FLAGS] {
                let code = StaticInst {
                    ip: 1,
                    branch: *branch,
                    sources: [source, 0, 0, 0, 0, 0, 0, 0],
                    destinations: [source, 40, 41, 0],
                    ..StaticInst::default()
                };
                let mut record = Vec::new();
                CHAMPSIM.encode(&Instruction { code, ..Instruction::default() }, &mut record);
                assert_eq!(CHAMPSIM.decode(&record).code.branch, *branch, "{source}");
            }
        }
    }

    #[test]
    fn cloudsuite_fields_are_at_their_published_offsets() {
        let mut record = [0; 96];
        (record[0], record[13], record[14], record[48], record[56], record[89]) = (1, 2, 3, 4, 5, 6);
        let instruction = CLOUDSUITE.decode(&record);
        assert_eq!((instruction.code.destinations, instruction.code.sources[0]), ([0, 0, 0, 2], 3));
        assert_eq!((instruction.stores, instruction.loads), ([0, 0, 0, 4], [5, 0, 0, 0]));
        let mut written = Vec::new();
        assert!(CLOUDSUITE.encode(&instruction, &mut written));
        assert_eq!(written, record);
    }
}
