"""Short ways to ask negf about a driven junction, and an independent answer by brute force."""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from hpc_inchworm.methods import table
from hpc_inchworm.model.counting import Counting, Fields
from hpc_inchworm.model.drive import Drive
from hpc_inchworm.model.grid import Time
from hpc_inchworm.model.job import Job, Solver
from hpc_inchworm.model.lead_levels import LeadLevels
from hpc_inchworm.model.spectra import Spectra


def negf(junction, drive=None, t_max=math.inf, lam=(), chi=0, order=2, steps=2, start=None, spectra=None, **more):
    """The Estimate at the points lam, chi [point, lead]. Every lead is counted, unless `leads` has some positions."""
    count = len(junction.leads)
    lam = np.array(lam, dtype=complex).reshape(-1, count)
    fields = Fields(lam, chi + np.zeros_like(lam), more.pop("leads", tuple(range(count))), order, **more)
    time = Time(t_max, None if math.isinf(t_max) else t_max / steps, start=start)
    counting = Counting(order=order, energy=fields.energy)
    job = Job(junction, time, counting, Solver("negf"), drive=drive or Drive(), spectra=spectra or Spectra())
    return table.checked(job).solve(job, fields)


def evolution(junction, levels: LeadLevels, drive, start, end, columns=None):
    """The one-electron U(end, start) of a spinless level, which comes first, applied to `columns`."""
    waveforms = [drive.of_lead(name) for name in junction.leads]
    columns = np.eye(len(levels.energy) + 1, dtype=complex) if columns is None else columns

    def slope(t, flat):
        u = flat.reshape(columns.shape)
        bias, coupling = np.array([[each(t) for each in pair] for pair in waveforms])[levels.lead].T
        hopping = coupling * levels.amplitude
        dot = (junction.dot.epsilon[0] + drive.level(t)) * u[0] + hopping @ u[1:]
        return -1j * np.vstack([dot, (levels.energy + bias)[:, None] * u[1:] + np.outer(hopping, u[0])]).ravel()

    corners = [start, *(t for t in drive.corners(end) if t > start), end]
    for a, b in pairwise(corners):
        run = solve_ivp(slope, (a, b - 1e-13), columns.ravel(), "DOP853", rtol=1e-10, atol=1e-11)
        columns = run.y[:, -1].reshape(columns.shape)
    return columns


def symmetric_z(levels: LeadLevels, u, occupations, lam, chi):
    """tr[e^(iθ/2) U e^(−iθ/2) ρ e^(−iθ/2) U† e^(iθ/2)] for the Gaussian state with this matrix of occupations."""
    half = np.exp(0.5j * np.append(0, levels.phases(np.array(lam), np.array(chi))))
    turned = (u.conj().T * half**2) @ u / np.outer(half, half)
    return np.linalg.det(np.eye(len(u)) + occupations @ (turned - np.eye(len(u))))
