"""The entry point for Python."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..model.counting import Counting
from ..model.grid import Time
from ..model.job import Job, Solver
from ..model.junction import Junction
from ..parallel.launch import abort_on_error, launched_team
from ..parallel.team import Team
from .run import run_job

if TYPE_CHECKING:
    from ..analysis.result import Result


def solve(
    junction: Junction,
    *,
    t_max: float,
    step: float | None = None,
    memory: float | None = None,
    counting: Counting | None = None,
    method: str = "inchworm",
    max_order: int | None = None,
    seed: int = 0,
    samples: int | None = None,
    seconds: float | None = None,
    tolerance: float | None = None,
    replicas: int = Solver.replicas,
    checkpoint_seconds: float = Solver.checkpoint_seconds,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    comm: Any = None,
) -> "Result":
    """The counting statistics of a junction, with errors. Every rank calls this alike, and every rank gets the Result.

    t_max, step, memory: the run file's [time], in units of ħ/energy; t_max = inf asks for the steady state.
    counting: what to report; by default the first two cumulants of every lead.
    method to checkpoint_seconds: the run file's [solver].
    output: a file for the result and its checkpoints. A run that is already there is resumed, refined or returned,
        and with `overwrite` replaced.
    comm: an mpi4py communicator. None means all the ranks that a launcher started or, with no launcher, this
        process alone, which needs no MPI library.

    Raises InputError for input that cannot be used, and Interrupted after a checkpoint that a signal or the end of a
    SLURM allocation called for. With several ranks, any other exception ends the whole MPI job.
    """
    if comm is not None and not (hasattr(comm, "Get_rank") and comm):
        raise InputError(f"must be an mpi4py communicator that this rank belongs to, not {comm!r}", "comm")
    team = launched_team() if comm is None else Team(comm)
    with abort_on_error(team):
        if not isinstance(junction, Junction):
            raise InputError(f"must be a Junction, not {junction!r}", "junction")
        if not isinstance(counting, Counting | None):
            raise InputError(f"must be a Counting, not {counting!r}", "counting")
        if not isinstance(output, str | os.PathLike | None):
            raise InputError(f"must be a path, not {output!r}", "output")
        solver = Solver(method, max_order, seed, samples, seconds, tolerance, replicas, checkpoint_seconds)
        job = Job(junction, Time(t_max, step, memory), counting or Counting(), solver)
        if not all(team.collect(team.share(job) == job)):
            raise InputError("the ranks asked for different things; for a run on each, pass MPI.COMM_SELF", "comm")
        result = team.share(
            run_job(job, output=None if output is None else Path(output), team=team, overwrite=overwrite)
        )
    assert result is not None
    return result
