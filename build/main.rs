//! Compiles the C libraries that the binary carries, and fingerprints the source.

mod fingerprints;

use std::path::Path;

pub fn main() {
    let is_target =
        |part: &str, name: &str| std::env::var(format!("CARGO_CFG_TARGET_{part}")).is_ok_and(|own| own == name);
    if is_target("OS", "linux") {
        compile("src/module/watch.c", "watch.so");
        compile("src/record/plugin.c", "plugin.so");
        compile("src/record/threads/plugin.c", "threads.so");
    }
    // They run in the recorded program.
    if is_target("OS", "linux") && is_target("ARCH", "x86_64") {
        compile("src/record/threads/wrappers.c", "wrappers.so");
    }
    fingerprints::emit();
}

/// `fingerprints` has this run again for any change in `src`.
fn compile(source: &str, name: &str) {
    let library = Path::new(&std::env::var_os("OUT_DIR").expect("cargo sets it")).join(name);
    let mut compiler =
        cc::Build::new().opt_level(2).debug(false).static_crt(false).pic(true).get_compiler().to_command();
    let status = compiler.args(["-shared", "-pthread", source, "-ldl", "-o"]).arg(library).status();
    assert!(status.is_ok_and(|status| status.success()), "the C compiler could not build {source}");
}
