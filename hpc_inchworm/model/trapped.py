"""States of the dot that cannot decay, because every transition out of them lies outside the bands.

Such a state keeps whatever weight it starts with, so the steady state is not unique and its equations are singular. The
steady state that a method gives is that of a dot which is not caught there.
"""

import numpy as np

from .junction import Junction
from .scales import Scales

_NO_COUPLING = 1e-3  # of the level's width


def trapped_states(junction: Junction, scales: Scales) -> dict[str, list[float]]:
    """For each state that has ways down in energy, none of them open: the frequencies of these transitions."""
    dot = junction.dot
    energies, electrons, found = dot.energies, dot.occupied.sum(axis=1), {}
    for state, flips in enumerate(dot.flips):
        targets = flips[flips >= 0]
        entering = electrons[targets] - electrons[state]
        omega = (energies[targets] - energies[state]) * entering
        downhill = omega[entering * (omega - scales.centre) < 0]
        nearby = downhill[:, None] + scales.width * np.linspace(-1, 1, 9)
        coupling = sum(lead.coupling(nearby).max(initial=0) for lead in junction.leads.values())
        if len(downhill) and coupling < _NO_COUPLING * scales.width:
            found[dot.states[state]] = downhill.tolist()
    return found


def trapped_notes(junction: Junction, scales: Scales) -> list[str]:
    """What the user must know of them."""
    names = " or ".join(f"`{name}`" for name in trapped_states(junction, scales))
    note = (
        f"The dot cannot decay from {names}: the transitions lie outside the bands. This is the steady state of a dot "
        "that is not caught there. One that starts there stays, as a finite time.t_max shows."
    )
    return [note] if names else []
