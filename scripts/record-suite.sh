#!/bin/sh
# Records twelve programs from Debian packages, 100M instructions each, as a free stand-in for SPEC.
#
#     apt install bc bzip2 gawk gnugo gzip lua5.4 mbw picosat sqlite3 xz-utils zstd
#     sh scripts/record-suite.sh FOLDER [NAME...]
#
# Every input is generated from a fixed seed. Traces that exist are kept. BADCO names the binary,
# and COUNT another number of instructions.
set -eu
[ $# -gt 0 ] || { sed -n '2,8s/^# \{0,1\}//p' "$0" >&2; exit 2; }
badco=$(realpath "$(command -v "${BADCO:-badco}")")
mkdir -p "$1"
folder=$(realpath "$1")
shift
wanted=" $* "
inputs=$(mktemp -d)
trap 'rm -rf "$inputs"' EXIT
cd "$inputs"

# record NAME SKIP PROGRAM ARGUMENTS...: with one fixed environment, as that moves the stack.
record() {
    name=$1 skip=$2
    shift 2
    case $wanted in "  " | *" $name "*) ;; *) return ;; esac
    [ -e "$folder/$name.trace" ] && return
    env -i PATH=/usr/bin:/bin:/usr/games LC_ALL=C \
        "$badco" record --skip "$skip" --count "${COUNT:-100M}" --kill -o "$folder/$name.trace" -- "$@" </dev/null >/dev/null
}

# Park and Miller's generator: the same numbers in every awk.
random='function below(n) { seed = seed * 16807 % 2147483647; return seed % n } BEGIN { seed = 1 }'

# 20 MB of lines of words, some far more common than others.
gawk "$random"' BEGIN {
    for (w = 0; w < 60000; w++) for (n = 3 + below(7); n > 0; n--) word[w] = word[w] sprintf("%c", 97 + below(26))
    for (l = 0; l < 400000; l++) { line = word[below(60000)]; for (n = 0; n < 6; n++) line = line " " word[below(1 + below(1 + below(60000)))]; print line }
}' >words.txt

# Random 3-SAT at the hardest ratio of clauses to variables.
gawk "$random"' BEGIN {
    print "p cnf 5000 21300"
    for (c = 0; c < 21300; c++) { for (n = 0; n < 3; n++) printf "%d ", (1 + below(5000)) * (2 * below(2) - 1); print 0 }
}' >problem.cnf

echo 'scale = 5000; 4 * a(1)' >pi.bc

cat >trees.lua <<'LUA'
local function tree(depth) return depth > 0 and { tree(depth - 1), tree(depth - 1) } or {} end
local function size(node) return node[1] and 1 + size(node[1]) + size(node[2]) or 1 end
local kept = tree(14)
for _ = 1, 10000 do size(tree(10)); size(kept) end
LUA

join="create table t (key integer primary key, other, note);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 200000)
insert into t select i, 1 + i * 48271 % 199999, printf('%040d', i) from n;
select count(*), sum(length(d.note)) from t a join t b on b.key = a.other join t c on c.key = b.other join t d on d.key = c.other;"

record bc 500M bc -l pi.bc
record gzip 200M gzip -9 -c words.txt
record gnugo 1G gnugo --benchmark 20 --seed 1
record lua 500M lua5.4 trees.lua
record bzip2 100M bzip2 -9 -c words.txt
record picosat 1G picosat problem.cnf
record sqlite 1500M sqlite3 :memory: "$join"
record gawk 300M gawk '{ for (i = 1; i <= NF; i++) seen[$i]++ } END { print length(seen) }' words.txt
record xz 2G xz -T1 -6 -c words.txt
record zstd 1G zstd --single-thread --no-asyncio -15 -c words.txt
record sort 250M sort --parallel=1 -S 200M words.txt
record mbw 100M mbw -q -n 100 -t1 64
