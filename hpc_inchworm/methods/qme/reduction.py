"""The master equation solved by state reduction (Grassmann, Taksar and Heyman, 1985), in decimal arithmetic.

States are eliminated one by one, and their jumps are passed on to the rest. Each escape rate is found as a sum of
jumps, so nothing is ever subtracted, and every number keeps its relative precision however far the rates are spread.
Arrays hold `decimal.Decimal`s, which have the digits of the current context and do not underflow.
"""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

Precise = NDArray[np.object_]


def precise(array: NDArray[np.float64]) -> Precise:
    """The shortest decimals that round to these floats."""
    return np.array([Decimal(repr(x)) for x in array.ravel().tolist()], dtype=object).reshape(array.shape)


@dataclass(frozen=True)
class Trap:
    """A set of states that all reach each other, and that no jump leaves. Arrays run over its `states`.

    share: the chance of ending here, from all initial states with equal weights.
    populations: its stationary state p.
    dwell: [in, from], the mean time in each state before the dot first reaches the one that was not eliminated.
    """

    states: NDArray[np.intp]
    share: Decimal
    populations: Precise
    dwell: Precise

    def solve(self, source: Precise) -> Precise:
        """x with M x = −source and Σx = 0, for sources [state, …] that sum to zero."""
        excess = self.dwell @ source
        return excess - np.multiply.outer(self.populations, excess.sum(axis=0))


def traps(rates: Precise) -> list[Trap]:
    """The traps of the jumps `rates` [to, from]. The fastest state goes first, and one of each trap stays.

    For eliminated states n and remaining ones r, the table holds the effective rates at [r, r], the dwell times at
    [n, n], the populations relative to r at [n, r], and the chances of arriving at [r, n].
    """
    table, remaining = rates.copy(), list(range(len(rates)))
    while True:
        escape, state = max((sum(table[to, at] for to in remaining if to != at), at) for at in remaining)
        if not escape:
            break
        remaining.remove(state)
        time = 1 / escape
        onward, inward = table[:, state] * time, table[state].copy()
        table += np.multiply.outer(onward, inward)
        table[:, state], table[state], table[state, state] = onward, inward * time, time
    table[np.ix_(remaining, remaining)] = np.eye(len(remaining), dtype=int) * Decimal(1)
    found = []
    for root in remaining:
        states = np.flatnonzero(table[:, root])
        weights, dwell = table[states, root], table[np.ix_(states, states)]
        dwell[states == root] = dwell[:, states == root] = Decimal(0)
        found.append(Trap(states, table[root].sum() / len(table), weights * (1 / weights.sum()), dwell))
    return sorted(found, key=lambda trap: trap.states[0])
