"""The leads' transfer function, from which the modes are made:  H(z) = Σ_ℓ ∫dω (Γ_ℓ/π) c b / (z − ω).

In a wide band c b tends to a constant, its value c b|∞ at f = 1/2, plus a part that is odd about the Fermi level. The
constant has no memory: it is a static term on the dot, and is kept exactly. The rest is cut off by a Lorentzian:

    Γ c b  →  Γ c b|∞ + Γ (c b − c b|∞) / (1 + ((ω − centre)/cutoff)²)

That errs by the square of the dot's energies over the cutoff, where a Lorentzian band errs by their first power.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.bands import LorentzianBand, UnboundedBand, WideBand, graded
from ...model.junction import Junction, Lead
from ...model.quadrature import discretize
from .drains import Drains
from .dressing import Dressing

Complex = NDArray[np.complex128]
_CHUNK = 4096  # frequencies at a time
_LEAST_TEMPERATURE = 0.1  # of the resolution, in ∂f/∂μ and ∂f/∂T
_TAPERED = 4.0  # widths of a taper, beyond which χω has faded


class Limits(NamedTuple):
    """How far one rung follows the leads. Each limit recedes as the budget grows.

    resolution: the finest feature that the modes aim at.
    drains: what empties the states that cannot decay.
    cutoff: the band that stands for a wide one, in the part of c b that has a memory.
    """

    resolution: float
    drains: Drains = Drains()
    cutoff: LorentzianBand | None = None

    def cut_off(self, lead: Lead) -> Lead:
        """The lead, with the cutoff in place of a wide band."""
        return replace(lead, band=self.cutoff) if self.cutoff and isinstance(lead.band, WideBand) else lead


def _nodes(lead: Lead, dressing: Dressing, cuts: NDArray[np.float64], least_temperature: float) -> tuple[NDArray, ...]:
    """The energies and weights of a quadrature that resolves the probes, the fields and ∂f/∂μ."""
    if lead.beta * least_temperature > 1 and getattr(dressing, "varied", 0):
        cuts = np.append(cuts, graded(lead.mu, 2 * least_temperature, 32 * least_temperature))
    if not isinstance(lead.band, UnboundedBand):
        return discretize(lead, 4 * dressing.reach, cuts)
    if dressing.reach:
        centre, span = dressing.taper.centre, _TAPERED * dressing.taper.width
        cuts = np.append(cuts, centre + np.linspace(-span, span, 2 + math.ceil(span * dressing.reach)))
    return discretize(lead, 0, cuts)


def _products(c: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    """[component and side of c and likewise of b, ω]."""
    return (c.reshape(-1, 1, c.shape[-1]) * b.reshape(-1, b.shape[-1])).reshape(-1, b.shape[-1])


def transfer_function(
    junction: Junction, dressing: Dressing, limits: Limits, centre: float, points: Complex
) -> tuple[Complex, Complex, NDArray[np.float64]]:
    """H(z) and −dH/dz as [component and side of c, likewise of b, point], without the static term G; and G."""
    size, least = 2 * len(dressing.product), _LEAST_TEMPERATURE * limits.resolution
    total, static = np.zeros((size * size, 2 * len(points)), dtype=complex), np.zeros((size * size, 1))
    for index, lead in enumerate(junction.leads.values()):
        at_infinity = np.zeros_like(static)
        if isinstance(lead.band, WideBand):
            at_infinity = _products(*dressing.sides(index, replace(lead, beta=0.0), np.array([centre]), least))
            static += lead.height * at_infinity
        energies, weights = _nodes(limits.cut_off(lead), dressing, points.real, least)
        for start in range(0, len(energies), _CHUNK):
            omega, weight = energies[start : start + _CHUNK], weights[start : start + _CHUNK]
            products = _products(*dressing.sides(index, lead, omega, least)) - at_infinity
            used, resolvent = products.any(axis=1), 1 / (points - omega[:, None])
            total[used] += (products[used] * weight @ np.hstack([resolvent, resolvent**2]).view(float)).view(complex)
    both = total.reshape(size, size, 2, -1)
    both[:2, :2] += limits.drains.transfer_function(points, centre)
    return both[:, :, 0], both[:, :, 1], static.reshape(size, size)
