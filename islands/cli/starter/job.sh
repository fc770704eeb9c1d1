#!/bin/bash
#SBATCH --job-name=@NAME@
#SBATCH --nodes=@NODES@
#SBATCH --ntasks-per-node=1
#SBATCH @CPUS@
#SBATCH --time=@TIME@
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
# Written by `islands slurm`. Before its time is up, this job saves the run and queues itself again.
set -uo pipefail
python=@PYTHON@
run_file=@RUN_FILE@
folder=@FOLDER@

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
address=$("$python" -c 'import socket, sys; print(socket.gethostbyname(sys.argv[1]))' "$node") || exit
export ISLANDS_HEAD=$SLURMD_NODENAME ISLANDS_ADDRESS=$address ISLANDS_PORT=$port ISLANDS_PYTHON=$python

# One Ray process on each node. SLURM ends them with the job, so `ray stop` is never needed.
srun --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 --kill-on-bad-exit=0 --wait=0 \
  ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} bash -c '
  trap "rm -rf \"$RAY_TMPDIR\"" EXIT
  if [ "$SLURMD_NODENAME" = "$ISLANDS_HEAD" ]; then
    role=(--head --node-ip-address="$ISLANDS_ADDRESS" --port="$ISLANDS_PORT" --include-dashboard=false
      --ray-client-server-port="$ISLANDS_CLIENT_PORT")
  else
    role=(--address="$ISLANDS_ADDRESS:$ISLANDS_PORT")
  fi
  "$ISLANDS_PYTHON" -m ray.scripts.scripts start --block "${role[@]}" --log-color=false \
    --num-cpus="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}" --min-worker-port=0 --max-worker-port=0 \
    --dashboard-agent-listen-port=0 >/dev/null' &
ray=$!

# A loaded file system can take minutes to start Ray.
until (: <"/dev/tcp/$address/$port") 2>/dev/null; do
  kill -0 "$ray" 2>/dev/null || { echo "Ray did not start." >&2; exit 1; }
  sleep 1
done

if [ -e "$folder/checkpoint.msgpack" ] || [ -e "$folder/checkpoint.previous.msgpack" ]; then
  "$python" -m islands resume "$folder" --run-file "$run_file" --runtime ray --address "$address:$port" &
else
  "$python" -m islands run "$run_file" --output "$folder" --runtime ray --address "$address:$port" &
fi
driver=$!
time_is_up=
trap 'time_is_up=1; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"' TERM
# A signal ends a wait, so wait again until the driver has really gone.
while wait "$driver"; status=$?; kill -0 "$driver" 2>/dev/null; do :; done

kill -TERM "$ray" 2>/dev/null
wait "$ray"
rm -rf "$RAY_TMPDIR"
if [ -n "$time_is_up" ] && [ "$status" -gt 128 ]; then
  scontrol requeue "$SLURM_JOB_ID"
  exit
fi
exit "$status"
