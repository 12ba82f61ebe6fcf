#!/bin/bash
# Runs one program twice, on the MPI's own I/O and on weftio, and compares the files and speeds.
#
#   run.sh PREFIX [MPICC]
set -euo pipefail

die() {
    echo "demo: $*" >&2
    exit 1
}

root=$(cd "$(dirname "$0")/../.." && pwd)
weftio=${1:?usage: run.sh PREFIX [MPICC]}/bin/weftio
mpicc=${2:-$("$root/scripts/mpi" default)}
abi=$("$root/scripts/mpi" abi "$mpicc")
[[ -x $weftio ]] || die "$weftio is missing; run make demo"
ranks=2

# The launcher beside the wrapper. Debian's plain name leads to whichever MPI is the default.
mpiexec=$(dirname "$(command -v "$mpicc")")/mpiexec
[[ ! -x $mpiexec.$abi ]] || mpiexec+=.$abi
launch=("$mpiexec" -n "$ranks")
[[ $abi != openmpi ]] || launch+=(--allow-run-as-root --oversubscribe)

mkdir -p "$root/build"
work=$(mktemp -d "$root/build/demo.XXXXXX")
trap 'rm -rf "$work"' EXIT
"$mpicc" -std=c11 -O2 -Wall -Wextra -Werror -o "$work/field" "$root/examples/demo/field.c"

# Prints the write and read speeds of ENGINE, once it has shown that it did the I/O.
measure() {
    local engine=$1 output speeds
    shift
    output=$("${launch[@]}" "$@" "$work/field" "$work/$engine.dat") ||
        die "the $engine run failed${output:+: $output}"
    speeds=$(sed -n "s/^$engine //p" <<<"$output")
    [[ $speeds ]] || die "the $engine run was served by another MPI-IO: $output"
    echo "$speeds"
}

echo "Writing and reading back a 3-D field of doubles, split over $ranks ranks:"
echo "  ${mpiexec##*/} -n $ranks ./field stock.dat"
stock=$(measure stock)
echo "  ${mpiexec##*/} -n $ranks weftio run ./field weftio.dat"
ours=$(measure weftio "$weftio" run)
cmp "$work/stock.dat" "$work/weftio.dat" || die "the two files differ"

LC_ALL=C awk '{
    printf "\n%-14s %12s %12s\n", "", "write", "read"
    printf "%-14s %6.0f MiB/s %6.0f MiB/s\n", "stock MPI-IO", $1, $2
    printf "%-14s %6.0f MiB/s %6.0f MiB/s\n", "weftio", $3, $4
    printf "%-14s %11.1fx %11.1fx\n\n", "gain", $3 / $1, $4 / $2
}' <<<"$stock $ours"
echo "The two files are equal ($(($(wc -c <"$work/weftio.dat") >> 20)) MiB each)."
