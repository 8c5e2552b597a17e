#!/bin/sh
# Writes this folder's Cargo.toml and Cargo.lock from the package's.
# They are not committed, since `cargo install --git` refuses to choose between two packages with a binary.
set -eu
cd "$(dirname "$0")"

cp ../Cargo.lock .
cat >Cargo.toml <<TOML
[package]
name = "badco-fuzz"
version = "0.0.0"
edition = "2024"
publish = false

[package.metadata]
cargo-fuzz = true

[workspace]

[[bin]]
name = "parsers"
path = "src/main.rs"
test = false

[profile.release]
opt-level = 2

[dependencies.libfuzzer-sys]
version = "0.4"

TOML

# The package has no library, so the targets compile its source again, and need its dependencies.
# With its profile for tests too, they can use those that are already built.
awk '/^\[/ { wanted = /dependencies\]|profile\.dev/ } wanted && !/^#/' ../Cargo.toml >>Cargo.toml
