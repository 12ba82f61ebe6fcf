#!/bin/bash
# Builds the example in the current directory, writes an FM-file on 4 ranks and reads it on 3.
#
#   run.sh PREFIX [openmpi|mpich]
set -euo pipefail

prefix=${1:?usage: run.sh PREFIX [openmpi|mpich]}
abi=${2:-openmpi}
here=$(dirname "$0")
mpifort=${MPIFORT:-$(command -v "mpifort.$abi" || echo mpifort)}
mpiexec=${MPIEXEC:-$(command -v "mpiexec.$abi" || echo mpiexec)}
# Open MPI 4 and 5 must be told that 4 ranks may share fewer cores, and that root may run them.
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

export PKG_CONFIG_PATH
PKG_CONFIG_PATH=$(realpath "$prefix")/lib/pkgconfig
flags=$(pkg-config --cflags --libs "weftio-mesonh-$abi")
read -ra flags <<<"$flags"
"$mpifort" -o model "$here/model.f90" "${flags[@]}"

[[ -e model.nam ]] || cp "$here/model.nam" .
"$mpiexec" -n 4 ./model write
"$mpiexec" -n 3 ./model read
cat write.listing write.log.P00? read.listing
"$prefix/bin/weftio" lfi list STATE.lfi
