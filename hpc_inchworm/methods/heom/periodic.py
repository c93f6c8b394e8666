"""The periodic steady state: the ρ that a whole number of periods takes to e^(w × their length) ρ.

Period after period would take as long as the slowest decay, so the rounds are mixed by Anderson's method. For that they
all take the same steps, and the orders in the fields are settled in turn. Each is then an affine map's fixed point.

The mean power of the drives is integrated along the way; κ is a group's coupling, and I its current into the dot:

    W = ⟨ −gate dn/dt + Σ_group (bias I + H_tunnelling (dκ/dt)/κ) ⟩
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..interface import State
from .anderson import Anderson
from .dressing import Dressing, Series
from .driven_generator import DrivenGenerator
from .failure import NotConverged
from .forward import inverse, normalized
from .krylov import norm
from .readout import Readout
from .stepping import Step, Stepper

Array = NDArray[np.float64]
_FREE_ROUNDS, _MOST_ROUNDS = 2, 150
_IDLE_ROUNDS = 15  # in which the change has not halved
_SETTLED = 3.0  # times what a step may err by
_MORE_STEPS = 1.25  # than were chosen freely, some of which are on the edge of stability


def work_readout(driven: DrivenGenerator) -> Readout:
    """The one that `power` needs."""
    groups = range(len(driven.groups))
    terms = [driven.term(index, power, phase) for index in groups for phase in (1, 1j) for power in (1, 2)]
    return Readout(driven.generator, terms)


def power(driven: DrivenGenerator, times: Array, numbers: Array, slopes: Array) -> Array:
    """[time]: the integrand of W, from the `work_readout` [time, number] at zero field and its slopes."""
    electrons = driven.generator.hierarchy.dot.occupied.sum(axis=1)
    total = -driven.gate(times) * (slopes[:, : len(electrons)] @ electrons)
    for group, parts in zip(driven.groups, numbers[:, len(electrons) :].T.reshape(-1, 2, 2, len(times)), strict=True):
        current, tunnelling = parts[:, 0] + group.coupling(times) * parts[:, 1]
        total += group.bias(times) * group.coupling(times) * current + group.coupling.slope(times) * tunnelling
    return total


def _means(steps: Iterable[Step], stepper: Stepper, dressing: Dressing) -> Array:
    """Over these steps: of d log Z/dt, the power if it is read, and the dot."""
    total: Array = np.zeros(())
    states = stepper.readout.states
    for step, gain in normalized(steps, stepper, dressing):
        times, weights, numbers = step.stages
        first = numbers[..., 0]
        work = [weights @ power(stepper.driven, times, first, step.slopes[..., 0])] if first.shape[1] > states else []
        total = total + np.concatenate([gain, work, weights @ first[:, :states]])
    return total / stepper.t


def _rounds(stepper: Stepper, span: float) -> Iterator[Iterable[Step]]:
    """The steps of each round. The later ones follow those of the last that chose its own."""
    chosen: list[Step] = []

    def freely() -> Iterator[Step]:
        chosen.clear()
        for step in stepper.until(span):
            chosen.append(step)
            yield step

    for _ in range(_FREE_ROUNDS):
        yield freely()
    places = np.linspace(0, len(chosen), 1 + math.ceil(_MORE_STEPS * len(chosen)))
    ends = np.interp(places[1:], range(len(chosen) + 1), [*(step.t for step in chosen), span])
    # A step that overlaps an implicit one is implicit.
    overlapped = (chosen[int(low) : math.ceil(high)] for low, high in pairwise(places))
    tableaus = [min((step.tableau for step in steps), key=lambda tableau: tableau.order) for steps in overlapped]
    for _ in range(_MOST_ROUNDS):
        yield stepper.along(ends, tableaus)


def periodic_state(
    stepper: Stepper, dressing: Dressing, span: float, decay: float, saved: State
) -> tuple[Array, float]:
    """The `_means` in the periodic state, and how far from it the last round may still be.

    decay: the fraction of its way that the slowest mode goes in one round.
    saved: its "vector" is the start, and is kept up to date.
    """
    partition, goal, states = stepper.partition, _SETTLED * stepper.tolerance, stepper.readout.states
    degrees = dressing.degrees if isinstance(dressing, Series) else np.zeros(len(dressing.product), dtype=int)
    distances, degree, mixing = np.zeros(degrees.max() + 1), 0, Anderson(partition.comm)
    least, idle = math.inf, 0
    for count, steps in enumerate(_rounds(stepper, span)):
        start = saved["vector"] @ inverse(dressing, stepper.readout(saved["vector"])[:states].sum(axis=0))
        stepper.x, stepper.t, stepper.error = start.copy(), 0.0, 0.0
        stepper.exactness = decay if count >= _FREE_ROUNDS else 1.0
        means, change = _means(steps, stepper, dressing), stepper.x - start
        for each in range(len(distances)):
            size = norm(partition, start[..., degrees <= each])
            distances[each] = norm(partition, change[..., degrees == each]) / (size * decay)
        if count and distances.max() < goal:
            return means, float(distances.max())
        following = stepper.x
        if count >= _FREE_ROUNDS:
            least, idle = (distances[degree], 0) if distances[degree] < least / 2 else (least, idle + 1)
            while distances[degree] < goal / _SETTLED or idle >= _IDLE_ROUNDS:
                if (degree := degree + 1) == len(distances):
                    return means, float(distances.max())
                mixing, least, idle = Anderson(partition.comm), distances[degree], 0
            following = np.where(degrees < degree, start, following)
            following[..., degrees == degree] = mixing.following(
                *(x[..., degrees == degree] for x in (start, stepper.x))
            )
        saved.update(vector=following, fraction=1 - 0.8 ** (count + 1))
    raise NotConverged("the periods did not settle")
