//! Hashes of the source that decides a model, a run or an analysis, so that nothing stored is ever
//! taken for the work of other code. Each policy and prefetcher has a hash of its own, so editing
//! one leaves alone whatever does not use it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

/// Each fingerprint, and the folders that it covers beyond the one before. The first takes all that
/// is not listed, so a new folder cannot be forgotten.
const LAYERS: [(&str, &[&str]); 3] = [("MODEL", &[]), ("RUN", &["engine", "uncore"]), ("ANALYSIS", &["explore"])];
/// What a builder runs of a later layer: it works out a core's counters, and answers its requests.
const ALSO_IN_MODELS: [&str; 2] = ["src/uncore/counters.rs", "src/uncore/port.rs"];
const WITHOUT_EFFECT: [&str; 7] = ["cli", "energy", "estimate", "reconstruct", "record", "report", "study"];
const PLUG_IN_FOLDERS: [&str; 2] = ["replacement", "prefetch"];

pub fn emit() {
    // By their whole paths, as the fuzz targets run this from another package.
    for input in ["src", "Cargo.lock"].map(std::path::absolute).into_iter().flatten() {
        println!("cargo::rerun-if-changed={}", input.display());
    }
    let mut hasher = Xxh3::new();
    hasher.update(text_of(Path::new("Cargo.lock")).as_bytes());
    ALSO_IN_MODELS.iter().for_each(|file| hasher.update(text_of(Path::new(file)).as_bytes()));
    let mut digests = String::new();
    PLUG_IN_FOLDERS.iter().for_each(|folder| hasher.update(list_plug_ins(folder, &mut digests).as_bytes()));
    println!("cargo::rustc-env=BADCO_CODE_PLUG_INS={digests}");
    let is_listed = |name: &str| WITHOUT_EFFECT.contains(&name) || LAYERS.iter().any(|layer| layer.1.contains(&name));
    for (layer, folders) in LAYERS {
        let covers = |name: &str| if folders.is_empty() { !is_listed(name) } else { folders.contains(&name) };
        for path in entries(Path::new("src")).iter().filter(|path| covers(&module_name(path))) {
            hasher.update(text_of(path).as_bytes());
        }
        println!("cargo::rustc-env=BADCO_CODE_{layer}={:016x}", hasher.digest());
    }
}

/// Returns the code that all of the folder's plug-ins share: its `mod.rs`, less the lines that list them.
fn list_plug_ins(folder: &str, digests: &mut String) -> String {
    let files = entries(&Path::new("src/cache").join(folder));
    let mut modules: BTreeMap<String, String> = files.iter().map(|path| (module_name(path), text_of(path))).collect();
    let root = modules.remove("mod").unwrap_or_default();
    let is_listing = |line: &&str| line.starts_with("mod ") || line.trim().starts_with('"') && line.contains("=>");
    for name in modules.keys() {
        let digest = xxhash_rust::xxh3::xxh3_64(with_imports(format!("{name}::"), &modules).as_bytes());
        *digests += &format!("{folder}/{name}={digest:016x} ");
    }
    with_imports(root.lines().filter(|line| !is_listing(line)).collect::<Vec<_>>().join("\n"), &modules)
}

/// The text, followed by each of the modules that it names, and those that they name.
fn with_imports(mut text: String, modules: &BTreeMap<String, String>) -> String {
    let mut taken = BTreeSet::new();
    while let Some((name, source)) = modules.iter().find(|(name, _)| !taken.contains(name) && imports(&text, name)) {
        taken.insert(name);
        text += source;
    }
    text
}

/// Any path or `use` with that word in it counts, as too much is safe.
fn imports(text: &str, module: &str) -> bool {
    let has_word = |code: &str| code.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == module);
    text.split(';').any(|statement| {
        statement.contains(&format!("{module}::")) || statement.trim().starts_with("use ") && has_word(statement)
    }) || text.contains(&format!("super::{module}"))
}

fn module_name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// Sorted, and without what editors leave beside a file.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    let is_litter = |name: &str| name.starts_with(['.', '#']) || name.ends_with('~');
    paths.retain(|path| !is_litter(&path.file_name().unwrap_or_default().to_string_lossy()));
    paths.sort();
    paths
}

/// Of a file, or of all in a folder but the plug-ins.
fn text_of(path: &Path) -> String {
    if !path.is_dir() {
        return String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).replace('\r', "");
    }
    let holds_plug_ins = |path: &Path| PLUG_IN_FOLDERS.iter().any(|name| path == Path::new("src/cache").join(name));
    entries(path).iter().filter(|path| !holds_plug_ins(path)).map(|path| text_of(path)).collect()
}
