//! All of a running instruction that decides its µops. Its address and those of its data play no part.

use crate::trace::{BranchKind, OpClass, StaticInst};
use strum::VariantArray;

/// How many µops of an instruction access memory.
#[derive(Debug, Clone, Copy, Default)]
pub struct Accesses {
    pub loads: u8,
    pub stores: u8,
    /// Its one load is a software prefetch.
    pub is_prefetch: bool,
}

/// Packed into words, as each instruction's is hashed and compared.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Form {
    sources: u64,
    /// The fields that follow the sources in `StaticInst`.
    rest: u64,
    /// The accesses, and a flag for a misprediction.
    running: u32,
}

impl Form {
    #[inline(always)]
    pub fn of(code: &StaticInst, accesses: Accesses, mispredicted: bool) -> Self {
        let high = u32::from_le_bytes([code.data_sources, code.stepped, code.class as u8, code.branch as u8]);
        let rest = u64::from(high) << 32 | u64::from(u32::from_le_bytes(code.destinations));
        let running =
            u32::from_le_bytes([mispredicted.into(), accesses.loads, accesses.stores, accesses.is_prefetch.into()]);
        Self { sources: u64::from_le_bytes(code.sources), rest, running }
    }

    /// What it was made of.
    pub fn parts(self) -> (StaticInst, Accesses, bool) {
        let [destinations @ .., data_sources, stepped, class, branch] = self.rest.to_le_bytes();
        let (class, branch) = (OpClass::VARIANTS[usize::from(class)], BranchKind::VARIANTS[usize::from(branch)]);
        let (sources, [mispredicted, loads, stores, is_prefetch]) =
            (self.sources.to_le_bytes(), self.running.to_le_bytes());
        let code = StaticInst { class, branch, sources, destinations, data_sources, stepped, ..StaticInst::default() };
        (code, Accesses { loads, stores, is_prefetch: is_prefetch != 0 }, mispredicted != 0)
    }

    /// Its high bits are the best.
    #[inline(always)]
    pub fn quick_hash(self) -> u64 {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        (self.sources.wrapping_mul(GOLDEN) ^ self.rest ^ u64::from(self.running) << 24).wrapping_mul(GOLDEN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn it_loses_nothing_that_a_plan_reads(
            drawn in crate::testing::instructions(1..2), loads in 0..=4u8, stores in 0..=4u8, flags: [bool; 2]
        ) {
            let own = drawn[0].code;
            let (code, accesses, mispredicted) = Form::of(&own, Accesses { loads, stores, is_prefetch: flags[0] }, flags[1]).parts();
            let read = |code: StaticInst| (code.class, code.branch, code.sources, code.destinations, code.data_sources, code.stepped);
            prop_assert_eq!(read(code), read(own));
            prop_assert_eq!((accesses.loads, accesses.stores, [accesses.is_prefetch, mispredicted]), (loads, stores, flags));
        }
    }
}
