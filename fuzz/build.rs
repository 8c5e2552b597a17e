//! Runs the package's own build script, in its folder.

#[path = "../build/main.rs"]
mod package;

fn main() {
    let root = std::fs::canonicalize("..").expect("this folder is in the package's");
    std::env::set_current_dir(&root).expect("it exists");
    println!("cargo::rustc-env=CARGO_MANIFEST_DIR={}", root.display());
    package::main();
}
