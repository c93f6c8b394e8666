"""What a run is to reach, and on which grid. It imports no compiled code."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...model.grid import MAX_STEPS, round_step
from ...model.job import Job, Solver

DEFAULT_TOLERANCE = 1e-3
DEFAULT_SECONDS = 60.0
_STEP_PHASE = 0.6  # the most that the fastest frequency turns between two output times, unless they are very many
_FEWEST_TIMES = 16


def with_limits(solver: Solver) -> Solver:
    """The solver with the default tolerance and seconds, if it has neither."""
    unlimited = solver.seconds is None and solver.tolerance is None
    return replace(solver, tolerance=DEFAULT_TOLERANCE, seconds=DEFAULT_SECONDS) if unlimited else solver


def output_times(job: Job) -> NDArray[np.float64]:
    """The times at which the answer is given. Its values do not depend on their spacing."""
    if job.time.steady:
        return job.time.grid(1.0)
    step = max(_STEP_PHASE / job.junction.fastest_frequency, 2 * job.time.t_max / MAX_STEPS)
    return job.time.grid(round_step(min(step, job.time.t_max / _FEWEST_TIMES)))
