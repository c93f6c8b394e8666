"""The entry point for Python."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..methods import table
from ..model.counting import Counting
from ..model.grid import Time
from ..model.job import DEFAULT_METHOD, Job, Solver
from ..model.junction import Junction
from ..parallel.communicator import Communicator
from ..parallel.launch import abort_on_error, launched_world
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
    method: str = DEFAULT_METHOD,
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
    world = launched_world() if comm is None else Communicator(comm)
    with abort_on_error(world):
        if not isinstance(junction, Junction):
            raise InputError(f"must be a Junction, not {junction!r}", "junction")
        if not isinstance(counting, Counting | None):
            raise InputError(f"must be a Counting, not {counting!r}", "counting")
        if not isinstance(output, str | os.PathLike | None):
            raise InputError(f"must be a path, not {output!r}", "output")
        table.find(method, "method")
        solver = Solver(method, max_order, seed, samples, seconds, tolerance, replicas, checkpoint_seconds)
        job = Job(junction, Time(t_max, step, memory), counting or Counting(), solver)
        if not all(world.allgather(world.bcast(job) == job)):
            raise InputError("the ranks asked for different things; for a run on each, pass MPI.COMM_SELF", "comm")
        result = world.bcast(
            run_job(job, output=None if output is None else Path(output), comm=world, overwrite=overwrite)
        )
    assert result is not None
    return result
