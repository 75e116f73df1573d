#!/usr/bin/env bash
# with_slurm.sh COMMAND...: run the command beside a real one-node Slurm.
# The daemons live in their own network and mount namespaces, so nothing listens outside and a
# Slurm that the machine may already have is left alone.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

skip() {
    echo "CLUSTER TESTS NOT RUN: $1"
    exit 0
}

if [[ ${1:-} != --inside ]]; then
    for tool in slurmctld slurmd sbatch munged mungekey ip unshare; do
        command -v $tool >/dev/null ||
            skip "$tool is missing (Debian: slurmctld slurmd slurm-client munge iproute2)."
    done
    unshare --net --mount true 2>/dev/null || skip "making namespaces needs root."
    exec unshare --net --mount bash "$0" --inside "$@"
fi
shift

scratch=$(mktemp -d)
daemons=()
stop() {
    timeout 5 scancel --user=root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    umount /etc/slurm 2>/dev/null || true
    rm -rf "$scratch"
}
trap stop EXIT
chmod 755 "$scratch"
mkdir "$scratch"/{etc,state,spool}
host=$(hostname -s)

ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone the daemons cannot resolve the host
mkdir -p /etc/slurm
mount --bind "$scratch/etc" /etc/slurm # the job-step plugin drops SLURM_CONF
cat >/etc/slurm/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$scratch/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
AccountingStorageType=accounting_storage/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

mungekey --create --keyfile="$scratch/munge.key"
munged --foreground --force --key-file="$scratch/munge.key" --socket="$scratch/munge.socket" \
    --pid-file="$scratch/munge.pid" --seed-file="$scratch/munge.seed" &>"$scratch/munged.log" &
daemons+=($!)
for _ in {1..50}; do [[ -S $scratch/munge.socket ]] || sleep 0.1; done
slurmctld -D &>"$scratch/slurmctld.log" &
daemons+=($!)
slurmd -D &>"$scratch/slurmd.log" &
daemons+=($!)

until [[ $(timeout 5 sinfo --noheader --format=%T 2>/dev/null) == idle ]]; do
    if ((SECONDS > 60)); then
        tail "$scratch"/*.log
        skip "Slurm did not start on this machine; its logs are above."
    fi
    sleep 0.5
done
"$@"
