#!/bin/bash
# Starts SLURM in the current folder, submits a script, and waits for the job's end.
# Run it in network and host-name namespaces of its own.
set -euo pipefail
ip link set lo up
# With 127.0.0.1 as the only address, the C library resolves no name for SLURM.
ip address add 127.0.0.2/8 dev lo
hostname localhost
state=$(mktemp -d /tmp/slurm.XXXXXX)
chmod 755 "$state"
trap 'scancel --user=root || true; kill $(jobs -p); wait; rm -rf "$state"' EXIT
mungekey --create --keyfile="$state/key"
munged --foreground --force --key-file="$state/key" --socket="$state/munge" \
  --pid-file="$state/munge.pid" --seed-file="$state/seed" 2>/dev/null &
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge,cred_expire=10
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=localhost Default=YES State=UP
CONF
until [ -S "$state/munge" ]; do sleep 0.1; done
slurmctld -D 2>/dev/null &
controller=$!
slurmd -D -N localhost 2>/dev/null &
until scontrol ping | grep -q UP; do kill -0 $controller; sleep 0.5; done
job=$(sbatch --parsable "$1")
until scontrol show job "$job" | grep -E 'JobState=(COMPLETED|FAILED|TIMEOUT|CANCELLED)'; do sleep 1; done
scontrol show job "$job" | grep -q JobState=COMPLETED
