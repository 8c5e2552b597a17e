//! Two mutations that keep a text well formed, which libFuzzer's own seldom do: a number becomes an extreme one, or
//! a list of JSON gets shorter.

use rand::rngs::Xoshiro256PlusPlus as Generator;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use std::ops::Range;

/// The ends of the keys' ranges, and of the types.
const NUMBERS: &str = "0 1 2 3 64 1000 4096 100000 \
    -1 65536 4294967295 4294967296 4611686018427387904 18446744073709551615 1e-300 1e300";

/// One input in three gets one of them, if it has a place for it.
pub fn mutated(input: &[u8], seed: u32) -> Option<Vec<u8>> {
    let mut generator = Generator::seed_from_u64(seed.into());
    let (range, text) = match generator.random_range(0..12) {
        0..3 => (some_number(input, &mut generator)?, *Vec::from_iter(NUMBERS.split(' ')).choose(&mut generator)?),
        3 => (first_item(input, &mut generator)?, ""),
        _ => return None,
    };
    // Spaces keep the length, which a header may state.
    let padded = format!("{text:0$}", range.len());
    Some([&input[..range.start], padded.as_bytes(), &input[range.end..]].concat())
}

fn some_number(input: &[u8], generator: &mut Generator) -> Option<Range<usize>> {
    let starts_one = |&at: &usize| input[at].is_ascii_digit() && b":,[=\" \n".contains(&input[at - 1]);
    let start = (1..input.len()).filter(starts_one).choose(generator)?;
    Some(start..start + input[start..].iter().take_while(|byte| byte.is_ascii_digit() || **byte == b'.').count())
}

/// Of some list, with its comma.
fn first_item(input: &[u8], generator: &mut Generator) -> Option<Range<usize>> {
    let (start, mut depth) = (1 + (0..input.len()).filter(|&at| input[at] == b'[').choose(generator)?, 0);
    let end = (start..input.len()).find(|&at| {
        depth += i32::from(b"[{".contains(&input[at])) - i32::from(b"]}".contains(&input[at]));
        depth < 0 || depth == 0 && input[at] == b','
    })?;
    Some(start..end + usize::from(input[end] == b','))
}
