#!/bin/bash
# Solve a case on a Ray started inside a Slurm job:  sbatch examples/slurm_ray.sh case.toml results/
# Near its time limit the job saves its best schedule and requeues. See docs/how-to/clusters.md.
#
#SBATCH --job-name=decomp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

usage="usage: sbatch slurm_ray.sh CASE FOLDER [options of decomp solve]"
case_file=${1:?$usage}
folder=${2:?$usage}
shift 2

# Load your Python environment here, for example:
#   source ~/venv/bin/activate

# A token, a port and a folder of its own keep this job apart from others on the same nodes.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
host=$(hostname --ip-address | cut -d' ' -f1)
port=$((20000 + SLURM_JOB_ID % 10000))
scratch=$(mktemp -d "${RAY_TMPDIR:-/tmp}/ray.XXXXXX")
stop_ray() { # Not `ray stop`, which would also end your other jobs on this node.
    jobs -p | xargs kill 2>/dev/null || true
    wait
    rm -rf "$scratch"
}
trap stop_ray EXIT

# Ray would size its store by the whole machine's memory, not the job's. Port 0 is any free one.
node=(--block --object-store-memory=1000000000)
node+=(--min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)

# The head offers no CPUs. Without this file in its home, it calls cloud metadata addresses.
echo '{}' >"$scratch/ray_bootstrap_config.yaml"
PYTHONUSERBASE=${PYTHONUSERBASE:-~/.local} HOME=$scratch PYTHONUNBUFFERED=1 \
    ray start --head --node-ip-address="$host" --port=$port --num-cpus=0 --temp-dir="$scratch" \
    --include-dashboard=false "${node[@]}" >"$scratch/head.log" 2>&1 &
until grep -qs "Ray runtime started" "$scratch/head.log"; do
    kill -0 $! 2>/dev/null || { cat "$scratch/head.log" >&2 && exit 1; }
    sleep 1
done

# The run begins with the first node that is ready, and takes in the others as they come.
mkdir -p "$folder/checkpoint"
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" --no-kill --kill-on-bad-exit=0 --wait=0 \
    ray start --address="$host:$port" --num-cpus="$SLURM_CPUS_PER_TASK" "${node[@]}" \
    >"$folder/nodes.log" 2>&1 &

decomp solve "$case_file" --address "$host:$port" --checkpoint "$folder/checkpoint" --resume \
    --out "$folder/result.nc" --json "$@" >"$folder/summary.json" &
solver=$!
trap 'kill -TERM $solver' USR1 # Only this script gets the warning, so Ray keeps working.
while kill -0 $solver 2>/dev/null; do wait $solver || true; done
code=0
wait $solver || code=$?
stop_ray

if grep -q '"status": "interrupted"' "$folder/summary.json" && ((${SLURM_RESTART_COUNT:-0} < 10)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $code
