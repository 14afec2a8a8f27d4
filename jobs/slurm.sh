#!/usr/bin/env bash
# Run one raysim command on a Ray cluster made of the allocation's nodes:
#   sbatch jobs/slurm.sh risk conf/risk.yaml --out results --resume
# Activate the environment that has raysim first; every node must see it. With --resume, a job
# that is requeued goes on from its finished work, if --out is on a shared disk or on S3.
#SBATCH --job-name=raysim
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

RAY_AUTH_TOKEN="$(python -c 'import secrets; print(secrets.token_hex(32))')"
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=
mapfile -t workers < <(scontrol show hostnames "$SLURM_JOB_NODELIST" | grep -vxF "$SLURMD_NODENAME")

# The head is this node, at the address that leads to the others. Slurm's name for it need not be a
# host name, and Ray would choose the address that leads to the internet.
peer="$(scontrol show node "${workers[0]:-$SLURMD_NODENAME}" | grep -oP 'NodeAddr=\K\S+')"
head="$(python -c 'import socket, sys
probe = socket.socket(type=socket.SOCK_DGRAM)
probe.connect((sys.argv[1], 9))
print(probe.getsockname()[0])' "$peer")"
port=$((20000 + 2 * (SLURM_JOB_ID % 5000)))

start_ray() {
    local node="$1"
    shift
    # Jobs may share a node, so the system chooses the ports that Ray would otherwise fix.
    srun --overlap --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --nodelist="$node" \
        ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" --min-worker-port=0 --max-worker-port=0 \
        --dashboard-agent-listen-port=0 "$@" >>"$ray_log" 2>&1 &
}
fail() {
    cat "$ray_log" >&2
    echo "Error: $1" >&2
    exit 1
}
end_ray() {
    # Left to Slurm, Ray would outlast its grace period and hold the nodes until then.
    jobs -p | xargs -r kill 2>/dev/null || true
    wait
    rm -f "$ray_log"
}
ray_log="$(mktemp)"  # Ray's messages reach the job's log only if it fails to start.
trap end_ray EXIT

start_ray "$SLURMD_NODENAME" --head --node-ip-address="$head" --port="$port" \
    --ray-client-server-port=$((port + 1)) --include-dashboard=false
until (: <>"/dev/tcp/$head/$port") 2>/dev/null; do
    kill -0 $! 2>/dev/null || fail "Ray's head did not start. Its messages are above."
    sleep 1
done
for node in "${workers[@]}"; do
    start_ray "$node" --address="$head:$port"
done

# A run that began at once would fit its model on the head alone.
export RAY_ADDRESS="$head:$port"
python - "$SLURM_JOB_NUM_NODES" 2>>"$ray_log" <<'PYTHON' || fail "Ray did not start on every node."
import sys, time, ray

ray.init(log_to_driver=False)
deadline = time.monotonic() + 300
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[1]):
    if time.monotonic() > deadline:
        sys.exit(1)
    time.sleep(0.5)
PYTHON

raysim "$@"
