"""The time-dependent currents I = dC1/dt and noises S = dC2/dt."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from ..model.estimate import Estimate, Statistics
from ..model.job import Job
from .propagate import Measured, measure, nearby_maximum
from .quantities import FLOWS, Arrays, cumulants, restricted

_DEGREE = 7  # errs by 1e-4 on an oscillation of 1.2 rad a step, away from the last few times


def currents(job: Job, estimate: Estimate) -> dict[str, Measured]:
    """I_* and S_* [lead, initial, t]. Their `step` error includes the change from a spline two degrees lower."""
    # Unitary evolution from a diagonal state, with a real Hamiltonian, makes Z even in t. A master equation does not.
    even = job.solver.method != "qme"
    estimate = restricted(estimate, points=0, order=2)
    degree = min(_DEGREE, (len(estimate.times) - 1) * (2 if even else 1))

    def flows(statistics: Statistics, degree: int = degree) -> Arrays:
        if not statistics.cumulants.size:
            return {}
        series = _derivative(estimate.times, statistics.cumulants, degree, even=even)
        return {FLOWS[name]: value for name, value in cumulants(job, series).items() if name in FLOWS}

    cruder = flows(estimate.mean, max(1, degree - 2))
    return {
        name: flow.adding("step", nearby_maximum(np.abs(flow.value - cruder[name]), 3))
        for name, flow in measure(flows, estimate, curves=True).items()
    }


def _derivative(
    times: NDArray[np.float64], curves: NDArray[np.float64], degree: int, *, even: bool
) -> NDArray[np.float64]:
    """d/dt along the last axis, from the interpolating spline; even curves are first continued to negative times."""
    nodes = times
    if even:
        nodes, curves = np.concatenate([-times[:0:-1], times]), np.concatenate([curves[..., :0:-1], curves], axis=-1)
    return make_interp_spline(nodes, curves, k=degree, axis=-1, check_finite=False)(times, nu=1)
