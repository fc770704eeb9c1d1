#!/bin/bash
# Starts a SLURM of three nodes in the current folder, submits a script, and waits for the job's end.
# node2's first task starts late. node3 fails once the file `lose` exists, and then comes back.
# Run it in network, mount and host-name namespaces of its own.
set -euo pipefail
state=$(mktemp -d /tmp/slurm.XXXXXX)
chmod 755 "$state"
ip link set lo up
ip link add lan up type bridge
ip address add 10.78.0.9/24 dev lan
hostname control
printf '127.0.0.1 localhost\n10.78.0.9 control\n' >"$state/hosts"
for n in 1 2 3; do echo "10.78.0.$n node$n" >>"$state/hosts"; done
mount --bind "$state/hosts" /etc/hosts

holders=()
inside() { nsenter --target="${holders[$1]}" --net --uts "${@:2}"; }
end_processes_of() {
  local network process
  network=$(readlink "/proc/${holders[$1]}/ns/net")
  [ "$network" != "$(readlink /proc/self/ns/net)" ] || return 0
  for process in /proc/[0-9]*; do
    if [ "$(readlink "$process/ns/net")" = "$network" ] && [ "${process#/proc/}" != "${holders[$1]}" ]; then
      kill -KILL "${process#/proc/}" || true
    fi
  done 2>/dev/null
}
trap 'for n in "${!holders[@]}"; do end_processes_of "$n"; done; kill $(jobs -rp) || true; wait; rm -rf "$state"' EXIT
for n in 1 2 3; do
  unshare --net --uts sleep infinity &
  holders[n]=$!
  until [ "$(cat "/proc/$!/comm")" = sleep ]; do sleep 0.05; done
  ip link add "port$n" master lan up type veth peer name eth0 netns "$!"
  inside $n sh -c "hostname node$n; ip address add 10.78.0.$n/24 dev eth0; ip link set lo up; ip link set eth0 up"
done

mungekey --create --keyfile="$state/key"
munged --foreground --force --key-file="$state/key" --socket="$state/munge" \
  --pid-file="$state/munge.pid" --seed-file="$state/seed" 2>/dev/null &
cat >"$state/prolog" <<PROLOG
#!/bin/sh
if [ "\$SLURMD_NODENAME" = node2 ] && mkdir "$state/late" 2>/dev/null; then sleep 25; fi
PROLOG
chmod +x "$state/prolog"
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=control(10.78.0.9)
SlurmUser=root
AuthInfo=socket=$state/munge,cred_expire=10
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool-%n
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/%n.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
TaskProlog=$state/prolog
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerNode=1000
ReturnToService=2
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=node[1-3] CPUs=1 RealMemory=6000
PartitionName=all Nodes=node[1-3] Default=YES State=UP
CONF
until [ -S "$state/munge" ]; do sleep 0.1; done
slurmctld -D 2>/dev/null &
controller=$!
for n in 1 2 3; do inside $n slurmd -D -N "node$n" 2>/dev/null & done
until scontrol ping | grep -q UP; do kill -0 $controller; sleep 0.5; done
job=$(sbatch --parsable --export="$KEPT" "$1")
until scontrol show job "$job" | grep -E 'JobState=(COMPLETED|FAILED|TIMEOUT|CANCELLED|NODE_FAIL)'; do
  if [ -e lose ] && mkdir "$state/lost" 2>/dev/null; then
    end_processes_of 3
    scontrol update nodename=node3 state=down reason=lost
    inside 3 slurmd -D -c -N node3 2>/dev/null &
    scontrol update nodename=node3 state=resume || true
  fi
  # Without --batch or --full this signals only the steps, as preemption with a GraceTime does.
  if [ -e preempt ] && mkdir "$state/preempted" 2>/dev/null; then scancel --signal=TERM "$job"; fi
  sleep 1
done
scontrol show job "$job" >job.txt
grep -q JobState=COMPLETED job.txt
