"""Linear systems with the generator, by GMRES with ILU(0).

The zero mode is removed by bordering: the matrix is L − Γ ρ_mixed tr. That keeps a solution without a trace.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .failure import NotConverged
from .generator import Generator
from .ilu import IncompleteLU
from .krylov import gmres, norm
from .resources import KRYLOV_VECTORS
from .sparse import Vector

_CYCLE = 2e-5  # the most that one cycle in single precision is asked to take off the residual
MOST_CYCLES = 12
_ROUGH = 1e-3


class LinearSolver:
    """The linear systems of one generator. Vectors are this rank's rows, unless they are called whole.

    width: Γ, the scale of the rates.
    accuracy: how far the residuals must fall.
    poll: is called by all ranks at each iteration.
    stalled: whether a cycle of GMRES has used all its vectors.
    """

    def __init__(self, generator: Generator, width: float, accuracy: float, poll: Callable[[], None]) -> None:
        self.generator, self.partition = generator, generator.partition
        self.width, self.accuracy, self.poll, self.stalled = width, accuracy, poll, False
        self._share = 1 / max(len(generator.dot_rows), 1)
        self._own_dot_rows = np.flatnonzero(np.isin(self.partition.own, generator.dot_rows))

    def trace(self, whole: Vector) -> NDArray[np.float64]:
        """[real or imaginary part, lane]."""
        return whole[self.generator.dot_rows].sum(axis=0)

    def mixed_state(self, lanes: NDArray[np.float64]) -> Vector:
        """The dot with equal populations and no modes, times these numbers."""
        x = np.zeros((len(self.partition.own), 2, len(lanes)))
        x[self._own_dot_rows, 0] = self._share * lanes
        return x

    def factors(self, shift: float) -> IncompleteLU:
        """Those of the bordered matrix, less `shift`."""
        return IncompleteLU(self.generator, shift, -self.width * self._share)

    def correction(
        self, factors: IncompleteLU, matrix: Callable[[Vector], Vector], residual: Vector, reduction: float
    ) -> Vector:
        """Roughly matrix⁻¹ residual, whole. `matrix` takes a whole vector."""
        lanes, x, steps = (1,) * residual.shape[-1], self.generator.vector(residual.shape[-1]), 0

        def precondition(flat: Vector) -> Vector:
            nonlocal steps
            self.poll()
            self.partition.place(flat.reshape(residual.shape), x)
            factors.solve(x, lanes)
            steps += 1
            return x

        def operator(flat: Vector) -> Vector:
            return matrix(precondition(flat)).ravel()

        solution = gmres(self.partition, operator, residual.ravel(), max(reduction, _CYCLE), KRYLOV_VECTORS)
        self.stalled |= steps >= KRYLOV_VECTORS
        return precondition(solution)

    def slowest_rate(self, factors: IncompleteLU) -> float:
        """Roughly that of the populations' slowest decay, by two steps of inverse iteration."""
        x = self.generator.vector(1)
        x[self.generator.dot_rows, 0, 0] = np.random.default_rng(0).standard_normal(len(self.generator.dot_rows))
        for _ in range(2):
            source = self.partition.local(x)
            x = self.correction(factors, self._bordered, source / norm(self.partition, source), _ROUGH)
        return 1 / float(np.linalg.norm(x))

    def _bordered(self, whole: Vector) -> Vector:
        """(L₀ − Γ ρ_mixed tr) x."""
        out = self.generator.times(whole, fields=False)
        out[self._own_dot_rows] -= self.width * self._share * self.trace(whole)
        return out

    def solve(self, factors: IncompleteLU, source: Vector, rho: Vector, chosen: NDArray[np.bool_]) -> None:
        """Improve the chosen lanes of `rho`, in place, until the bordered matrix takes them to `source`."""
        goal, before = self.accuracy * norm(self.partition, source), np.inf
        for _ in range(MOST_CYCLES):
            residual = source - self._bordered(self.generator.whole(rho[..., chosen]))
            size = norm(self.partition, residual)
            if size <= goal:
                return
            if not size < 0.5 * before:
                break
            change, before = self.correction(factors, self._bordered, residual, 0.7 * goal / size), size
            rho[..., chosen] += self.partition.local(change)
        raise NotConverged("a linear solve stalled")
