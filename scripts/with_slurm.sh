#!/usr/bin/env bash
# Run a command with a single-node Slurm of its own, which is started for it and stopped after it:
#
#   sudo scripts/with_slurm.sh kws run --set jobs=2 -- --profile slurm --slurm-status-command squeue
#
# It needs root and Debian's slurm-wlm, munge and iproute2, and leaves the system's own settings alone.
set -euo pipefail

if [[ $# -eq 0 || $(id -u) -ne 0 ]]; then
    echo "usage, as root: $0 COMMAND..." >&2
    exit 2
fi
for program in munged mungekey slurmctld slurmd ip unshare; do
    command -v "$program" >/dev/null || { echo "$program is missing; install slurm-wlm, munge and iproute2" >&2; exit 2; }
done
# srun listens on every interface whatever Slurm is told, so all run where loopback is the only one.
# With process ids of their own too, no job can outlive this script.
if [[ -z ${KWS_IN_NAMESPACE:-} ]]; then
    KWS_IN_NAMESPACE=1 exec unshare --net --uts --mount-proc --pid --kill-child "$0" "$@"
fi
ip link set lo up
# With 127.0.0.1 alone, the resolver takes it that there is no IPv4, and Slurm cannot find itself.
ip address add 127.0.0.2/8 dev lo
hostname localhost

state=$(mktemp -d)
chmod 755 "$state"
# Seen by our processes alone. SLURM_CONF would not do, as Snakemake hides it from srun.
mkdir "$state/etc"
mount --bind "$state/etc" /etc/slurm
unset SLURM_CONF
daemons=()

stop() {
    timeout 10 scancel --user=root 2>/dev/null || true
    for ((place = ${#daemons[@]} - 1; place >= 0; place--)); do
        kill "${daemons[place]}" 2>/dev/null || true
        wait "${daemons[place]}" 2>/dev/null || true
    done
    rm -rf "$state"
}
trap stop EXIT
trap 'exit 130' INT TERM

cat >/etc/slurm/slurm.conf <<CONF
ClusterName=kws
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
# With no accounting database, squeue must remember the jobs that have ended.
MinJobAge=86400
$(slurmd -C | head -n 1) NodeAddr=127.0.0.1
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

start() {
    "$@" >>"$state/daemons.log" 2>&1 &
    daemons+=($!)
}

await() {
    local deadline=$((SECONDS + 60))
    while ((SECONDS < deadline)); do
        "$@" && return
        sleep 1
    done
    echo "Slurm did not start:" >&2
    cat "$state/daemons.log" >&2
    exit 1
}

is_idle() {
    [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]
}

mkdir "$state/controller" "$state/node"
mungekey --create --keyfile="$state/munge.key"
start munged --foreground --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --seed-file="$state/munged.seed"
await test -S "$state/munge.socket"
start slurmctld -D
start slurmd -D
await is_idle

status=0
"$@" || status=$?
echo "Slurm's jobs, by state:" >&2
squeue --noheader --states=all --format=%T | sort | uniq -c >&2
exit "$status"
