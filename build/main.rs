//! Compiles the QEMU plugin that the binary carries, and fingerprints the source.

mod fingerprints;

use std::path::Path;

const PLUGIN_SOURCE: &str = "src/record/plugin.c";

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        compile_plugin();
    }
    fingerprints::emit();
}

fn compile_plugin() {
    println!("cargo::rerun-if-changed={PLUGIN_SOURCE}");
    let plugin = Path::new(&std::env::var_os("OUT_DIR").expect("cargo sets it")).join("plugin.so");
    let mut compiler =
        cc::Build::new().opt_level(2).debug(false).static_crt(false).pic(true).get_compiler().to_command();
    let status = compiler.args(["-shared", "-pthread", PLUGIN_SOURCE, "-o"]).arg(plugin).status();
    assert!(status.is_ok_and(|status| status.success()), "the C compiler could not build {PLUGIN_SOURCE}");
}
