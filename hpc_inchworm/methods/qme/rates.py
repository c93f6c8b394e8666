"""The golden-rule jumps of the master equation, and its generator with counting fields."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...model import series
from ...model.counting import Fields
from ...model.junction import FLIPS, OCCUPIED, STATES, Junction


@dataclass(frozen=True)
class Jumps:
    """Tunnelling events between the dot's states. Matrices are [to, from].

    log_rates: [lead, to, from], the log of 2Γ(ω) f(ω) into the dot and of 2Γ(ω) (1 − f(ω)) out of it.
    particles, energy: what the lead gains in the jump.
    """

    log_rates: NDArray[np.float64]
    particles: NDArray[np.float64]
    energy: NDArray[np.float64]

    @classmethod
    def of(cls, junction: Junction) -> "Jumps":
        """The jumps of a junction with continuous bands."""
        log_rates = np.full((len(junction.leads), len(STATES), len(STATES)), -np.inf)
        particles, energy = np.zeros_like(log_rates[0]), np.zeros_like(log_rates[0])
        for (state, spin), target in np.ndenumerate(FLIPS):
            leaves = bool(OCCUPIED[state, spin])
            omega = np.array(junction.dot.epsilon[spin] + junction.dot.U * OCCUPIED[state, 1 - spin])
            particles[target, state], energy[target, state] = (1, omega) if leaves else (-1, -omega)
            with np.errstate(divide="ignore"):
                log_rates[:, target, state] = [
                    np.log(2 * lead.coupling(omega)) + lead.log_occupation(omega, holes=leaves)
                    for lead in junction.leads.values()
                ]
        return cls(log_rates, particles, energy)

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
