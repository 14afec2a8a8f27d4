#!/usr/bin/env bash
# Run one raysim command on a Ray cluster made of the allocation's nodes:
#   sbatch jobs/slurm.sh risk conf/risk.yaml --out results --resume
# Activate the environment that has raysim first; every node must see it. With --resume, a job
# that is requeued goes on from its finished work.
#SBATCH --job-name=raysim
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail

RAY_AUTH_TOKEN="$(python -c 'import secrets; print(secrets.token_hex(32))')"
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address="${nodes[0]}:$port"
step=(srun --overlap --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK")

# Slurm ends these steps when this script does.
"${step[@]}" --nodelist="${nodes[0]}" ray start --head --block --port="$port" \
    --num-cpus="$SLURM_CPUS_PER_TASK" --include-dashboard=false &
for _ in $(seq 60); do
    ray health-check --address="$address" 2>/dev/null && break
    sleep 2
done
for node in "${nodes[@]:1}"; do
    "${step[@]}" --nodelist="$node" ray start --block --address="$address" \
        --num-cpus="$SLURM_CPUS_PER_TASK" &
done

RAY_ADDRESS="$address" raysim "$@"  # nodes that come up later join the run
