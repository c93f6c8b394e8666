"""The named quantities as functions of a method's answer. Every array keeps the last two axes of `Statistics`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.estimate import Estimate, Statistics
from ..model.job import Job
from ..model.series import exponents, order_of

Arrays = dict[str, NDArray[Any]]

# The usual names of the time derivatives of the first two cumulants.
FLOWS = {f"C{n}_{kind}": f"{letter}_{kind}" for n, letter in ((1, "I"), (2, "S")) for kind in "pEh"}


def restricted(estimate: Estimate, points: int, order: int) -> Estimate:
    """`estimate` with only its first `points` points, and its cumulants up to `order` at most."""

    def cut(item: Statistics) -> Statistics:
        return Statistics(item.z[:points], item.cumulants[:, : len(exponents(order))], item.populations)

    shifts = {part: [cut(shift) for shift in items] for part, items in estimate.shifts.items()}
    return replace(estimate, replicas=[cut(replica) for replica in estimate.replicas], shifts=shifts)


def cumulants(job: Job, series: NDArray[np.float64]) -> Arrays:
    """The cumulants [lead, …] from the series c_ij [lead, coefficient, …] of log Z.

    ⟨⟨ΔN^i ΔE^j⟩⟩ = i! j! c_ij, and for the heat ΔE − μ ΔN, C_n = n! Σ_i (−μ)^i c_i,n−i. A mixed cumulant is named by
    its factors: C_ppE = ⟨⟨ΔN² ΔE⟩⟩. Without `counting.energy` there are only those of charge.
    """
    if not len(series):
        return {}
    order = order_of(series[0])
    term = {powers: series[:, index] for index, powers in enumerate(exponents(order))}
    mu = np.array([job.junction.leads[name].mu for name in job.counted])[:, None, None]
    found = {}
    for n in range(1, order + 1):
        found[f"C{n}_p"] = math.factorial(n) * term[n, 0]
        if not job.counting.energy:
            continue
        found[f"C{n}_E"] = math.factorial(n) * term[0, n]
        found[f"C{n}_h"] = math.factorial(n) * np.sum([(-mu) ** i * term[i, n - i] for i in range(n + 1)], axis=0)
        for j in range(1, n):
            found[f"C_{'p' * (n - j)}{'E' * j}"] = math.factorial(n - j) * math.factorial(j) * term[n - j, j]
    return found


def transient(job: Job, statistics: Statistics) -> Arrays:
    """Z at the user's points, the populations and the cumulants."""
    z = statistics.z[: len(job.counting.points)].astype(complex)
    return {"Z": z, "population": statistics.populations, **cumulants(job, statistics.cumulants)}


def rates(job: Job, statistics: Statistics) -> Arrays:
    """From a steady state: w at the user's points, the populations, the currents, the noises and the other rates."""
    names = {"Z": "w", "population": "population", **FLOWS}
    return {names.get(name, f"{name}_rate"): value for name, value in transient(job, statistics).items()}
