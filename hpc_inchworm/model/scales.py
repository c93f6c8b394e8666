"""The energies that set how the dot responds to its leads."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .junction import Junction
from .quadrature import discretize


@dataclass(frozen=True)
class Scales:
    """centre: the mean chemical potential.
    width: Γ, the largest broadening of a level at a transition of the dot or at a Fermi level.
    temperature: the highest one, but no more than the bands' width.
    energy: E, the distance from `centre` to the nearest transition, plus half the bias, Γ and the temperature.
    """

    centre: float
    width: float
    temperature: float
    energy: float

    @classmethod
    def of(cls, junction: Junction) -> "Scales":
        """The scales of a junction of continuous bands."""
        leads, transitions = junction.leads.values(), junction.dot.addition_energies
        mus = np.array([lead.mu for lead in leads])
        low, high = junction.band_edges
        temperature = max(1 / max(lead.beta, 4 / (high - low)) for lead in leads)
        width = _level_width(junction, np.append(transitions, np.clip(mus, low, high)))
        distance = np.abs(transitions - mus.mean()).min()
        return cls(float(mus.mean()), width, temperature, float(distance + np.ptp(mus) / 2 + width + temperature))


def _level_width(junction: Junction, energies: NDArray[np.float64]) -> float:
    """The self-consistent Γ = max −Im Δ(x + iΓ) over these energies x, which a narrow peak of Γ(ω) cannot mislead."""
    if len(junction.wide_leads) == len(junction.leads):
        return sum(lead.height for lead in junction.leads.values()) or 1e-7 * junction.fastest_frequency
    width, least = junction.fastest_frequency, 1e-7 * junction.fastest_frequency
    distances = width * 2.0 ** -np.arange(25)
    cuts = np.add.outer(energies, np.append(distances, -distances)).ravel()
    shaped = [lead for name, lead in junction.leads.items() if name not in junction.wide_leads]
    omega, weight = map(np.concatenate, zip(*(discretize(lead, 0, cuts) for lead in shaped), strict=True))
    wide = sum(junction.leads[name].height for name in junction.wide_leads)
    for _ in range(40):
        broadening = wide + max(float(weight @ (width / ((omega - x) ** 2 + width**2))) for x in np.unique(energies))
        width, before = max(math.sqrt(width * broadening), least), width
        if width > 0.99 * before:
            break
    return width
