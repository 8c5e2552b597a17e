#!/bin/sh
# Prints the share of each parser's lines that its corpus reaches:  sh fuzz/coverage.sh TARGET...
# It needs llvm-profdata and llvm-cov of the LLVM that `rustc -vV` names. Each line's count goes to coverage/TARGET.txt.
set -eu
cd "$(dirname "$0")"

# The files that hold a target's parser, as an expression for their paths in src. Some hold the format's writer too.
parser_of() {
    case $1 in
    native) echo 'trace/formats/native|base/io/(blocks|varint)' ;;
    champsim | ramulator) echo "trace/formats/$1" ;;
    arm) echo 'trace/formats/(cbp|cvp)' ;;
    drmemtrace) echo 'trace/formats/drmemtrace|base/io/zip' ;;
    threads) echo 'trace/threads/(file|events|blocks)' ;;
    timing) echo 'capture/(file|text|binary)' ;;
    models) echo 'model/(file|graph/verify)' ;;
    live-points) echo 'estimate/live/(library|point|checkpoint)' ;;
    regions) echo 'trace/regions' ;;
    configs) echo 'config/(tree|table|keys|limits|champsim/.*)' ;;
    logs) echo 'study/results/(champsim_log|logs|log_designs)' ;;
    mixes) echo 'study/sweep/mix_(list|columns)' ;;
    tables) echo 'base/io/csv_table|study/results/collector' ;;
    studies) echo 'study/sweep/(journal|manifest|store)' ;;
    counters) echo 'reconstruct/samples' ;;
    documents) echo 'report/document|energy/prices|estimate/ipc_profile' ;;
    *) echo "no such target: $1" >&2 && exit 2 ;;
    esac
}

sh manifest.sh
cargo rustc --target-dir ../target -- -C instrument-coverage -C opt-level=1
counting=../target/debug/parsers
TMPDIR=$(mktemp -d)
export TMPDIR
trap 'rm -rf "$TMPDIR"' EXIT
mkdir -p coverage

for target in "$@"; do
    parser=$(parser_of "$target")
    find "corpus/$target" -type f | BADCO_FUZZ_TARGET=$target LLVM_PROFILE_FILE=$TMPDIR/$target-%m.raw \
        xargs "$counting" >/dev/null 2>&1
    llvm-profdata merge "$TMPDIR/$target"-*.raw -o "$TMPDIR/counts"
    llvm-cov show "$counting" -instr-profile "$TMPDIR/counts" -show-instantiations=false -ignore-filename-regex=^/rustc/ |
        awk -v files="/src/($parser)[.]rs:$" '/^\// { wanted = $0 ~ files } wanted' >"coverage/$target.txt"
    awk -F'|' -v target="$target" '$2 ~ /[0-9]/ { lines++; reached += $2 + 0 > 0 }
        END { printf "%s: %d of %d lines, %.0f%%\n", target, reached, lines, 100 * reached / lines }' "coverage/$target.txt"
done
