#!/bin/bash
# What `cluster` and `nfs` share. Each sources this file after it has set SELF to its own path and
# DIR to its state directory.

MNT=${DIR:?}/mnt
WDIR=${CLUSTER_WDIR:-$MNT}
NET=10.77.0
HEAD=$NET.254
PATH=$PATH:/usr/sbin:/sbin

die() {
    echo "${SELF##*/}: $*" >&2
    exit 1
}

usage() {
    sed -n '2,/^set /s/^# \?//p' "$SELF" >&2
    exit 2
}

retry() {
    local end=$((SECONDS + 60))
    until "$@"; do
        ((SECONDS < end)) || die "timed out: $*"
        sleep 0.05
    done
}

# Succeeds if this is root and the tools exist. The first argument names their list of packages.
require() {
    local tool
    ((EUID == 0)) || die "needs root"
    for tool in "${@:2}"; do
        command -v "$tool" >/dev/null || die "needs $tool; see scripts/packages/$1.txt"
    done
}

# The boot and the start time tell a recorded process from a later one with the same id.
stamp() {
    echo "$(</proc/sys/kernel/random/boot_id):$(sed 's/.*) //' "/proc/$1/stat" | cut -d' ' -f20)"
}

# Sets INIT to the process whose end is the end of all nodes, if that exists.
alive() {
    local born
    { read -r INIT born <"$DIR/init.pid" && [[ $(stamp "$INIT") == "$born" ]]; } 2>/dev/null
}

gone() { ! alive || grep -qs '^State:.Z' "/proc/$INIT/status"; }

# Makes a new state directory. The argument is the path of the script as head sees it.
make_state() {
    down
    mkdir -p "$MNT"
    touch "$DIR/.weftio-cluster"
    # Both launchers use this in place of ssh.
    printf '#!/bin/%s\nCLUSTER_DIR=%q exec %q _rsh "$@"\n' bash "$DIR" "$1" >"$DIR/rsh"
    chmod +x "$DIR/rsh"
    export CLUSTER_DIR=$DIR
}

down() {
    if alive; then
        kill -KILL "$INIT"
        retry gone
    fi
    if [[ -e $DIR/.weftio-cluster ]]; then
        rm -rf --one-file-system "$DIR"
    elif [[ -e $DIR ]]; then
        rmdir "$DIR" || die "$DIR is not a cluster's state directory"
    fi
}

start_watching_owner() {
    [[ -z ${CLUSTER_OWNER:-} ]] || setsid -f "$SELF" _watch "$CLUSTER_OWNER" </dev/null &>/dev/null
}

watch_owner() {
    until gone; do
        kill -0 "$1" || down
        sleep 1
    done
}

# Prints /etc/hosts for a number of nodes.
host_table() {
    local number
    echo "127.0.0.1 localhost"
    echo "$HEAD head"
    for number in $(seq "$1"); do echo "$NET.$number node$number"; done
}

start_bridge() {
    ip link add br0 type bridge
    ip addr add $HEAD/24 dev br0
    ip link set br0 address 02:00:00:00:00:fe up
}

# Joins a node, given by its number and a process of its own, to head's bridge.
connect_node() {
    ip link add "veth$1" type veth peer name eth0 netns "$2"
    ip link set "veth$1" master br0 up
    nsenter -t "$2" -n sh -ec "ip addr add $NET.$1/24 dev eth0; ip link set eth0 up"
}

# Prints the shell command that runs the arguments in the working directory.
in_working_directory() { echo "cd ${WDIR@Q} && exec $(printf '%q ' "$@")"; }

# Prints the hosts of the shortest start of the given places that repeats to give them all.
cycle_of() {
    local places=("$@") length rank
    for ((length = 1; length < $#; length++)); do
        for ((rank = length; rank < $#; rank++)); do
            ((places[rank] == places[rank - length])) || continue 2
        done
        break
    done
    printf 'node%s\n' "${places[@]:0:length}"
}

# Starts mpiexec by the script's own `on_head`.
run() {
    [[ $# -ge 3 && $2 =~ ^[0-9]+(,[0-9]+)*$ ]] || die "usage: run MPICC PLACES CMD..."
    local mpicc abi mpiexec places flags hosts
    mpicc=$(command -v "$1") || die "no such compiler wrapper: $1"
    abi=$("${SELF%/*}/mpi" abi "$mpicc")
    mpiexec=${mpicc%/*}/mpiexec
    [[ ! -e $mpiexec.$abi ]] || mpiexec+=.$abi
    IFS=, read -ra places <<<"$2"
    alive || die "not up"
    hosts=$DIR/$abi-${2//,/-}
    case $abi in
        openmpi)
            printf 'node%s\n' "${places[@]}" >"$hosts"
            flags=(--allow-run-as-root --hostfile "$hosts" --map-by seq --bind-to none
                --mca plm_rsh_agent "$DIR/rsh" --mca plm_rsh_no_tree_spawn 1 --mca rtc ^hwloc
                --mca mpi_yield_when_idle 1 --mca pml ob1 --mca btl "self,vader,tcp")
            ;;
        mpich | abi)
            # It goes round the list, and takes a host that is listed again for another node.
            cycle_of "${places[@]}" >"$hosts"
            # Left to itself, UCX sees one machine and uses shared memory between the nodes.
            flags=(-launcher rsh -launcher-exec "$DIR/rsh"
                -genv UCX_TLS "self,tcp" -genv UCX_NET_DEVICES eth0)
            if [[ -e ${mpicc%/*}/impi_info ]]; then
                # With -f, Intel's launcher would drop a host that is listed again.
                flags+=(-machinefile "$hosts" -genv I_MPI_PIN off -genv I_MPI_THREAD_YIELD 1
                    -genv LD_LIBRARY_PATH "${mpicc%/*}/../lib")
            else
                flags+=(-f "$hosts")
            fi
            ;;
    esac
    on_head "$mpiexec" "${flags[@]}" -wdir "$WDIR" -n ${#places[@]} "${@:3}"
}
