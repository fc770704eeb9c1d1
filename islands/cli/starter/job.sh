#!/bin/bash
#SBATCH --job-name=@NAME@
#SBATCH --nodes=@NODES@
#SBATCH --ntasks-per-node=1
@RESOURCES@
#SBATCH --time=@TIME@
#SBATCH --signal=B:USR1@60
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
# Written by `islands slurm`. Near its time limit this job starts no evaluation that would be cut
# off. It then saves the run, and queues itself again until the budget is spent.
set -uo pipefail
python=@PYTHON@
run_file=@RUN_FILE@
folder=@FOLDER@

# Steps get this environment whatever sbatch was told, and a solver's own srun may share our CPUs.
export SLURM_EXPORT_ENV=ALL SLURM_OVERLAP=1
SLURM_JOB_END_TIME=$(SLURM_TIME_FORMAT=%s squeue --noheader --job="$SLURM_JOB_ID" --format=%e)
export SLURM_JOB_END_TIME ISLANDS_NODES=$SLURM_JOB_NUM_NODES ISLANDS_GPUS=@GPUS@

# A token, ports and a folder of its own keep this Ray apart from others on the same nodes.
RAY_AUTH_TOKEN=$("$python" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN RAY_worker_niceness=0
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
export RAY_TMPDIR=/tmp/islands-$SLURM_JOB_ID
free_port() { "$python" -c 'import socket; s = socket.socket(); s.bind(("", 0)); print(s.getsockname()[1])'; }
port=$(free_port)
ISLANDS_CLIENT_PORT=$(free_port)
export ISLANDS_CLIENT_PORT
node=$(scontrol show node "$SLURMD_NODENAME" | grep -oP 'NodeAddr=\K\S+')
address=${ISLANDS_ADDRESS:-$("$python" -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "$node")}
if [[ -z $address || ($address == 127.* && $SLURM_JOB_NUM_NODES -gt 1) ]]; then
  read -r -a addresses < <(hostname --all-ip-addresses | tr ' ' '\n' | grep -v -e : -e '^127\.' | xargs)
  if [ "${#addresses[@]}" -ne 1 ]; then
    echo "Other nodes cannot reach $node at '$address'. Set ISLANDS_ADDRESS in this script." >&2
    exit 1
  fi
  address=${addresses[0]}
fi
export ISLANDS_HEAD=$SLURMD_NODENAME ISLANDS_ADDRESS=$address ISLANDS_PORT=$port ISLANDS_PYTHON=$python

# Runs Ray on one node until its input ends, so that the step ends cleanly and without `ray stop`.
serve() {
  # Nodes that share their /tmp would otherwise take the same names for Ray's sockets.
  own=$RAY_TMPDIR/${SLURM_STEP_ID:-0}
  mkdir -p "$own"
  trap 'rm -rf "$own"; rmdir "$RAY_TMPDIR" 2>/dev/null || true' EXIT
  # Preemption signals only the steps, and so ends Ray. The driver must hear of it first.
  trap 'kill -TERM "$(cat "$RAY_TMPDIR/driver.$SLURMD_NODENAME" 2>/dev/null)" 2>/dev/null' TERM
  options=(--block --log-color=false --temp-dir="$own" --num-cpus="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}"
    --num-gpus="$ISLANDS_GPUS" --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)
  if [ "$SLURMD_NODENAME" = "$ISLANDS_HEAD" ]; then
    options+=(--head --node-ip-address="$ISLANDS_ADDRESS" --port="$ISLANDS_PORT"
      --include-dashboard=false --ray-client-server-port="$ISLANDS_CLIENT_PORT")
  else
    options+=(--address="$ISLANDS_ADDRESS:$ISLANDS_PORT")
  fi
  # Ray would size itself by the whole node's memory.
  megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_ON_NODE))}
  if [ "$megabytes" -gt 0 ]; then
    options+=(--memory=$((megabytes * 900000)) --object-store-memory=$((80000000 + megabytes * 20000)))
  fi
  # SLURM sets this beside CUDA's variable, and Ray refuses it.
  if [ -n "${ROCR_VISIBLE_DEVICES:-}" ]; then export HIP_VISIBLE_DEVICES=$ROCR_VISIBLE_DEVICES; fi
  unset ROCR_VISIBLE_DEVICES
  "$ISLANDS_PYTHON" -m ray.scripts.scripts start "${options[@]}" >"$own/start.log" 2>&1 &
  ray=$!
  # A read that times out gives a status above 128.
  while read -r -t 1 _ || [ $? -gt 128 ]; do
    if ! kill -0 "$ray" 2>/dev/null; then
      echo "Ray has ended on $SLURMD_NODENAME:" >&2
      tail -n 20 "$own/start.log" >&2
      return 1
    fi
  done
  kill -TERM "$ray"
  wait "$ray"
  return 0
}
mkdir -p "$RAY_TMPDIR"
mkfifo "$RAY_TMPDIR/input"
# A step for each node, since SLURM ends a whole step when one of its nodes fails.
for host in $(scontrol show hostnames "$SLURM_JOB_NODELIST"); do
  srun --nodes=1 --ntasks=1 --nodelist="$host" --overlap \
    ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} \
    bash -c "$(declare -f serve); serve" <"$RAY_TMPDIR/input" &
  if [ "$host" = "$ISLANDS_HEAD" ]; then head_step=$!; fi
done
exec 9>"$RAY_TMPDIR/input"

# A loaded file system can take minutes to start Ray.
until (: <"/dev/tcp/$address/$port") 2>/dev/null; do
  kill -0 "$head_step" 2>/dev/null || { echo "Ray did not start." >&2; exit 1; }
  sleep 1
done

if [ -e "$folder/checkpoint.msgpack" ] || [ -e "$folder/checkpoint.previous.msgpack" ]; then
  words=(resume "$folder" --run-file "$run_file")
else
  words=(run "$run_file" --output "$folder")
fi
calls_made() {
  "$python" -c 'import json, sys; groups = json.load(open(sys.argv[1]))["durations"].values()
print(sum(sum(each["counts"]) for each in groups))' "$folder/summary.json" 2>/dev/null || echo 0
}
calls_before=$(calls_made)
env -u ROCR_VISIBLE_DEVICES "$python" -m islands "${words[@]}" --runtime ray --address "$address:$port" 9>&- &
driver=$!
echo "$driver" >"$RAY_TMPDIR/driver.$ISLANDS_HEAD"
time_is_up=
trap 'time_is_up=1; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"' TERM
# A signal ends a wait, so wait again until the driver has really gone.
while wait "$driver"; status=$?; kill -0 "$driver" 2>/dev/null; do :; done

trap '' USR1
exec 9>&-
# The step of a node that has failed may never answer.
for _ in {1..30}; do
  [ -n "$(jobs -rp)" ] || break
  sleep 1
done
rm -rf "$RAY_TMPDIR"
# With 152, the run itself has seen that no further evaluation would end in time.
if [ "$status" -eq 152 ] || { [ -n "$time_is_up" ] && [ "$status" -gt 128 ]; }; then
  if [ "$(calls_made)" -eq "$calls_before" ]; then
    echo "No evaluation ended within this job's time, so it is not queued again. Ask for more time." >&2
    exit 1
  fi
  scontrol requeue "$SLURM_JOB_ID"
  exit
fi
exit "$status"
