#!/bin/sh
# Makes the table of smt.md:  sh docs/smt.sh PROGRAM PROGRAM
# The machine is that of the FAME paper's table 1, as far as the keys reach.
set -eu
length=${INSTRUCTIONS:-3000000}
machine=$(mktemp)
trap 'rm -f "$machine"' EXIT
cat >"$machine" <<TOML
core = { threads = 2, decode_width = 8, issue_width = 8, commit_width = 8, rob = 512, scheduler = 80, load_queue = 80, store_queue = 80, registers = 256 }
ports = { alu = 6, float = 3, load = 4, store = 4 }
branch = { predictor = "gshare", btb = 256, return_stack = 256 }
l1i = { size = "64KiB", ways = 2, latency = 1, prefetch = "none" }
l1d = { size = "64KiB", ways = 2, latency = 1, prefetch = "none" }
l2 = { size = 0 }
llc = { size = "2MiB", ways = 8, latency = 20, prefetch = "none" }
dram = { latency = 300 }
TOML

# Its thresholds are a third, two thirds and four thirds of a trace.
for rule in "--threshold $((length / 3))" "--threshold $((length * 2 / 3))" "--threshold $((length * 4 / 3))" \
    "--stop first" "--stop last" "--maiv 20%" "--maiv 5%" "--maiv 2%"; do
    for policy in icount stall; do
        # shellcheck disable=SC2086
        "${BADCO:-badco}" run "$@" --engine detailed --machine "$machine" --set core.fetch_policy=$policy \
            --instructions "$length" --no-solo $rule | awk '$1 == "all" && !seen++ { print $3 }'
    done | paste - - | awk -v rule="$rule" '{ printf "%-22s icount %s  stall %s  gain %+.1f%%\n", rule, $1, $2, 100 * ($2 / $1 - 1) }'
done
