"""The golden-rule jumps of the master equation, and its generator with counting fields."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...model import series
from ...model.counting import PARAMETERS, Fields
from ...model.junction import Junction, Lead
from ..spins import SIGNS


@dataclass(frozen=True)
class Jumps:
    """Tunnelling events between the dot's states. Matrices are [to, from].

    couplings: [lead, to, from], 2Γ(ω) for the spin that jumps.
    log_rates: [lead, to, from], the log of 2Γ(ω) f(ω) into the dot and of 2Γ(ω) (1 − f(ω)) out of it.
    particles, spin, energy: what the lead gains in the jump, of N, of N↑ − N↓ and of energy.
    """

    couplings: NDArray[np.float64]
    log_rates: NDArray[np.float64]
    particles: NDArray[np.float64]
    spin: NDArray[np.float64]
    energy: NDArray[np.float64]

    @classmethod
    def of(cls, junction: Junction) -> "Jumps":
        """The jumps of a junction with continuous bands."""
        dot, leads = junction.dot, junction.leads.values()
        occupied, flips = dot.occupied, dot.flips
        particles, spin, omega = np.zeros((3, len(flips), len(flips)))
        for state, which in np.argwhere(flips >= 0).tolist():
            jump = flips[state, which], state
            particles[jump] = 1 if occupied[state, which] else -1
            spin[jump] = particles[jump] * SIGNS[which]
            omega[jump] = dot.epsilon[which] + (dot.U if occupied[state, 1 - which] else 0)
        masks = {which: spin * particles == SIGNS[which] for which in dot.spins}
        couplings = np.array(
            [2 * sum(lead.of_spin(which).coupling(omega) * mask for which, mask in masks.items()) for lead in leads]
        )
        chances = [
            np.where(particles > 0, lead.log_occupation(omega, holes=True), lead.log_occupation(omega))
            for lead in leads
        ]
        with np.errstate(divide="ignore"):
            return cls(couplings, np.log(couplings) + chances, particles, spin, particles * omega)

    def counting_spin(self) -> "Jumps":
        """The same jumps, in which λ counts N↑ − N↓ and χ nothing."""
        return replace(self, particles=self.spin, energy=np.zeros_like(self.energy))

    @property
    def rates(self) -> NDArray[np.float64]:
        """[lead, to, from]."""
        return np.exp(self.log_rates)

    @property
    def escape(self) -> NDArray[np.float64]:
        """The total rate out of each state."""
        return self.rates.sum(axis=(0, 1))

    @property
    def generator(self) -> NDArray[np.float64]:
        """M in dp/dt = M p, at zero field."""
        return self.rates.sum(axis=0) - np.diag(self.escape)

    def generator_at(self, fields: Fields) -> NDArray[np.complex128]:
        """[point, to, from]: M with each jump weighted by exp(iλ particles + iχ energy)."""
        phases = np.multiply.outer(fields.lam, self.particles) + np.multiply.outer(fields.chi, self.energy)
        return np.exp(self.log_rates + 1j * phases).sum(axis=1) - np.diag(self.escape)

    def generator_series(self, lead: int, order: int) -> NDArray[np.float64]:
        """[coefficient, to, from]: the series of M in the fields of one lead."""
        signs = np.array([self.particles**i for i, _ in series.exponents(order)])
        terms = signs * series.transfer(order, 1, self.energy) * self.rates[lead]
        terms[0] = self.generator
        return terms

    def rate_slopes(self, junction: Junction) -> NDArray[np.float64]:
        """[by μ or T, lead, to, from]: the derivatives of each lead's rates by its own μ and T."""
        omega = self.particles * self.energy
        slopes = np.stack([_occupation_slopes(lead, omega) for lead in junction.leads.values()], axis=1)
        return np.where(self.couplings > 0, -self.particles * self.couplings * slopes, 0.0)


def _occupation_slopes(lead: Lead, omega: NDArray[np.float64]) -> NDArray[np.float64]:
    """∂f/∂μ and ∂f/∂T. At T = 0 they vanish, but for the step at ω = μ, where the first does not exist."""
    if math.isfinite(lead.beta):
        return lead.occupation_slopes(omega)
    slopes = np.zeros((len(PARAMETERS), *omega.shape))
    slopes[0, omega == lead.mu] = np.nan
    return slopes
