"""The one-branch pass: the self-energy Σ_φ(t), built from the very G that it determines.

The pass inches forward a step at a time. G is first continued with the part of Σ that is known, the ranks sample the
new stretch of Σ with it and add up their parts, and G is continued again.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...parallel.communicator import Communicator
from .diagrams import PHASES
from .diagrams.evaluate import one_branch, workspace
from .diagrams.programs import LINE_ROWS, Branches, one_branch_program
from .mesh import Mesh
from .propagator import Propagator
from .sobol import cumulate, invert, mix, uniforms
from .tables import Tables

_FRACTIONS = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2  # bins for a gap's share of what is left of the length
_BATCH = 4096
_SHAPES_A_BREATH = 2**16


@cache
def _splitting(mesh: Mesh, order: int, parity: int) -> NDArray[np.float64]:
    """[gap, whole steps left, bin]: cumulative probabilities of each gap's share of the length that is left.

    They follow from independent gaps with the density (1 + gap/τ)⁻², given their sum.
    """
    times = (np.arange(4 * mesh.memory + 8) + 0.5) / 4
    left, shares = np.arange(mesh.memory + 1)[:, None] + 0.5, (_FRACTIONS[1:] + _FRACTIONS[:-1]) / 2

    def density(gap: int, length: NDArray[np.float64]) -> NDArray[np.float64]:
        singly_occupied = (gap + parity) % 2 == 0
        return (1 + length * mesh.phase / (10.0 if singly_occupied else 4.0)) ** -2.0

    gaps = 2 * order - 1
    tables, rest = [], density(gaps - 1, times)
    for gap in range(gaps - 2, -1, -1):
        masses = density(gap, left * shares) * np.interp(left * (1 - shares), times, rest) * np.diff(_FRACTIONS)
        tables.append(cumulate(masses + 1e-3 * masses.sum(axis=1, keepdims=True) * np.diff(_FRACTIONS)))
        rest = np.convolve(rest, density(gap, times))[: len(times)]
    return np.array(tables[::-1])


@njit(cache=True)
def _sample(
    program: Branches,
    table: NDArray[np.complex64],
    splitting: NDArray[np.float64],
    fractions: NDArray[np.float64],
    net: NDArray[np.uint32],
    stream: int,
    step: int,
    start: int,
    stop: int,
) -> tuple[NDArray[np.complex128], float]:
    """Sums over shapes start … stop − 1 of one step: of the integrand as [outer state, phase], and of its square."""
    gaps = len(splitting) + 1
    sums, squares = np.zeros((len(program.slot), PHASES), dtype=np.complex128), 0.0
    work = workspace(program.graph, 1)
    for first in range(start, stop, _BATCH):
        points = uniforms(net, mix(stream, step), first, min(_BATCH, stop - first), gaps)
        positions, weights = np.zeros((len(points), gaps + 1), dtype=np.int32), np.ones(len(points))
        for shape in range(len(points)):
            end = step * PHASES + 1 + int(points[shape, 0] * PHASES)
            left = end / PHASES
            for gap in range(gaps - 1):
                share, stretch = invert(splitting[gap, int(left)], fractions, points[shape, gap + 1])
                weights[shape] *= stretch * left
                left *= 1 - share
                positions[shape, gap + 1] = end - int(left * PHASES + 0.5)
            positions[shape, gaps] = end
        values = one_branch(program, table, positions, weights, work)
        for shape in range(len(points)):
            for outer in range(len(sums)):
                sums[outer, (positions[shape, gaps] - 1) % PHASES] += values[shape, outer]
                squares += values[shape, outer].real ** 2 + values[shape, outer].imag ** 2
    return sums, squares


def sample_sigma(
    tables: Tables, table: NDArray[np.complex64], order: int, parity: int, random: tuple, step: int, shapes: range
) -> tuple[list[int], NDArray[np.complex128], float]:
    """The kinds of this parity, and the sums of `_sample` for them, in units of the step."""
    outers = tables.outer_states(parity)
    program, (net, salt) = one_branch_program(order, tables.dot, outers), random
    splitting, stream = _splitting(tables.mesh, order, parity), salt + 2 * order + parity
    sums, squares = _sample(program, table, splitting, _FRACTIONS, net, stream, step, shapes.start, shapes.stop)
    scale = tables.scale**order
    return [tables.dot.kinds[state] for state in outers], sums * scale, squares * scale**2


def one_branch_pass(
    tables: Tables,
    higher: NDArray[np.complex128],
    first_step: int,
    counts: NDArray[np.int64],
    random: tuple,
    comm: Communicator,
    breathe: Callable[[int], None],
) -> None:
    """Fill `higher`, the orders above the first in Σ, from `first_step` on.

    counts[order − 2, parity, step] are the numbers of shapes.
    All ranks call `breathe` together and often, with the number of steps that are finished.
    """
    mesh = tables.mesh
    propagator = Propagator(tables, higher, mesh, mesh.memory)
    propagator.extend(0, first_step)
    table = tables.within_branch(propagator.values)
    for step in range(first_step, mesh.memory):
        propagator.extend(step, step + 1)
        fresh = slice(max(step - 1, 0) * PHASES, (step + 1) * PHASES + 1)
        table[LINE_ROWS:, fresh] = propagator.values[:, fresh]
        sums = np.zeros((len(higher), PHASES), dtype=complex)
        rounds = 1 + int(counts[..., step].max(initial=0)) // (_SHAPES_A_BREATH * comm.size)
        for turn in range(rounds):
            if turn:
                breathe(step)
            for (index, parity), count in np.ndenumerate(counts[..., step]):
                part, parts = turn * comm.size + comm.rank, rounds * comm.size
                shapes = range(int(count) * part // parts, int(count) * (part + 1) // parts)
                if shapes:
                    kinds, values, _ = sample_sigma(tables, table, index + 2, parity, random, step, shapes)
                    sums[kinds] += values * PHASES / count
        comm.allreduce(sums)
        higher[:, step * PHASES + 1 : (step + 1) * PHASES + 1] = sums
        propagator.extend(step, step + 1)
        breathe(step + 1)
