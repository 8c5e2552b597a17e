//! Physical addresses for an L1's module. An L1 keeps virtual ones, so each page gets a number that stands for its
//! frame: always the same, and unrelated to those of its neighbours.

/// Lines differ in no higher bit, but for those that tell processes apart.
const LINE_BITS: u32 = 42;
/// Their product is 1, modulo any power of two.
const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
const INVERSE: u64 = 0xf1de_83e1_9937_733d;

#[derive(Debug, Clone, Copy)]
pub struct Frames {
    /// The low bits of a line that stay as they are.
    kept: u32,
}

impl Frames {
    /// `page_mask` has the bits of a line within its page. A line keeps its set too.
    pub fn new(page_mask: u64, sets: usize) -> Self {
        Self { kept: page_mask.count_ones().max(sets.trailing_zeros()) }
    }

    pub fn physical(self, line: u64) -> u64 {
        self.change(line, |page, mask| self.fold(page.wrapping_mul(FACTOR) & mask))
    }

    /// The inverse.
    pub fn virtual_line(self, line: u64) -> u64 {
        self.change(line, |frame, mask| self.fold(frame).wrapping_mul(INVERSE) & mask)
    }

    /// It is its own inverse.
    fn fold(self, number: u64) -> u64 {
        number ^ number >> (LINE_BITS - self.kept).div_ceil(2)
    }

    fn change(self, line: u64, change: impl Fn(u64, u64) -> u64) -> u64 {
        let mask = (1 << (LINE_BITS - self.kept)) - 1;
        line & !(mask << self.kept) | change(line >> self.kept & mask, mask) << self.kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn a_line_keeps_its_offset_and_its_set_and_is_found_again(line in 0..1u64 << 58, set_bits in 0..12u32) {
            let frames = Frames::new(63, 1 << set_bits);
            let physical = frames.physical(line);
            prop_assert_eq!(frames.virtual_line(physical), line);
            prop_assert_eq!((physical ^ line) % (1 << set_bits.max(6)), 0);
        }
    }
}
