"""The exact solution at U = 0: a determinant in time, and the Levitov-Lesovik formula in the steady state."""

import math

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.bands import TableBand
from ...model.counting import Fields
from ...model.estimate import Estimate, Statistics
from ...model.job import Job
from ...model.junction import Junction
from ...model.series import exponents
from ..direct import DirectMethod

MAX_MODES = 1500
MAX_WORK = 2e12  # grid times × modes³
_SPARE_MODES = 20  # that the edges of the band and of the time add
_SECONDS_A_CUBE = 4e-10  # for one determinant, over modes³
_SECONDS_A_ROW, _BYTES_A_ROW = 3e-4, 4000  # of each lead's table, in the steady state's quadrature


class FreeFermions(DirectMethod):
    """`solver.method = "negf"`."""

    name = "negf"
    why_no_rate = "the argument of the Levitov-Lesovik logarithm winds round zero, so that no branch gives the rate"

    def check(self, job: Job) -> None:
        if job.junction.dot.interacting:
            raise InputError(f"negf is exact at U = 0 alone, and U is {job.junction.dot.U:g}", "dot.U")
        super().check(job)
        if job.junction.unbounded_leads and not job.time.steady:
            raise InputError("negf has only the steady state of a band without end", "time.t_max")
        modes, count = _modes(job), len(self.times(job))
        if modes > MAX_MODES:
            reason = f"negf would need {modes:.0f} modes (band width × t_max / 2π); the limit is {MAX_MODES}"
            raise InputError(f"{reason}. For long times ask for the steady state, with t_max = inf", "time.t_max")
        if count * modes**3 > MAX_WORK:
            least = 1.1 * job.time.t_max / (MAX_WORK / modes**3 - 2)
            reason = f"negf would take hours for {count} times with {modes:.0f} modes"
            raise InputError(f"{reason}; set a step of {least:.2g} or more. It is exact at any step", "time.step")

    def work(self, job: Job, fields: Fields) -> tuple[float, float]:
        size, terms = _modes(job) + _SPARE_MODES, len(fields.leads) * len(exponents(fields.order))
        determinants = len(self.times(job)) * (len(job.junction.dot.states) + len(fields.lam) + 2 * terms)
        rows = sum(len(lead.band.omega) for lead in job.junction.leads.values() if isinstance(lead.band, TableBand))
        seconds = 0.1 + determinants * (_SECONDS_A_CUBE * size**3 + 1e-4) + _SECONDS_A_ROW * rows
        return seconds, 16 * (40 + 8 * terms) * size**2 + 2**27 + _BYTES_A_ROW * rows

    def transient(self, junction: Junction, times: NDArray[np.float64], fields: Fields) -> Statistics:
        from .determinant import transient

        return transient(junction, times, fields)

    def steady_state(self, junction: Junction, fields: Fields) -> Estimate:
        from .levitov_lesovik import steady_state

        return steady_state(junction, fields)


def _modes(job: Job) -> float:
    """How many independent states of the leads the dot meets in a transient."""
    junction, (low, high) = job.junction, job.junction.band_edges
    levels = math.inf if junction.has_continuum else sum(junction.discrete_leads.values())
    return 0.0 if job.time.steady else min((high - low) * job.time.t_max / (2 * np.pi), levels)
