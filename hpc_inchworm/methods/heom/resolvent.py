"""(iω − L)⁻¹ on a fixed source, for one frequency after another."""

import numpy as np

from .linear import LinearSolver
from .sparse import Vector


class Resolvent:
    """The solver's generator must have a basis without Hermitian symmetry, on which it is a complex matrix."""

    def __init__(self, solver: LinearSolver, source: Vector) -> None:
        self.solver, self.source, self._diagonal = solver, source, solver.generator.diagonal

    def __call__(self, omega: float) -> Vector:
        """The whole solution."""
        solver, generator, x = self.solver, self.solver.generator, np.zeros_like(self.source)
        generator.diagonal = self._diagonal - 1j * omega
        solver.solve(solver.factors(0.0), -self.source, x, np.ones(x.shape[-1], dtype=bool))
        generator.diagonal = self._diagonal
        return generator.whole(x)
