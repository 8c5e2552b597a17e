#!/bin/sh
# Fuzzes some parsers, one after the other:  sh fuzz/run.sh MINUTES TARGET...
# It needs cargo-fuzz and a C++ compiler. The targets are in src/targets.rs. What they find goes to artifacts/TARGET.
set -eu
cd "$(dirname "$0")"
minutes=$1
shift

if [ -z "${FUZZER:-}" ]; then
    sh manifest.sh
    cargo fuzz build --sanitizer none --codegen-units 16
    FUZZER=$(echo "$PWD"/target/*/release/parsers)
fi
if [ -z "${BADCO:-}" ]; then
    cargo build --manifest-path ../Cargo.toml
    BADCO=$PWD/../target/debug/badco
fi
TMPDIR=$(mktemp -d)
export BADCO TMPDIR
trap 'rm -rf "$TMPDIR"' EXIT

# Keys and other words are too long to find by chance.
grep -rhoE '"[A-Za-z_][-A-Za-z0-9_. :]{1,30}"' ../src --include='*.rs' | sort -u >"$TMPDIR/words"

for target in "$@"; do
    export BADCO_FUZZ_TARGET="$target"
    mkdir -p "corpus/$target" "artifacts/$target"
    BADCO_FUZZ_SEEDS=corpus/$target "$FUZZER" >/dev/null
    "$FUZZER" "corpus/$target" -artifact_prefix="artifacts/$target/" -dict="$TMPDIR/words" \
        -max_total_time=$((60 * minutes)) -timeout=20 -rss_limit_mb=2048 \
        -close_fd_mask=3 -fork=1 -ignore_crashes=1 -ignore_timeouts=1 -ignore_ooms=1 || true
done
! find artifacts -type f | grep .
