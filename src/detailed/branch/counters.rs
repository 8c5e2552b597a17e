//! Tables of two-bit counters: bimodal, and McFarling's gshare of "Combining Branch Predictors". ChampSim's have their
//! own sizes and hashes. Its releases differ in where a counter starts, and in the count from which it says taken.

const INDEX_BITS: u32 = 14;
pub const CHAMPSIMS_ENTRIES: usize = 1 << INDEX_BITS;
/// The largest prime below that.
const CHAMPSIMS_BIMODAL_ENTRIES: u64 = 16_381;

#[derive(Clone, Copy)]
pub enum Scheme {
    Bimodal,
    Gshare,
    ChampSimBimodal,
    ChampSimGshare,
}

pub struct Counters {
    /// A power of two of them.
    pub counters: Vec<u8>,
    scheme: Scheme,
    taken_from: u8,
    history: u64,
}

impl Counters {
    pub fn new(scheme: Scheme, entries: usize, start: u8, taken_from: u8) -> Self {
        Self { counters: vec![start; entries], scheme, taken_from, history: 0 }
    }

    pub fn sees_jumps(&self) -> bool {
        matches!(self.scheme, Scheme::ChampSimBimodal | Scheme::ChampSimGshare)
    }

    /// Returns the prediction.
    #[inline]
    pub fn predict_and_train(&mut self, ip: u64, taken: bool) -> bool {
        let hash = match self.scheme {
            Scheme::Bimodal => ip ^ ip >> INDEX_BITS,
            Scheme::Gshare => ip ^ ip >> INDEX_BITS ^ self.history,
            Scheme::ChampSimBimodal => ip % CHAMPSIMS_BIMODAL_ENTRIES,
            Scheme::ChampSimGshare => ip ^ ip >> INDEX_BITS ^ ip >> (2 * INDEX_BITS) ^ self.history,
        };
        let index = hash as usize & (self.counters.len() - 1);
        let counter = self.counters[index];
        self.counters[index] = if taken { (counter + 1).min(3) } else { counter.saturating_sub(1) };
        self.history = self.history << 1 | u64::from(taken);
        counter >= self.taken_from
    }
}

#[cfg(test)]
mod tests {
    use crate::detailed::branch::direction::Direction;
    use crate::testing::machine;

    /// In a loop of 61 instructions: plain ones, jumps, and branches with short periods and some noise.
    fn wrong_directions(predictor: &str) -> usize {
        let mut direction = Direction::new(&machine(&[&format!("branch.predictor={predictor}")]).core.branch).unwrap();
        let (mut noise, mut wrong) = (1u64, 0);
        for step in 0..30_000u64 {
            noise = noise.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            let place = step % 61;
            let ip = 0x7f31_2345_0000 + place * if place % 3 == 0 { 16_381 } else { 4099 };
            let taken = ((step / 61 + place) % (place % 5 + 2) != 0) != (noise >> 60 == 0);
            match (&mut direction, place % 4, place % 7) {
                (Direction::Perceptron(perceptron), 0, _) => perceptron.pass(ip),
                (_, 0, _) => {}
                (direction, _, 0) => _ = direction.note_jump(ip),
                (direction, ..) => wrong += usize::from(direction.predict_and_train(ip, taken) != taken),
            }
        }
        wrong
    }

    /// The counts are those of ChampSim's modules, compiled at its tags and called as its core calls them.
    #[test]
    fn each_of_champsims_predictors_is_wrong_as_often_as_its_module() {
        let counts = [
            ("champsim-bimodal", 6813),           // 2022-01 and 2024-12
            ("champsim-2023-bimodal", 6753),      // 2023-08
            ("champsim-2022-gshare", 4311),       // 2022-01
            ("champsim-gshare", 6407),            // 2023-08 and 2024-12
            ("champsim-2022-perceptron", 2196),   // 2022-01
            ("champsim-perceptron", 3918),        // 2023-08 and 2024-12
            ("champsim-hashed-perceptron", 4188), // all three
        ];
        assert_eq!(counts.map(|(predictor, _)| (predictor, wrong_directions(predictor))), counts);
    }
}
