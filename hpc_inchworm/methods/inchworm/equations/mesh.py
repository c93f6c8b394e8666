"""The discretization: the time grid, its quadrature weights, and the cells in which the kernel Λ is kept.

Inside the solver every time is in units of the step. A cell (x, y) holds the diagrams whose forward and backward parts
have these lengths. Only x ≥ y is kept: the rest are mirror images. Cells are grouped in rows of equal x − y. Along a
row, p(u − x, v − y) varies slowly once x + y is large, so it is interpolated between a few nodes, and Λ is gathered on
those nodes alone.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ..diagrams.sizes import BLOCK

STENCIL = 4  # nodes that a cell is shared among
END_POINTS = 6  # grid points whose quadrature weight is not one
MAX_MEMORY_STEPS = 1024
TAPERED_SHARE = 0.4  # of the memory
CRUDER_MEMORY = 1.4  # the test of the memory shortens it by this factor
_CRUDER_NODES = 1.2  # and thins the nodes by this one
_HORIZON_MEMORIES = 4  # in the steady state G is followed for this many memory times
_PASSBAND = 1.5  # radians a step on each side of a state's energy
_ROLL_OFF = 0.5  # radians a step


@cache
def end_corrections(phase: float) -> NDArray[np.float64]:
    """c_j such that ∫₀^∞ f ≈ Σ_j (1 + c_j) f(j) for functions that turn by up to `phase` radians a step.

    Gregory's rule makes the error vanish to high order at zero frequency. This one spreads those zeros over the band
    of frequencies that occur, and a fifth beyond, which is some tens of times more accurate at the band's edge.
    """
    theta = np.clip(1.2 * phase, 0.2, 2.4) * np.cos(np.pi * (np.arange(END_POINTS // 2) + 0.5) / END_POINTS)
    defect = 1j / theta - 1 / (1 - np.exp(1j * theta))
    waves = np.exp(1j * np.outer(theta, np.arange(END_POINTS)))
    return np.linalg.solve(np.concatenate([waves.real, waves.imag]), np.concatenate([defect.real, defect.imag]))


def interpolation(nodes: NDArray[np.int64], points: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """For each point, the first of the nearest `STENCIL` nodes and the Lagrange weights [point, STENCIL] of these."""
    count = min(STENCIL, len(nodes))
    first = np.clip(np.searchsorted(nodes, points) - count // 2, 0, len(nodes) - count)
    near = nodes[first[:, None] + np.arange(count)]
    weights = np.zeros((len(points), STENCIL))
    for k in range(count):
        others = np.delete(near, k, axis=1)
        weights[:, k] = np.prod((points[:, None] - others) / (near[:, k, None] - others), axis=1)
    return first, weights


@dataclass(frozen=True)
class Mesh:
    """step: the grid's spacing, in the junction's units of time.
    steps: the number of steps to t_max; 0 in the steady state.
    memory: the memory time, which is the largest offset between the branches, the longest branch and the longest Σ,
        in steps.
    phase: the angle through which the fastest integrand turns in a step.
    fineness: nodes along a row are (x + y) / fineness apart in y.
    """

    step: float
    steps: int
    memory: int
    phase: float
    fineness: float = 8.0

    @property
    def steady(self) -> bool:
        """Whether there is no transient."""
        return self.steps == 0

    @property
    def times(self) -> NDArray[np.float64]:
        """The grid, in the junction's units; [inf] for the steady state. Its end is rid of the rounding of the step."""
        if self.steady:
            return np.array([np.inf])
        t_max = float(f"{self.steps * self.step:.15g}")
        return np.linspace(0, t_max, self.steps + 1)

    @property
    def horizon(self) -> int:
        """A bound on the times u and v of the two branches."""
        return _HORIZON_MEMORIES * self.memory if self.steady else self.steps

    @cached_property
    def cruder(self) -> "Mesh":
        """The same grid with fewer nodes and, if the memory is cut at all, less of it: a test of both."""
        memory = self.memory if self.memory == self.steps else max(1, round(self.memory / CRUDER_MEMORY))
        return replace(self, memory=memory, fineness=self.fineness / _CRUDER_NODES)

    def weights(self, count: int) -> NDArray[np.float64]:
        """Quadrature weights of the times 0 … count − 1.

        A function of a time difference carries these weights from its start. A convolution of such functions then
        carries them too, so that every integral of the two-branch pass is a plain sum.
        """
        return 1 + np.pad(end_corrections(self.phase), (0, count))[:count]

    def taper(self, times: NDArray) -> NDArray[np.float64]:
        """The window that ends the memory. It is smooth, so that it cuts off oscillating tails without a trace."""
        if self.memory == self.steps:
            return 1.0 * (np.abs(times) <= self.memory)
        share_left = 1 - np.abs(times) / self.memory
        return np.sin(np.pi / 2 * np.clip(share_left / TAPERED_SHARE, 0, 1)) ** 2

    def passband(self, length: int, energy: float) -> NDArray[np.float64]:
        """The share that is kept of each frequency in an FFT of this length, for a state of this energy × step.

        On a grid, lines that carry off 2π/step in all return the dot to the energy that it had. Such loops are pure
        noise, but each counts that huge energy, and in the cold they would drown the true energy noise. They pass
        through frequencies far from any that is occupied, and the steady state cuts those out.
        """
        frequencies = 2 * np.pi * np.fft.fftfreq(length)
        detuning = np.abs(np.angle(np.exp(1j * (frequencies + energy))))  # folded into 0 … π
        start = max(_PASSBAND, 1.1 * self.phase) if self.steady else np.pi
        return np.cos(np.pi / 2 * np.clip((detuning - start) / _ROLL_OFF, 0, 1)) ** 2

    @property
    def origin(self) -> int:
        """The index of offset zero in a row."""
        return -(-self.memory // BLOCK) * BLOCK

    @cached_property
    def blocks(self) -> NDArray[np.int64]:
        """[row]: how many blocks hold the offsets a − b from −origin to memory − row."""
        return (self.origin + self.memory - np.arange(self.memory + 1)) // BLOCK + 1

    @cached_property
    def nodes(self) -> list[NDArray[np.int64]]:
        """[row][node]: the y of each node."""
        rows = []
        for row in range(self.memory + 1):
            last, nodes = self.memory - row, [0]
            while nodes[-1] < last:
                spacing = max(1, min(int((row + 2 * nodes[-1]) / self.fineness), last // (STENCIL - 1)))
                nodes.append(last if last - nodes[-1] < 1.5 * spacing else nodes[-1] + spacing)
            rows.append(np.array(nodes))
        return rows

    def row_starts(self, states: int, components: int) -> NDArray[np.int64]:
        """Where each row starts, and the last ends, in the flat array of Λ."""
        numbers_a_block = states**2 * 2 * components * BLOCK  # with real and imaginary parts
        sizes = np.array([len(nodes) for nodes in self.nodes]) * self.blocks * numbers_a_block
        return np.concatenate([[0], np.cumsum(sizes)])

    @cached_property
    def stencils(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """`interpolation` for every cell, as [row, y] and [row, y, STENCIL]."""
        size = self.memory + 1
        first, weights = np.zeros((size, size), dtype=np.int64), np.zeros((size, size, STENCIL))
        for row, nodes in enumerate(self.nodes):
            first[row, : size - row], weights[row, : size - row] = interpolation(nodes, np.arange(size - row))
        return first, weights
