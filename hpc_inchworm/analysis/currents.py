"""The time-dependent currents I = dC1/dt and noises S = dC2/dt."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from ..model.estimate import Estimate, Statistics
from ..model.job import Job
from .propagate import Measured, measure, nearby_maximum
from .quantities import FLOWS, Arrays, cumulants, existing, restricted

_DEGREE = 7  # errs by 1e-4 on an oscillation of 1.2 rad a step, away from the last few times
_LARGEST_PHASE = 2.5  # rad a step; nearer to π, no spline can tell its own error


def coarse_grid(job: Job, estimate: Estimate) -> list[str]:
    """A note, if the grid is too coarse for derivatives. A master equation has no oscillation to resolve."""
    needed = _LARGEST_PHASE / job.fastest_frequency
    if not estimate.unitary or not job.counted or estimate.times[1] <= needed:
        return []
    return [f"The time-dependent currents and noises are left out: they need a time.step below {needed:.2g}."]


def currents(job: Job, estimate: Estimate) -> dict[str, Measured]:
    """I_* and S_* [lead, initial, t]. Their `step` error includes the change from splines two degrees off."""
    # Unitary evolution from a diagonal state, with a real Hamiltonian, makes Z even in t. A master equation does not.
    # Nor is it smooth at t = 0 if a band has tails.
    even = estimate.unitary and not (job.junction.unbounded_leads or job.drive or job.time.from_steady)
    estimate = restricted(estimate, points=0, order=2)
    highest = (len(estimate.times) - 1) * (2 if even else 1)
    degree = min(_DEGREE, highest)

    def flows(statistics: Statistics, degree: int = degree) -> Arrays:
        if not statistics.cumulants.size:
            return {}
        series = _derivative(estimate.times, statistics.cumulants, degree, even=even)
        found = existing(job, cumulants(job, series), unitary=estimate.unitary)
        return {FLOWS[name]: value for name, value in found.items() if name in FLOWS}

    others = [flows(estimate.mean, other) for other in (max(1, degree - 2), min(highest, degree + 2))]
    return {
        name: flow.adding("step", nearby_maximum(np.abs([flow.value - x[name] for x in others]).max(axis=0), 3))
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
