"""The entry point for Python."""

import logging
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
    """Compute the counting statistics of a junction, with errors.

    Under MPI every rank calls this alike, and every rank gets the result. A method ignores the settings that mean
    nothing to it. With none of `samples`, `seconds` and `tolerance`, the inchworm takes about a minute, and heom
    stops at a tolerance of 1e-3 or after a minute.

    Args:
        junction: the dot and its leads, a Junction.
        t_max: the last time, in 1/energy. `math.inf` asks for the steady state, without the transient.
        step: the largest spacing of the time grid, in 1/energy. None lets the method choose.
        memory: the memory time, in 1/energy: how far back the inchworm's kernel reaches. None lets it choose.
        counting: what to report, a Counting. None means the first two cumulants of every lead.
        method: the name of the method, as in the run file's `solver.method`: inchworm, heom, qme, negf or ed.
        max_order: the most hybridization lines in a diagram, 1 to 7. None lets the inchworm choose.
        seed: of the random numbers, 0 to 2⁶³ − 1.
        samples: fixed work: the shapes of the highest order in each replica. The result then depends on the seed
            alone, and `seconds` and `tolerance` are ignored.
        seconds: finish in about this much wall time, restarts included and compilation not.
        tolerance: finish once the inchworm's statistical error, or heom's whole error, is below this fraction of each
            quantity's scale, or at `seconds` if that comes first.
        replicas: the least number of independent replicas, 8 to 4096.
        checkpoint_seconds: the wall time between checkpoints.
        output: a file for the result and its checkpoints. A run that is already there is resumed, refined or returned.
            With None, nothing is written.
        overwrite: whether to discard what `output` holds and start again.
        comm: an mpi4py communicator. None means all the ranks that a launcher started or, with no launcher, this
            process alone, which needs no MPI library.

    Returns:
        A Result. If none of what was asked could be determined, its `notes` say why, and a warning is logged.

    Raises:
        InputError: on all ranks, for input that cannot be used.
        Interrupted: on all ranks, after a checkpoint that a signal or the end of a SLURM allocation called for. With
            several ranks, any exception but these two ends the whole MPI job.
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
    if world.is_root:
        _warn_if_unanswered(result)
    return result


def _warn_if_unanswered(result: "Result") -> None:
    from .answer import NO_ANSWER, has_answer

    if not has_answer(result):
        logging.getLogger("hpc_inchworm").warning("%s. %s", NO_ANSWER.capitalize(), " ".join(result.notes))
