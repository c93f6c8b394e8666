#!/bin/bash
# One run on 256 ranks:  sbatch jobs/multi_node.slurm RUN.toml OUT.h5 [--set section.key=value]...
# If the time runs out, it leaves a checkpoint and exits with status 75. Submit it again to go on.
#SBATCH --job-name=inchworm
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --output=%x-%j.log

# Load the cluster's Python and MPI, and the environment that holds hpc-inchworm. For example:
# module load python openmpi
# source ~/inchworm-env/bin/activate

# Some versions of SLURM, such as 22.05, do not say when the allocation ends. Then ask.
if [[ -z ${SLURM_JOB_END_TIME:-} ]]; then
    SLURM_JOB_END_TIME=$(date -d "$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%e)" +%s)
    export SLURM_JOB_END_TIME
fi

# LAUNCHER may name another way to start the ranks, such as "srun --mpi=pmix" or "mpirun".
${LAUNCHER:-srun} python -m hpc_inchworm run "${1:?give a run file}" -o "${2:?give an output file}" "${@:3}"
