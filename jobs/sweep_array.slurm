#!/bin/bash
# One job for each point of a sweep, each requeued until it is done:
#     sbatch --array=0-11 jobs/sweep_array.slurm SWEEP.toml FOLDER [--set section.key=value]...
# `hpc-inchworm check SWEEP.toml` prints the range of points. Finished points are skipped.
#SBATCH --job-name=inchworm-sweep
#SBATCH --array=0-11
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%A_%a.log

# Load the cluster's Python and MPI, and the environment that holds hpc-inchworm. For example:
# module load python openmpi
# source ~/inchworm-env/bin/activate

# Some versions of SLURM, such as 22.05, do not say when the allocation ends. Then ask.
if [[ -z ${SLURM_JOB_END_TIME:-} ]]; then
    SLURM_JOB_END_TIME=$(date -d "$(squeue --noheader --jobs="${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" --format=%e)" +%s)
    export SLURM_JOB_END_TIME
fi

# LAUNCHER may name another way to start the ranks, such as "srun --mpi=pmix" or "mpirun".
${LAUNCHER:-srun} python -m hpc_inchworm run "${1:?give a run file}" -o "${2:?give an output folder}" \
    --point "$SLURM_ARRAY_TASK_ID" "${@:3}"
status=$?

# Status 75 means that the run stopped with a checkpoint. The count ends a job that never gets anywhere.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < 100)); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit $status
