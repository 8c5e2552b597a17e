#!/bin/sh
# Makes the errors of exploring.md from the twelve traces:  sh docs/exploring.sh TRACES OUTPUT-FOLDER
set -eu
traces=$1 output=$2
mkdir -p "$output"

space="--vary latency.alu=1,2 --vary l1d.latency=2..6 --vary l1d.size=16KiB..64KiB --vary core.frontend_depth=5..20:5
       --vary llc.latency=5..20:5 --vary llc.size=512KiB..8MiB --vary dram.latency=100..400:100 --vary bus.width=4,8,16"

# explore CORES FIRST STRIDE OPTIONS...: the mix of every STRIDE-th trace, from number FIRST on.
explore() {
    cores=$1 first=$2 stride=$3
    shift 3
    for core in $(seq 0 $((cores - 1))); do
        set -- "$@" "$(ls "$traces"/*.zst | sed -n "$(((first + core * stride) % 12 + 1))p")"
    done
    "${BADCO:-badco}" explore $space --seed "$first" --json "$@" >"$output/$cores-cores-$first.json"
}

for first in $(seq 0 11); do
    explore 1 "$first" 1 --verify-random 9 --vary l2.size=128KiB..512KiB --vary l2.latency=6,12
    explore 2 "$first" 5 --verify-random 9 --instructions 2M
done
for first in 0 4 8; do
    explore 8 "$first" 1 --verify-random 10 --instructions 500k
done
