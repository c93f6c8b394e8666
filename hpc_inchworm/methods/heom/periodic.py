"""The periodic steady state: the ρ that a whole number of periods takes to e^(w × their length) ρ.

Period after period would take as long as the slowest decay. Anderson's mixing of the last few finds it sooner.
The mean power of the drives is integrated along the way; κ is a group's coupling, and I its current into the dot:

    W = ⟨ −gate dn/dt + Σ_group (bias I + H_tunnelling (dκ/dt)/κ) ⟩
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ...parallel.partition import Partition
from ..interface import State
from .dressing import Dressing
from .driven_generator import DrivenGenerator
from .failure import NotConverged
from .forward import error_of, inverse, normalized_steps
from .krylov import norm
from .readout import Readout
from .sparse import Vector
from .stepping import Stepper

Array = NDArray[np.float64]
_DEPTH, _MOST_ROUNDS = 10, 60
_SETTLED = 3.0  # times what a step may err by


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


def _round(stepper: Stepper, dressing: Dressing, start: Vector, span: float) -> Array:
    """Carry `start` over the span. Returns the means over it of d log Z/dt, the power if it is read, and the dot."""
    stepper.x, stepper.t, stepper.error, states = start.copy(), 0.0, 0.0, stepper.readout.states
    total: Array = np.zeros(())
    for step, gain in normalized_steps(stepper, dressing, span):
        times, weights, numbers = step.stages
        first = numbers[..., 0]
        work = [weights @ power(stepper.driven, times, first, step.slopes[..., 0])] if first.shape[1] > states else []
        total = total + np.concatenate([gain, work, weights @ first[:, :states]])
    return total / span


def _mixed(partition: Partition, history: deque[tuple[Vector, Vector]]) -> Vector:
    """From pairs of a round's end and its change: the combination of the ends whose change is the least."""
    (end, change), earlier = history[-1], list(history)[:-1]
    if not earlier:
        return end
    differences = np.array([(other - change).ravel() for _, other in earlier])
    gram, overlaps = partition.total(differences @ differences.T), partition.total(differences @ change.ravel())
    sizes = np.sqrt(gram.diagonal()) + 1e-300
    weights = np.linalg.lstsq(gram / np.outer(sizes, sizes), -overlaps / sizes, rcond=1e-12)[0] / sizes
    weights = partition.comm.bcast(weights)
    return end + sum(weight * (other - end) for weight, (other, _) in zip(weights, earlier, strict=True))


def periodic_state(stepper: Stepper, dressing: Dressing, span: float, saved: State) -> tuple[Array, float]:
    """The means of `_round` in the periodic state, and the error in their integrals over the span.

    It starts from saved["vector"], which is kept up to date.
    """
    partition, history = stepper.partition, deque[tuple[Vector, Vector]](maxlen=_DEPTH)
    for count in range(_MOST_ROUNDS):
        start = saved["vector"]
        start = start @ inverse(dressing, stepper.readout(start)[: stepper.readout.states].sum(axis=0))
        means = _round(stepper, dressing, start, span)
        history.append((stepper.x, stepper.x - start))
        following = _mixed(partition, history)
        change = max(norm(partition, vector - start) for vector in (following, stepper.x)) / norm(partition, start)
        if count and change < _SETTLED * stepper.tolerance:
            return means, change + error_of(stepper)
        saved.update(vector=following, fraction=1 - 0.7 ** (count + 1))
    raise NotConverged("the periods did not settle")
