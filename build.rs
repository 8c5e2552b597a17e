//! Compiles the QEMU plugin that the binary carries, and fingerprints the source that decides what
//! a model or an analysis holds, so that the cache never serves one that other code made.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

const MODEL_SOURCES: [&str; 4] = ["src/trace", "src/detailed", "src/capture", "src/model"];
const ANALYSIS_SOURCES: [&str; 6] =
    ["src/trace", "src/cache", "src/uncore", "src/detailed", "src/engine", "src/explore/analysis"];

const PLUGIN_SOURCE: &str = "src/record/plugin.c";

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        compile_plugin();
    }
    fingerprint("BADCO_BUILDER_FINGERPRINT", &MODEL_SOURCES);
    fingerprint("BADCO_ANALYSIS_FINGERPRINT", &ANALYSIS_SOURCES);
}

fn fingerprint(variable: &str, folders: &[&str]) {
    let mut hasher = DefaultHasher::new();
    for folder in folders {
        println!("cargo::rerun-if-changed={folder}");
        hash_tree(Path::new(folder), &mut hasher);
    }
    println!("cargo::rustc-env={variable}={:016x}", hasher.finish());
}

fn compile_plugin() {
    println!("cargo::rerun-if-changed={PLUGIN_SOURCE}");
    let plugin = Path::new(&std::env::var_os("OUT_DIR").expect("cargo sets it")).join("plugin.so");
    let mut compiler =
        cc::Build::new().opt_level(2).debug(false).static_crt(false).pic(true).get_compiler().to_command();
    let status = compiler.args(["-shared", "-pthread", PLUGIN_SOURCE, "-o"]).arg(plugin).status();
    assert!(status.is_ok_and(|status| status.success()), "the C compiler could not build {PLUGIN_SOURCE}");
}

fn hash_tree(path: &Path, hasher: &mut DefaultHasher) {
    let Ok(entries) = path.read_dir() else { return std::fs::read(path).ok().hash(hasher) };
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths.iter().for_each(|path| hash_tree(path, hasher));
}
