//! Fingerprints the source that decides what a model holds, so that the model cache never serves
//! one that other code built.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

const MODEL_SOURCES: [&str; 4] = ["src/trace", "src/detailed", "src/capture", "src/model"];

fn main() {
    let mut hasher = DefaultHasher::new();
    for folder in MODEL_SOURCES {
        println!("cargo::rerun-if-changed={folder}");
        hash_tree(Path::new(folder), &mut hasher);
    }
    println!("cargo::rustc-env=BADCO_BUILDER_FINGERPRINT={:016x}", hasher.finish());
}

fn hash_tree(path: &Path, hasher: &mut DefaultHasher) {
    let Ok(entries) = path.read_dir() else { return std::fs::read(path).ok().hash(hasher) };
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths.iter().for_each(|path| hash_tree(path, hasher));
}
