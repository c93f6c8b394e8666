"""States of the dot that cannot decay, because every transition out of them lies outside the bands.

Such a state keeps whatever weight it starts with, so the steady state is not unique and its matrix is singular. The
steady state that is given has them empty. A weak jump out of each selects it, and fades as the budget grows.
"""

import numpy as np
from numpy.typing import NDArray

from ...model.junction import FLIPS, OCCUPIED, STATES, Junction
from .contour import Scales

_NO_COUPLING = 1e-3  # of the level's width


def missing_decays(junction: Junction, scales: Scales) -> NDArray[np.bool_]:
    """[to, from]: the transitions that would lower the energy of a state which has no other way down."""
    energies, electrons = junction.dot.energies, OCCUPIED.sum(axis=1)
    missing = np.zeros((len(STATES), len(STATES)), dtype=bool)
    for state, targets in enumerate(FLIPS):
        entering = electrons[targets] - electrons[state]
        omega = (energies[targets] - energies[state]) * entering
        downhill = entering * (omega - scales.centre) < 0
        nearby = omega[downhill, None] + scales.width * np.linspace(-1, 1, 9)
        if sum(lead.coupling(nearby).max(initial=0) for lead in junction.leads.values()) < _NO_COUPLING * scales.width:
            missing[targets[downhill], state] = True
    return missing


def jumps(missing: NDArray[np.bool_], rate: float) -> NDArray[np.float64]:
    """The generator [to, from] of these transitions at this rate."""
    return rate * (missing - np.diag(missing.sum(axis=0)))


def notes(missing: NDArray[np.bool_]) -> list[str]:
    """What the user must know of them."""
    names = [f"`{STATES[state]}`" for state in np.flatnonzero(missing.any(axis=0))]
    note = (
        f"The dot cannot decay from {' or '.join(names)}: the transitions lie outside the bands. This is the steady "
        "state of a dot that is not caught there; one that starts there stays, which a finite time.t_max shows."
    )
    return [note] if names else []
