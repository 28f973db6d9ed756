#!/bin/bash
# Solve a case on MPI ranks under Slurm:  sbatch examples/slurm.sh case.toml results/
# Near its time limit the job saves its best schedule and requeues. See docs/how-to/clusters.md.
#
#SBATCH --job-name=decomp
#SBATCH --ntasks=31
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

usage="usage: sbatch slurm.sh CASE FOLDER [options of decomp solve]"
case_file=${1:?$usage}
folder=${2:?$usage}
shift 2

# Load your site's MPI and your Python environment here, for example:
#   module load openmpi
#   source ~/venv/bin/activate

# Open MPI speaks PMIx to Slurm, and MPICH and its relatives speak PMI-2. See `srun --mpi=list`.
library=$(python -m mpi4py --mpi-lib-version | tr -d '\0')
[[ $library == *"Open MPI"* ]] && interface=pmix || interface=pmi2

mkdir -p "$folder/checkpoint"
code=0
# This is the `decomp` command, with MPI started first. When MPICH 5.0 started after the other
# imports, Slurm 22.05 often refused its first messages, and the job hung.
srun --mpi="${SLURM_MPI_TYPE:-$interface}" --kill-on-bad-exit=1 \
    python -c 'import mpi4py.MPI, decomp.__main__' \
    solve "$case_file" --backend mpi --checkpoint "$folder/checkpoint" --resume \
    --out "$folder/result.nc" --json "$@" >"$folder/summary.json" || code=$?

if grep -q '"status": "interrupted"' "$folder/summary.json" && ((${SLURM_RESTART_COUNT:-0} < 10)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $code
