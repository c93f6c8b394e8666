"""The errors of the time step and of the memory time, from the two lowest orders, which have no noise to speak of.

Both orders are solved on the run's grid and on one twice as fine. The change at second order is added to the result.
What the second order alone contributes to that change stands for the higher orders' part, which is unknown: it is the
error. Where the second order has no diagrams, the change at first order stands for that part.

The first order is also solved with a longer memory. A result can swing slowly with the memory time, as at weak coupling
in the cold, and the test with a shorter one that the replicas make may then see no change.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....model.junction import Junction
from ..equations.mesh import CRUDER_MEMORY, END_POINTS, Mesh
from ..equations.orders import orders_with_diagrams
from ..equations.statistics import Solution
from . import truncation

_MEMORY = 32  # steps: the error of the step arises at short times
_STEADY_MEMORY = 64  # a shorter one blurs the conservation of energy, by more than the step does in the cold
_MORE_NODES = 1.5  # on a finer grid
_EARLY = 2 * END_POINTS  # p(t, t) is right only from this many steps on, so the first times take a much finer grid
_LEFT_ON_FINE_GRID = 1 / 7  # of the change, if the error falls with at least the third power of the step
_WHOLE_TAIL = 1 / (1 - CRUDER_MEMORY**-2)  # times the change, if the error falls with the square of the memory time

Solve = Callable[[str, Mesh, int], Solution]  # from a name, a mesh and an order, with `exact_plan`


def memory_change(mesh: Mesh, solve: Solve) -> list[Solution]:
    """The shift that stands for what the memory leaves out at first order; none if it is not cut."""
    if mesh.memory == mesh.steps:
        return []
    longer = replace(mesh, memory=min(round(CRUDER_MEMORY * mesh.memory), mesh.horizon))
    return [(solve("longer", longer, 1) - solve("as_long", mesh, 1)) * _WHOLE_TAIL]


def _finer(mesh: Mesh, factor: int) -> Mesh:
    fineness = mesh.fineness * _MORE_NODES
    return Mesh(mesh.step / factor, mesh.steps * factor, mesh.memory * factor, mesh.phase / factor, fineness)


def step_change(junction: Junction, mesh: Mesh, order: int, solve: Solve) -> tuple[Solution, list[Solution]]:
    """The correction to a result of this order on `mesh`, and the shifts that stand for the error that is left.

    What `solve` cannot find is NaN in the answer too.
    """
    coarse = replace(mesh, memory=min(mesh.memory, _STEADY_MEMORY if mesh.steady else _MEMORY))
    early = min(mesh.steps, END_POINTS - 1)
    changes = []
    for low in (low for low in orders_with_diagrams(junction) if low <= 2):
        fine = solve(f"fine{low}", _finer(coarse, 2), low).map(lambda values: values[..., ::2])
        if early:
            start = solve(f"early{low}", _finer(replace(coarse, steps=early, memory=early), _EARLY), low)
            fine = fine.map(_starting_with, start)
        changes.append(fine - solve(f"coarse{low}", coarse, low))
    change = changes[:order][-1]
    late = change.map(lambda values: values * (mesh.steady | (np.arange(values.shape[-1]) >= _EARLY)))
    return change, [*_of_higher_orders(junction, mesh, *changes), late * _LEFT_ON_FINE_GRID]


def _of_higher_orders(junction: Junction, mesh: Mesh, first: Solution, both: Solution | None = None) -> list[Solution]:
    """The shifts that stand for the orders from the third up, given the changes up to the first and the second."""
    if both is not None:
        return [both - first if mesh.steady else (both - first).map(_smaller_at_first, first)]
    if mesh.steady:
        return [first]
    # The first times' change swings through zero, and that of the third order does so later.
    later = first.map(lambda values: np.concatenate([values[..., :1], values[..., :-1]], axis=-1))
    third = np.prod([truncation.ratio(junction, mesh.times, order) for order in (2, 3)], axis=0)  # over the first
    return [shift.map(lambda values: _scaled_at_first(values, third)) for shift in (first, later)]


def _scaled_at_first(values: NDArray, ratio: NDArray[np.float64]) -> NDArray:
    """`values` × `ratio` over the end points of the quadrature, and back to themselves over as many more."""
    return values * ratio ** np.clip((_EARLY - np.arange(values.shape[-1])) / END_POINTS, 0, 1)


def _smaller_at_first(second: NDArray, first: NDArray) -> NDArray:
    """The second order's change. At the first times it is scaled by the rate at which the orders fall off there."""
    sizes = [np.abs(values[..., :_EARLY]).max(axis=(-2, -1), keepdims=True) for values in (second, first)]
    ratio = np.minimum(2 * sizes[0] / np.maximum(sizes[1], 1e-300), 1)
    values = second.copy()
    values[..., 1:END_POINTS] = np.abs(second[..., :END_POINTS]).max(axis=-1, keepdims=True)
    return _scaled_at_first(values, ratio)


def _starting_with(values: NDArray, start: NDArray) -> NDArray:
    """`values`, with the first times taken from `start`, which is on the much finer grid."""
    start = start[..., ::_EARLY]
    return np.concatenate([start, values[..., start.shape[-1] :]], axis=-1)
