//! ChampSim's words: how its files are told from ours, and which of our keys says the same.

use crate::config::table::{Table, flatten};

/// The keys of a core that may stand at the top of the file, for all cores.
pub const CORE_KEYS: &str = "frequency ifetch_buffer_size decode_buffer_size dispatch_buffer_size register_file_size \
    rob_size lq_size sq_size fetch_width decode_width dispatch_width execute_width lq_width sq_width retire_width \
    mispredict_penalty scheduler_size decode_latency dispatch_latency schedule_latency execute_latency \
    branch_predictor btb dib";
/// With those of a core, the keys that only ChampSim's configuration has at its top.
const TOP_KEYS: &str = "num_cores ooo_cpu block_size page_size heartbeat_frequency executable_name physical_memory virtual_memory l2c ptw \
     caches cache ptws";
/// Ours have these sections too, but write them in lower case.
const COMMON_SECTIONS: [&str; 6] = ["L1I", "L1D", "LLC", "ITLB", "DTLB", "STLB"];
/// Keys of those sections that both have.
const COMMON_KEYS: [&str; 3] = ["size", "ways", "latency"];

const CACHE_WORDS: [(&str, &str); 10] = [
    ("replacement", "policy"),
    ("prefetcher", "prefetch"),
    ("mshr_size", "mshrs"),
    ("pq_size", "prefetch_queue"),
    ("sets", "size"),
    ("log2_sets", "size"),
    ("log2_size", "size"),
    ("log2_ways", "ways"),
    ("hit_latency", "latency"),
    ("fill_latency", "latency"),
];
const OTHER_WORDS: [(&str, &str); 28] = [
    ("frequency", "core.clock"),
    ("rob_size", "core.rob"),
    ("lq_size", "core.load_queue"),
    ("sq_size", "core.store_queue"),
    ("scheduler_size", "core.scheduler"),
    ("fetch_width", "core.decode_width"),
    ("decode_width", "core.decode_width"),
    ("dispatch_width", "core.decode_width"),
    ("execute_width", "core.issue_width"),
    ("retire_width", "core.commit_width"),
    ("lq_width", "ports.load"),
    ("sq_width", "ports.store"),
    ("mispredict_penalty", "core.frontend_depth"),
    ("branch_predictor", "branch.predictor"),
    ("ifetch_buffer_size", "core.fetch_queue"),
    ("page_size", "paging.size"),
    ("num_levels", "walker.levels"),
    ("randomization", "paging.placement"),
    ("data_rate", "ddr.rate"),
    ("channels", "dram.channels"),
    ("ranks", "dram.ranks"),
    ("bankgroups", "ddr.bank_groups"),
    ("banks", "ddr.banks"),
    ("channel_width", "ddr.width"),
    ("tcas", "ddr.cl"),
    ("trcd", "ddr.rcd"),
    ("trp", "ddr.rp"),
    ("tras", "ddr.ras"),
];

/// For JSON. Without a key that only ChampSim has at the top, a key that only we have decides; then
/// ChampSim's spelling of a section does. An empty file is its way to ask for its defaults.
pub fn is_its_config(table: &Table, is_our_key: impl Fn(&str) -> bool) -> bool {
    let is_its_top = |key: &str| TOP_KEYS.split_whitespace().chain(CORE_KEYS.split_whitespace()).any(|top| top == key);
    if table.keys().any(|key| is_its_top(&key.trim().to_lowercase())) {
        return true;
    }
    let paths: Vec<String> = flatten(table).into_iter().map(|(path, _)| path).collect();
    let is_common = |path: &str| {
        let (section, key) = path.split_once('.').unwrap_or_default();
        COMMON_SECTIONS.contains(&section.to_uppercase().as_str()) && COMMON_KEYS.contains(&key)
    };
    let has_its_word = |path: &String| CACHE_WORDS.iter().any(|(word, _)| path.ends_with(&format!(".{word}")));
    !paths.iter().any(|path| is_our_key(path) && !is_common(path))
        && (table.keys().all(|key| key == "name")
            || table.keys().any(|key| COMMON_SECTIONS.contains(&key.as_str()))
            || paths.iter().any(has_its_word))
}

/// Our key for one of ChampSim's, and what else the user must know to set it.
pub fn our_key(path: &str) -> Option<(String, &'static str)> {
    let (section, key) = path.rsplit_once('.').unwrap_or(("", path));
    let find = |words: &[(&str, &'static str)]| words.iter().find(|(theirs, _)| *theirs == key).map(|word| word.1);
    let is_sets = key.ends_with("sets");
    match section {
        "itlb" | "dtlb" | "stlb" if is_sets => Some((format!("{section}.entries"), ", which is sets × ways")),
        "l1i" | "l1d" | "l2" | "l2c" | "llc" | "itlb" | "dtlb" | "stlb" => {
            let ours = format!("{}.{}", section.replace("l2c", "l2"), find(&CACHE_WORDS).unwrap_or(key));
            Some((ours, if is_sets { ", which is sets × ways × 64 bytes" } else { "" }))
        }
        "physical_memory" | "dram" | "ddr" if key == "frequency" => Some(("ddr.rate".to_owned(), "")),
        _ => find(&OTHER_WORDS).map(|ours| (ours.to_owned(), "")),
    }
}
