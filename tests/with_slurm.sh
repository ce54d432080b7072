#!/bin/bash
# Runs a command beside a real one-node SLURM, in a network namespace that has nothing but loopback. Needs root.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [ "${1:-}" != --inside ]; then
    [ "$(id -u)" = 0 ] || { echo "This installs and starts SLURM, so it must run as root." >&2; exit 1; }
    if ! hash slurmctld slurmd sbatch munged ip ss 2> /dev/null; then
        # Without this policy, apt would start the daemons on every address of the machine.
        policy=/usr/sbin/policy-rc.d
        if [ ! -e $policy ]; then
            printf '#!/bin/sh\nexit 101\n' > $policy
            chmod +x $policy
            trap 'rm -f $policy' EXIT
        fi
        $policy slurmd start && answer=0 || answer=$?
        [ "$answer" = 101 ] || { echo "$policy would let apt start SLURM; install it yourself." >&2; exit 1; }
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
            slurmctld slurmd slurm-client munge iproute2 > /dev/null
    fi
    unshare --net "$0" --inside "$@"
    exit
fi
shift

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # getaddrinfo finds no IPv4 on a machine with 127.0.0.1 alone

home=$(mktemp -d)
host=$(hostname -s)
mkdir "$home"/{state,spool,munge}
chmod 755 "$home" "$home/munge"
export SLURM_CONF=$home/slurm.conf
cat > "$SLURM_CONF" << CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge/socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
KillWait=5
SchedulerParameters=batch_sched_delay=0
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

until_true() {
    for _ in $(seq 300); do
        eval "$1" && return
        sleep 0.2
    done
    echo "Gave up waiting for: $1" >&2
    tail "$home"/*.log >&2
    return 1
}

daemons=()
stop() {
    if [ -n "${ready:-}" ]; then
        scancel --partition debug || true
        until_true '[ -z "$(squeue --noheader)" ]' || true
    fi
    for daemon in "${daemons[@]}"; do
        kill "$daemon" && wait "$daemon" || true
    done
    rm -rf "$home"
}
trap stop EXIT

mungekey --create --keyfile "$home/munge/key"
munged --foreground --key-file "$home/munge/key" --socket "$home/munge/socket" --pid-file "$home/munge/pid" \
    --seed-file "$home/munge/seed" &> "$home/munged.log" &
daemons=($!)
until_true '[ -S "$home/munge/socket" ]'
slurmctld -D -c &> "$home/slurmctld.log" &
daemons=($! "${daemons[@]}")
slurmd -D &> "$home/slurmd.log" &
daemons=($! "${daemons[@]}")
until_true '[ "$(sinfo --noheader --format %T 2> /dev/null)" = idle ]'
ready=yes

"$@"
