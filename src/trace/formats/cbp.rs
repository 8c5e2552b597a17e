//! The Arm traces of the branch prediction championship CBP2025, and of the value prediction
//! championship CVP-1, which lack two bytes of a memory access and have no calls or returns.

use super::cvp::{self, Output, Values};
use super::decoder::{Decoder, bad_record};
use crate::base::io::varint::take_byte;
use crate::base::{Input, Result};
use crate::trace::instruction::*;
use arrayvec::ArrayVec;
use std::ops::Range;

const BATCH_BYTES: usize = 32 << 10;
const MAX_REGISTERS: usize = 16;
const LINK: u8 = 30;
const ARM_STACK_POINTER: u8 = 31;
const ARM_FLAGS: u8 = 64;
const ARM_ZERO: u8 = 65;
/// Arm's other registers follow those that have a meaning of their own in ChampSim's numbers.
const FIRST_ARM: Register = 32;

/// Stored in badco's traces by number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Cbp2025,
    Cvp1,
}

/// The error says what is wrong with the record.
type Parsed<T> = std::result::Result<T, &'static str>;
const CUT_OFF: &str = "the file is cut off within it";

fn byte(bytes: &mut &[u8], limit: u8, what: &'static str) -> Parsed<u8> {
    Some(take_byte(bytes).ok_or(CUT_OFF)?).filter(|&value| value <= limit).ok_or(what)
}

fn word(bytes: &mut &[u8]) -> Parsed<u64> {
    let (word, rest) = bytes.split_first_chunk().ok_or(CUT_OFF)?;
    *bytes = rest;
    Ok(u64::from_le_bytes(*word))
}

fn registers<'a>(bytes: &mut &'a [u8]) -> Parsed<&'a [u8]> {
    let count = byte(bytes, MAX_REGISTERS as u8, "it has too many registers")?;
    let registers = bytes.split_off(..usize::from(count)).ok_or(CUT_OFF)?;
    registers.iter().all(|&register| register <= ARM_ZERO).then_some(registers).ok_or("it names an unknown register")
}

fn with_values(bytes: &mut &[u8], registers: &[u8]) -> Parsed<ArrayVec<Output, MAX_REGISTERS>> {
    let output = |&register: &u8| {
        let value = word(bytes)?;
        if cvp::VECTORS.contains(&register) {
            word(bytes)?;
        }
        Ok((register, value))
    };
    registers.iter().map(output).collect()
}

fn renumber(register: u8) -> Option<Register> {
    match register {
        ARM_STACK_POINTER => Some(STACK_POINTER),
        ARM_FLAGS => Some(FLAGS),
        ARM_ZERO => None,
        _ => Some(FIRST_ARM + register),
    }
}

impl Dialect {
    pub const BOTH: [Self; 2] = [Self::Cbp2025, Self::Cvp1];

    pub fn name(self) -> &'static str {
        ["cbp2025", "cvp1"][self as usize]
    }

    /// Whether the start of a file is a run of this dialect's records. A few records convince only
    /// if they end where the file does.
    pub fn explains(self, mut head: &[u8]) -> bool {
        const CONVINCING_RECORDS: usize = 200;
        (0..CONVINCING_RECORDS).all(|_| head.is_empty() || self.parse(&mut head, &mut Values::default()).is_ok())
    }

    fn parse(self, bytes: &mut &[u8], values: &mut Values) -> Parsed<Instruction> {
        let is_cbp = self == Self::Cbp2025;
        let ip = Some(word(bytes)?).filter(|&ip| ip != 0 && ip % 4 == 0);
        let ip = ip.ok_or("its address is not that of an Arm instruction")?;
        let class = byte(bytes, if is_cbp { 11 } else { 8 }, "its class is unknown")?;
        let mut instruction = Instruction { code: code_of(ip, class), ..Instruction::default() };
        let Instruction { code, loads, stores } = &mut instruction;
        let mut updates_base = false;
        if let 1 | 2 = class {
            let (slots, size) =
                if class == 1 { (&mut *loads, &mut code.load_size) } else { (&mut *stores, &mut code.store_size) };
            (slots[0], *size) = (word(bytes)?, byte(bytes, u8::MAX, "")?);
            if is_cbp {
                updates_base = byte(bytes, 1, "its base-update flag is neither 0 nor 1")? == 1;
            }
            if is_cbp && class == 2 {
                byte(bytes, 1, "its register-offset flag is neither 0 nor 1")?;
            }
        }
        code.taken = code.is_branch() && byte(bytes, 1, "its taken flag is neither 0 nor 1")? == 1;
        if code.taken {
            word(bytes)?;
        }
        let (inputs, outputs) = (registers(bytes)?, registers(bytes)?);
        let written = with_values(bytes, outputs)?;
        if is_cbp {
            add_operands(code, inputs, outputs, updates_base);
            return Ok(instruction);
        }
        if let 1 | 2 = class {
            let (access, size) = match class {
                1 => (cvp::load(loads[0], inputs, &written), &mut code.load_size),
                _ => (values.store(stores[0], code.store_size, inputs, &written), &mut code.store_size),
            };
            (updates_base, *size) = (access.updates_base, size.saturating_mul(access.registers));
        }
        code.branch = infer_call(code.branch, inputs, outputs);
        values.write(&written);
        add_operands(code, inputs, outputs, updates_base);
        cvp::add_flags(code);
        Ok(instruction)
    }
}

fn code_of(ip: u64, class: u8) -> StaticInst {
    use BranchKind::*;
    let operation = match class {
        1 | 2 => OpClass::Move,
        6 => OpClass::Float,
        7 => OpClass::Multiply,
        _ => OpClass::Alu,
    };
    let branches =
        [(3, Conditional), (4, DirectJump), (5, IndirectJump), (9, DirectCall), (10, IndirectCall), (11, Return)];
    let branch = branches.into_iter().find(|&(number, _)| number == class).map_or(NotABranch, |(_, kind)| kind);
    StaticInst { ip, class: operation, branch, marked_as_branch: branch != NotABranch, ..StaticInst::default() }
}

/// An updated base is the one register that an access both reads and writes.
fn add_operands(code: &mut StaticInst, inputs: &[u8], outputs: &[u8], updates_base: bool) {
    add_registers(&mut code.sources, inputs.iter().copied().filter_map(renumber));
    add_registers(&mut code.destinations, outputs.iter().copied().filter_map(renumber));
    if updates_base {
        code.stepped = mask_of(&code.destinations, |register| code.sources.contains(&register));
    }
}

/// CVP-1 has only jumps, but a call writes the link register and a return goes to it.
fn infer_call(kind: BranchKind, inputs: &[u8], outputs: &[u8]) -> BranchKind {
    match (kind, outputs.contains(&LINK)) {
        (BranchKind::DirectJump, true) => BranchKind::DirectCall,
        (BranchKind::IndirectJump, true) => BranchKind::IndirectCall,
        (BranchKind::IndirectJump, false) if inputs == [LINK] => BranchKind::Return,
        _ => kind,
    }
}

pub struct CbpDecoder {
    input: Input,
    dialect: Dialect,
    values: Values,
    records: u64,
    /// The last batch's records, each after its dialect's number.
    originals: Vec<u8>,
    ranges: Vec<Range<usize>>,
}

impl CbpDecoder {
    pub fn new(input: Input, dialect: Dialect) -> Self {
        Self { input, dialect, values: Values::default(), records: 0, originals: Vec::new(), ranges: Vec::new() }
    }
}

impl Decoder for CbpDecoder {
    fn decode(&mut self, batch: &mut Vec<Instruction>) -> Result<()> {
        self.originals.clear();
        self.ranges.clear();
        let mut rest = self.input.peek(BATCH_BYTES)?;
        let available = rest.len();
        let fault = loop {
            let mut after = rest;
            match self.dialect.parse(&mut after, &mut self.values) {
                Ok(instruction) => batch.push(instruction),
                Err(fault) => break fault,
            }
            let start = self.originals.len();
            self.originals.push(self.dialect as u8);
            self.originals.extend_from_slice(&rest[..rest.len() - after.len()]);
            self.ranges.push(start..self.originals.len());
            rest = after;
        };
        let used = available - rest.len();
        if batch.is_empty() && available > 0 {
            return Err(bad_record(&self.input, self.records, "", fault, "copy it again"));
        }
        self.input.consume(used);
        self.records += batch.len() as u64;
        Ok(())
    }

    fn original(&self, index: usize) -> &[u8] {
        &self.originals[self.ranges[index].clone()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// `ldr x1, [x2], #8`; `str x1, [sp]`; `bl`; `ret`; and a vector add.
    fn sample(dialect: Dialect) -> Vec<u8> {
        let is_cbp = dialect == Dialect::Cbp2025;
        let (address, value) = (0x8000u64.to_le_bytes(), [7; 8]);
        let records = [
            [&[1][..], &address, &[8], &[1][..usize::from(is_cbp)], &[1, 2, 2, 1, 2], &value, &0x8008u64.to_le_bytes()]
                .concat(),
            [&[2][..], &address, &[8], &[0, 0][..2 * usize::from(is_cbp)], &[2, 1, 31, 0]].concat(),
            [&[if is_cbp { 9 } else { 4 }, 1][..], &address, &[0, 1, 30], &value].concat(),
            [&[if is_cbp { 11 } else { 5 }, 1][..], &address, &[1, 30, 0]].concat(),
            [&[6, 1, 33, 1, 32][..], &value, &value].concat(),
        ];
        records.iter().flat_map(|record| [&0x1000u64.to_le_bytes()[..], record].concat()).collect()
    }

    fn read(bytes: Vec<u8>, dialect: Dialect) -> Result<Vec<Instruction>> {
        let mut decoder = CbpDecoder::new(Input::from_stream("test", Box::new(std::io::Cursor::new(bytes)))?, dialect);
        let mut batch = Vec::new();
        decoder.decode(&mut batch).and_then(|()| decoder.decode(&mut Vec::new())).map(|()| batch)
    }

    #[test]
    fn both_dialects_give_the_same_instructions_and_are_told_apart() {
        let [cbp, cvp] = Dialect::BOTH.map(|dialect| read(sample(dialect), dialect).unwrap());
        assert_eq!(cbp, cvp);
        assert_eq!((cbp[0].loads[0], cbp[0].code.load_size, cbp[0].code.stepped), (0x8000, 8, 0b10));
        assert_eq!((cbp[1].stores[0], &cbp[1].code.sources[..2]), (0x8000, &[FIRST_ARM + 1, STACK_POINTER][..]));
        assert_eq!([cbp[2].code.branch, cbp[3].code.branch], [BranchKind::DirectCall, BranchKind::Return]);
        assert_eq!(cbp[4].code.class, OpClass::Float);
        for written in Dialect::BOTH {
            assert_eq!(
                Dialect::BOTH.map(|dialect| dialect.explains(&sample(written))),
                Dialect::BOTH.map(|dialect| dialect == written)
            );
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn damaged_records_are_read_or_refused(bytes in crate::testing::damaged(sample(Dialect::Cbp2025))) {
            prop_assert!(read(bytes, Dialect::Cbp2025).err().is_none_or(|error| error.exit_code() == 2));
        }
    }
}
