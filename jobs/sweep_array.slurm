#!/bin/bash
# One job for each point of a sweep, each requeued until it is done:
#     sbatch --array=0-11 jobs/sweep_array.slurm SWEEP.toml FOLDER [--set section.key=value]...
# `hpc-inchworm check SWEEP.toml` prints the range of points. Finished points are skipped.
# SLURM's indices end at 1000 by default, so POINT_OFFSET is added to them. For the points 1000 to 1499:
#     POINT_OFFSET=1000 sbatch --array=0-499 jobs/sweep_array.slurm SWEEP.toml FOLDER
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

if [[ ! ${POINT_OFFSET:=0} =~ ^[0-9]{1,9}$ ]]; then
    printf 'POINT_OFFSET must be the number of a point, not %q\n' "$POINT_OFFSET" >&2
    exit 2
fi
point=$((10#$POINT_OFFSET + SLURM_ARRAY_TASK_ID))

# Ask when the allocation ends, in seconds. Some versions of SLURM, such as 22.05, leave SLURM_JOB_END_TIME unset, or
# as it was in the job that submitted this one. SQUEUE_* settings could hide this job.
end=$(unset "${!SQUEUE_@}"; SLURM_TIME_FORMAT=%s squeue --noheader --jobs="${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" --format=%e)
if [[ $end =~ ^[0-9]+$ ]]; then
    export SLURM_JOB_END_TIME=$end
elif [[ -z ${SLURM_JOB_END_TIME:-} ]]; then
    echo "squeue gives no end for this job. At a time limit, the last periodic checkpoint stands." >&2
fi

# srun refuses to start if this job has inherited another's request for RAM beside its own. It needs neither.
if [[ -n ${SLURM_MEM_PER_NODE:-} && -n ${SLURM_MEM_PER_CPU:-} ]]; then
    unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU
fi

# If one rank is killed, have srun end the others, which would wait for it until the time limit.
export SLURM_KILL_BAD_EXIT=1

# LAUNCHER may name another way to start the ranks, such as "srun --mpi=pmix" or "mpirun".
${LAUNCHER:-srun} python -m hpc_inchworm run "${1:?give a run file}" -o "${2:?give an output folder}" \
    --point "$point" "${@:3}"
status=$?

# Status 75 means that the run stopped with a checkpoint. The count ends a job that never gets anywhere.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < 100)); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit $status
