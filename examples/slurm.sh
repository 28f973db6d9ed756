#!/bin/bash
# Solve a case on MPI ranks under Slurm:  sbatch examples/slurm.sh case.toml results/
# Submit the same line again to carry on from the checkpoint. See docs/how-to/clusters.md.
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

mkdir -p "$folder"
if [[ -f $folder/checkpoint/checkpoint.npz ]]; then
    set -- --resume "$@"
fi

# --signal above stops the run three minutes early, which leaves time to write the best schedule.
# `srun --mpi=list` shows the choices: pmix for Open MPI, pmi2 for MPICH.
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --kill-on-bad-exit=1 \
    decomp solve "$case_file" --backend mpi \
    --checkpoint "$folder/checkpoint" --out "$folder/result.nc" "$@"
