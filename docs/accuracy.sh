#!/bin/sh
# Makes the tables of accuracy.md:  sh docs/accuracy.sh TRACES OUTPUT-FOLDER
set -eu
traces=$1 output=$2
mkdir -p "$output"

validate() {
    name=$1
    shift
    "${BADCO:-badco}" validate "$traces" --method graph,classic,pdcm --json "$@" >"$output/$name.json"
    "${BADCO:-badco}" report "$output/$name.json" -o "$output/$name.html"
}

validate big
validate small --core small --vary uncore=single-001
validate medium --core medium --vary uncore=single-001
validate modern --core modern --vary uncore=modern
validate 2-cores --cores 2 --workloads 30 --instructions 2M
validate 4-cores --cores 4 --workloads 20 --instructions 2M
validate 8-cores --cores 8 --workloads 10 --instructions 250k
