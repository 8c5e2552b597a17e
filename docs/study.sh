#!/bin/sh
# From traces to a verdict: is DRRIP better than LRU on two cores?
#
#     sh docs/study.sh [TRACE...]
#
# It writes into the current folder. BADCO names the binary, and INSTRUCTIONS the length of a run.
set -eu
badco=${BADCO:-badco}
[ $# -gt 0 ] || set -- @all

sweep() {
    "$badco" sweep "$@" --cores 2 --vary llc.policy=lru,drrip --instructions "${INSTRUCTIONS:-2M}"
}

# Every workload on the fast engine, and what follows from that.
sweep "$@" --workloads all -o study
"$badco" confidence study --baseline lru --candidate drrip
"$badco" report study --baseline lru --candidate drrip -o report.html

# Ten workloads that stand for all, on a detailed simulator: here badco's own.
"$badco" sample study --baseline lru --candidate drrip --size 10 -o picks.json
sweep "$@" --workloads picks.json --engine detailed -o detailed
"$badco" confidence detailed --picks picks.json
