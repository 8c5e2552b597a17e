//! Which of ChampSim's interfaces a module was written for. Its source tells.

use crate::config::CacheLevel;
use regex::Regex;

/// Each is numbered by its year, as the headers know it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Generation {
    Dpc2 = 2015,
    Crc2 = 2017,
    Dpc3 = 2019,
    January2022 = 2022,
    August2023 = 2023,
    /// DPC-4's too.
    #[default]
    December2024 = 2024,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Policy,
    Prefetcher,
}

const DPC3_HOOKS: &str =
    r"CACHE\s*::\s*(l1d_prefetcher_operate|l2c_prefetcher_operate|llc_prefetcher_operate|llc_find_victim)\b";
const NEW_IN_2023: &str = r"\b(triggering_cpu|useful_prefetch|access_type\s*(::|\{)|get_mshr_occupancy\w*)|prefetcher_cache_operate\s*\(([^,)]*,){5}";
/// The first whose pattern is in the source counts.
const SIGNS: [(&str, Generation); 6] = [
    (r"champsim\s*::\s*modules\b", Generation::December2024),
    (DPC3_HOOKS, Generation::Dpc3),
    (r"\b(GetVictimInSet)\b", Generation::Crc2),
    (r"\b(l2_prefetcher_operate)\b", Generation::Dpc2),
    (NEW_IN_2023, Generation::August2023),
    (r"CACHE\s*::\s*(prefetcher_cache_operate|find_victim)\b", Generation::January2022),
];

pub fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the patterns are valid")
}

pub fn without_comments(source: &str) -> String {
    pattern(r#"(?s)("(?:[^"\\\n]|\\.)*")|//[^\n]*|/\*.*?\*/"#).replace_all(source, "$1").into_owned()
}

impl Generation {
    /// The code must be without comments, as for all below.
    pub fn of(code: &str) -> Option<Self> {
        SIGNS.into_iter().find(|(sign, _)| pattern(sign).is_match(code)).map(|(_, generation)| generation)
    }
}

impl Role {
    pub fn name(self) -> &'static str {
        ["replacement policy", "prefetcher"][self as usize]
    }

    pub fn is_played_by(self, code: &str) -> bool {
        let signs: &[&str] = match self {
            Self::Policy => &["find_victim", "GetVictimInSet"],
            Self::Prefetcher => {
                &["prefetcher_operate", "prefetcher_cache_", "prefetcher_cycle_", "modules::prefetcher"]
            }
        };
        signs.iter().any(|sign| code.contains(sign))
    }
}

/// ChampSim's name for a level.
pub fn level_name(level: CacheLevel) -> &'static str {
    ["L1I", "L1D", "L2C", "LLC"][level as usize]
}

/// The level whose name a DPC-3 module's hooks start with.
pub fn level_written_for(code: &str, role: Role) -> CacheLevel {
    let defines = |hook: &str| role == Role::Prefetcher && code.contains(hook);
    let levels = [("l1d_prefetcher_operate", CacheLevel::L1d), ("l2c_prefetcher_operate", CacheLevel::L2)];
    levels.into_iter().find(|(hook, _)| defines(hook)).map_or(CacheLevel::Llc, |(_, level)| level)
}

/// Whether it defines this hook with anything in its body.
pub fn has_work_in(code: &str, hook: &str) -> bool {
    pattern(&format!(r"\b{hook}\s*\([^)]*\)[\w\s]*\{{\s*[^\s}}]")).is_match(code)
}

/// The fork of Berti's authors passes two addresses with a fill.
pub fn is_for_virtual_addresses(code: &str) -> bool {
    pattern(r"l1d_prefetcher_cache_fill\s*\(([^,)]*,){7}").is_match(code)
}

/// The classes that derive from the interface's for this role.
pub fn classes(code: &str, role: Role) -> Vec<String> {
    let base = if role == Role::Policy { "replacement" } else { "prefetcher" };
    let derived = pattern(&format!(r"\b(?:class|struct)\s+(\w+)\s*(?:final\s*)?:[^{{;]*\b{base}\b"));
    derived.captures_iter(code).map(|found| found[1].to_owned()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_generation_is_known_by_its_hooks_and_not_by_comments() {
        let cases = [
            ("struct a : champsim::modules::prefetcher {}; // CACHE::llc_find_victim", Some(Generation::December2024)),
            ("/* champsim::modules */ uint32_t CACHE::llc_find_victim(", Some(Generation::Dpc3)),
            (
                "CACHE::prefetcher_cache_operate(u64 a, u64 b, u8 c, bool d, u8 e, u32 f) {",
                Some(Generation::August2023),
            ),
            (
                "CACHE::prefetcher_cache_operate(u64 a, u64 b, u8 c, u8 e, u32 f) { g(1, 2); }",
                Some(Generation::January2022),
            ),
            ("uint32_t GetVictimInSet (", Some(Generation::Crc2)),
            ("void l2_prefetcher_operate(", Some(Generation::Dpc2)),
            ("int main() {} // l2_prefetcher_operate", None),
        ];
        for (source, expected) in cases {
            assert_eq!(Generation::of(&without_comments(source)), expected, "{source}");
        }
    }

    #[test]
    fn an_empty_or_only_declared_hook_has_no_work() {
        let has_work = |source: &str| has_work_in(&without_comments(source), "tick");
        assert!(!has_work("void tick(); void a::tick() { /* later */\n }"));
        assert!(has_work("void tick() {} void b::tick() override { ++cycles; }"));
    }
}
