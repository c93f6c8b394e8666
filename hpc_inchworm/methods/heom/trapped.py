"""States of the dot that cannot decay, because every transition out of them lies outside the bands.

Such a state keeps whatever weight it starts with, so the steady state is not unique and its matrix is singular. The
steady state that is given is that of a dot which is not caught there. A weak, narrow reservoir at each of those
transitions selects it, and fades as the budget grows. A plain jump would not do: it also empties the virtual
occupation of the state.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.junction import FLIPS, OCCUPIED, STATES, Junction
from .scales import Scales

_NO_COUPLING = 1e-3  # of the level's width


class Drains(NamedTuple):
    """Lorentzian reservoirs that are not counted: Γ(ω) = gamma / (1 + ((ω − ω₀)/half_width)²) around each ω₀.

    Those above the mean μ are empty, and the others are filled.
    """

    energies: tuple[float, ...] = ()
    gamma: float = 0.0
    half_width: float = 1.0

    def transfer_function(self, points: NDArray[np.complex128], centre: float) -> NDArray[np.complex128]:
        """Their part of H(z) and of −dH/dz, as [side of c, side of b, H or its slope, point]; see `modes`."""
        total = np.zeros((2, 2, 2, len(points)), dtype=complex)
        for omega in self.energies:
            resolvent = 1 / (points - omega + 1j * self.half_width)
            sides = np.outer([1, -1], [1, 0] if omega > centre else [0, -1])
            total += self.gamma * self.half_width * np.multiply.outer(sides, [resolvent, resolvent**2])
        return total


def trapped_states(junction: Junction, scales: Scales) -> dict[str, list[float]]:
    """For each state that has ways down in energy, none of them open: the frequencies of these transitions."""
    energies, electrons, found = junction.dot.energies, OCCUPIED.sum(axis=1), {}
    for state, targets in enumerate(FLIPS):
        entering = electrons[targets] - electrons[state]
        omega = (energies[targets] - energies[state]) * entering
        downhill = omega[entering * (omega - scales.centre) < 0]
        nearby = downhill[:, None] + scales.width * np.linspace(-1, 1, 9)
        coupling = sum(lead.coupling(nearby).max(initial=0) for lead in junction.leads.values())
        if len(downhill) and coupling < _NO_COUPLING * scales.width:
            found[STATES[state]] = downhill.tolist()
    return found


def drains(junction: Junction, scales: Scales, strength: float) -> Drains:
    """The reservoirs that empty the trapped states, with this fraction of the level's width."""
    energies = sorted({omega for downhill in trapped_states(junction, scales).values() for omega in downhill})
    return Drains(tuple(energies), strength * scales.width, scales.width) if energies else Drains()


def notes(junction: Junction, scales: Scales) -> list[str]:
    """What the user must know of them."""
    names = " or ".join(f"`{name}`" for name in trapped_states(junction, scales))
    note = (
        f"The dot cannot decay from {names}: the transitions lie outside the bands. This is the steady state of a dot "
        "that is not caught there. One that starts there stays, as a finite time.t_max shows."
    )
    return [note] if names else []
