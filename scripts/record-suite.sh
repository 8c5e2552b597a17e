#!/bin/sh
# Records twelve programs from Debian packages, 100M instructions each, as a free stand-in for SPEC,
# and whole runs of six parallel ones in FOLDER/threads.
#
#     apt install bc bzip2 gawk gettext gnugo graphicsmagick gzip lua5.4 mbw par2 picosat pigz sqlite3 xz-utils zstd
#     sh scripts/record-suite.sh FOLDER [NAME...]
#
# Every input is generated from a fixed seed. Traces that exist are kept. BADCO names the binary,
# COUNT another number of instructions, and THREADS another number of threads than 16.
set -eu
[ $# -gt 0 ] || { sed -n '2,9s/^# \{0,1\}//p' "$0" >&2; exit 2; }
badco=$(realpath "$(command -v "${BADCO:-badco}")")
mkdir -p "$1/threads"
folder=$(realpath "$1")
shift
wanted=" $* "
inputs=$(mktemp -d)
trap 'rm -rf "$inputs"' EXIT
cd "$inputs"

# take NAME FILE OPTIONS...: with one fixed environment, as that moves the stack.
take() {
    name=$1 file=$folder/$2
    shift 2
    case $wanted in "  " | *" $name "*) ;; *) return ;; esac
    [ -e "$file" ] && return
    env -i PATH=/usr/bin:/bin:/usr/games LC_ALL=C $openmp "$badco" record -o "$file" "$@" </dev/null >/dev/null
}
openmp=

# record NAME SKIP PROGRAM ARGUMENTS...
record() {
    name=$1 skip=$2
    shift 2
    take "$name" "$name.trace" --skip "$skip" --count "${COUNT:-100M}" --kill -- "$@"
}

# parallel NAME PROGRAM ARGUMENTS...
parallel() {
    name=$1
    shift
    take "$name" "threads/$name.threads" --threads --start-at __libc_start_main -- "$@"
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

threads=${THREADS:-16}
openmp=OMP_NUM_THREADS=$threads
head -c 512K words.txt >small.txt
head -c 128K words.txt >tiny.txt
head -c 4M words.txt >medium.txt
(echo P6 320 320 255 && head -c 307200 words.txt) >picture.ppm
# Two catalogues whose messages differ a little, so that each needs a fuzzy match.
for edit in old new; do
    head -n 200 words.txt | gawk -v edit=$edit '{ printf "msgid \"%s %s\"\nmsgstr \"%s\"\n\n", $0, edit, $1 }' >$edit.po
done

parallel pigz pigz -p "$threads" -b 32 -c small.txt
parallel xz-mt xz -T"$threads" -0 --block-size=8KiB -c tiny.txt
parallel zstd-mt zstd -T"$threads" -1 -B512K -c medium.txt
parallel gm gm convert picture.ppm -blur 0x2 blurred.ppm
parallel par2 par2 create -q -t"$threads" -b32 -c32 small.txt
parallel msgmerge msgmerge -q old.po new.po
