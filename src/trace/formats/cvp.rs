//! What CVP-1's records leave out of a memory access: whether it updates its base register, and how
//! many registers it moves. Their sizes are for one register. Register values tell both. They also leave out the flags.

use crate::trace::{BranchKind, FLAGS, OpClass, StaticInst};
use std::ops::Range;

pub const VECTORS: Range<u8> = 32..64;

/// A register and the low 64 bits of its new value.
pub type Output = (u8, u64);

pub struct Access {
    pub updates_base: bool,
    pub registers: u8,
}

/// The last value that the trace gave each integer register.
#[derive(Default)]
pub struct Values([Option<u64>; VECTORS.start as usize]);

/// As the championship's reader does: an integer instruction with no result is a compare, and a conditional branch
/// with no operand tests what that gave.
pub fn add_flags(code: &mut StaticInst) {
    if code.branch == BranchKind::Conditional && code.sources[0] == 0 {
        code.sources[0] = FLAGS;
    } else if code.class == OpClass::Alu && !code.is_branch() && code.destinations[0] == 0 {
        code.destinations[0] = FLAGS;
    }
}

fn vectors(registers: impl Iterator<Item = u8>) -> u8 {
    registers.filter(|register| VECTORS.contains(register)).count() as u8
}

/// `ldr x1, [x2], #8` and `ldp x2, x1, [x2]` name the same registers, but only the first leaves x2
/// within a nine-bit offset of the address.
pub fn load(address: u64, inputs: &[u8], outputs: &[Output]) -> Access {
    let base = outputs.iter().find(|(register, _)| inputs.contains(register) && !VECTORS.contains(register));
    let may_be_pair = outputs.len() == 2 && vectors(outputs.iter().map(|output| output.0)) == 0;
    let is_near = |value: u64| (-256..256).contains(&(value.wrapping_sub(address) as i64));
    let updates_base = outputs.len() > 1 && base.is_some_and(|&(_, value)| !may_be_pair || is_near(value));
    Access { updates_base, registers: (outputs.len() as u8 - u8::from(updates_base)).max(1) }
}

impl Values {
    pub fn write(&mut self, outputs: &[Output]) {
        for &(register, value) in outputs {
            self.0.get_mut(usize::from(register)).into_iter().for_each(|slot| *slot = Some(value));
        }
    }

    pub fn store(&self, address: u64, size: u8, inputs: &[u8], outputs: &[Output]) -> Access {
        let updates_base = outputs.iter().any(|(register, _)| inputs.contains(register));
        let registers = match vectors(inputs.iter().copied()) {
            0 if inputs.len() == 3 && size >= 4 && (updates_base || self.is_pair(address, size, inputs)) => 2,
            count => count.max(1),
        };
        Access { updates_base, registers }
    }

    /// Tells `stp x1, x2, [x3]` from `str x1, [x3, x2]`: a register is within a seven-bit scaled
    /// offset of the address, and no two add up to it.
    fn is_pair(&self, address: u64, size: u8, inputs: &[u8]) -> bool {
        let values = || inputs.iter().filter_map(|&register| *self.0.get(usize::from(register))?);
        let (size, mut offsets) = (i64::from(size), values().map(|base| address.wrapping_sub(base) as i64));
        let is_index = |offset: i64| {
            let mut indices = values().flat_map(|value| [value as i64, i64::from(value as i32)]);
            indices.any(|index| offset == index || offset == index.wrapping_mul(size))
        };
        offsets.clone().any(|offset| (-64 * size..64 * size).contains(&offset)) && !offsets.any(is_index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_tell_a_pair_of_loads_from_a_base_update() {
        for (outputs, expected) in [
            (&[(19, 0x9000), (20, 5)][..], (false, 2)),
            (&[(19, 0x8008), (20, 5)], (true, 1)),
            (&[(19, 0x8000)], (false, 1)),
            (&[(19, 0x81f0), (20, 5), (21, 5)], (true, 2)),
            (&[(19, 0x9000), (32, 5)], (true, 1)),
            (&[(32, 5), (33, 5)], (false, 2)),
        ] {
            let access = load(0x8000, &[19], outputs);
            assert_eq!((access.updates_base, access.registers), expected, "{outputs:x?}");
        }
    }

    #[test]
    fn values_tell_a_pair_of_stores_from_an_indexed_one() {
        let mut values = Values::default();
        values.write(&[(1, 77), (2, 3), (3, 0x8000)]);
        let registers = [0x8010, 0x8018, 0x8003].map(|address| values.store(address, 8, &[1, 2, 3], &[]).registers);
        assert_eq!(registers, [2, 1, 1]);
    }
}
