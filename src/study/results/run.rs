//! One run of one workload under one design, with its names as numbers.

use rustc_hash::FxHashMap;

/// Numbers names in the order in which they come. Letter case makes no difference.
#[derive(Default)]
pub struct Names {
    pub spellings: Vec<String>,
    pub numbers: FxHashMap<String, u32>,
}

impl Names {
    pub fn number(&mut self, name: &str) -> u32 {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        let number = *self.numbers.entry(name.to_lowercase()).or_insert(self.spellings.len() as u32);
        if number as usize == self.spellings.len() {
            self.spellings.push(name.to_owned());
        }
        self.numbers.insert(name.to_owned(), number);
        number
    }

    pub fn spelling(&self, number: u32) -> &str {
        &self.spellings[number as usize]
    }
}

/// The instructions that a core warmed up and was measured on, as far as its source says.
#[derive(Debug, Clone, Copy, Default)]
pub struct StatedWindow {
    pub warmup: Option<u64>,
    pub instructions: Option<u64>,
}

pub struct Core {
    pub program: u32,
    pub ipc: f64,
    pub window: StatedWindow,
    pub energy: Option<[f64; 2]>,
}

pub struct Run {
    /// Which of the user's paths it came from.
    pub source: usize,
    pub design: u32,
    pub label: u32,
    /// Among the labels: what it has in common with the same run under other designs.
    pub tag: u32,
    pub cores: Vec<Core>,
    pub llc_mpki: Option<f64>,
}

impl Run {
    pub fn programs(&self) -> Vec<u32> {
        self.cores.iter().map(|core| core.program).collect()
    }

    pub fn ipcs(&self) -> Vec<f64> {
        self.cores.iter().map(|core| core.ipc).collect()
    }
}
