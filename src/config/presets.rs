//! The files of `configs/`, built into the binary.

macro_rules! presets {
    ($folder:literal; $($name:literal $(+ $ending:literal)?),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../configs/", $folder, $name, $($ending,)? ".toml")))),*]
    };
}

const CORES: &[(&str, &str)] = presets![""; "big", "medium", "small", "modern", "inorder", "kilo-core"];
const UNCORES: &[(&str, &str)] = presets![
    ""; "single-001",
    "single-000",
    "single-010",
    "single-011",
    "single-100",
    "single-101",
    "single-110",
    "single-111",
    "cmp2",
    "cmp4",
    "cmp8",
    "cmp16",
    "cmp32",
    "cmp64",
    "mesh16",
    "mesh64",
    "mesh256",
    "mesh1024",
    "mesh4096",
    "modern" + "-uncore",
    "kilo-core" + "-uncore",
];

pub(super) const DRAM_STANDARDS: &[(&str, &str)] = presets!["dram/"; "ddr4-2400", "ddr4-3200", "ddr5-4800"];

/// The half of a machine that a preset or a file describes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Core,
    Uncore,
}

impl Part {
    pub const BOTH: [Self; 2] = [Self::Core, Self::Uncore];

    fn presets(self) -> &'static [(&'static str, &'static str)] {
        [CORES, UNCORES][self as usize]
    }

    pub fn name(self) -> &'static str {
        ["core", "uncore"][self as usize]
    }

    pub fn preset_names(self) -> Vec<&'static str> {
        self.presets().iter().map(|&(name, _)| name).collect()
    }

    /// The TOML text of a preset.
    pub fn preset(self, name: &str) -> Option<&'static str> {
        self.presets().iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, text)| text)
    }
}

/// The smallest preset made for at least this many cores.
pub fn default_uncore(cores: usize) -> String {
    match cores {
        0 | 1 => "single-001".to_owned(),
        2..=64 => format!("cmp{}", cores.next_power_of_two()),
        65..=256 => "mesh256".to_owned(),
        257..=1024 => "mesh1024".to_owned(),
        _ => "mesh4096".to_owned(),
    }
}
