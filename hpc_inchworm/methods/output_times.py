"""The grid of a method whose values at the output times do not depend on their spacing."""

import numpy as np
from numpy.typing import NDArray

from ..model.grid import MAX_STEPS, round_step
from ..model.job import Job

_STEP_PHASE = 0.6
_FEWEST_STEPS = 16


def resolving_step(job: Job) -> float:
    """A step in which the fastest frequency turns little enough for the currents to be interpolated."""
    return _STEP_PHASE / job.fastest_frequency


def output_times(job: Job, step: float | None = None) -> NDArray[np.float64]:
    """Round times, `time.step` apart or else about `step`, which is by default the resolving one.

    A long run gets a wider spacing, so that it stays within the limit on the number of steps.
    """
    if job.time.steady:
        return job.time.grid(1.0)
    step = max(step or resolving_step(job), 2 * job.time.t_max / MAX_STEPS)
    return job.time.grid(round_step(min(step, job.time.t_max / _FEWEST_STEPS)))
