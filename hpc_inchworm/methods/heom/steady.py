"""The steady state: L ρ = w ρ with tr ρ = 1, where w = lim log Z / t.

The zero mode is removed by the bordered matrix L − w − Γ ρ tr, and each linear system is solved by GMRES with ILU(0).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..interface import State
from .dressing import Series
from .failure import NotConverged
from .generator import Generator
from .ilu import IncompleteLU
from .krylov import gmres, norm
from .resources import KRYLOV_VECTORS
from .sparse import Vector

_CYCLE = 2e-5  # the most that one cycle in single precision is asked to take off the residual
_MOST_CYCLES = 12
_LEAST_RESIDUE = 1e-2  # of the largest: an eigenvalue that shows less in Z is an artefact of the cut


class SteadySolver:
    """The linear systems of one generator. Vectors are this rank's rows, unless they are called whole.

    width: Γ, the scale of the rates.
    accuracy: how far the residuals must fall.
    saved: the work so far, which is kept up to date.
    poll: is called by all ranks at each iteration.
    stalled: whether a cycle of GMRES has used all its vectors.
    """

    def __init__(
        self, generator: Generator, width: float, accuracy: float, saved: State, poll: Callable[[], None]
    ) -> None:
        self.generator, self.partition = generator, generator.partition
        self.width, self.accuracy, self.saved, self.poll, self.stalled = width, accuracy, saved, poll, False
        self._dot_rows = generator.dot_images >> 2
        self._mixed = np.isin(self.partition.own, self._dot_rows) / len(self._dot_rows)

    def _trace(self, whole: Vector) -> NDArray[np.float64]:
        """[lane]."""
        return whole[self._dot_rows, 0].sum(axis=0)

    def _mixed_state(self, lanes: NDArray[np.float64]) -> Vector:
        """The dot with equal populations and no modes, times these numbers."""
        x = np.zeros((len(self._mixed), 2, len(lanes)))
        x[:, 0] = np.outer(self._mixed, lanes)
        return x

    def _factors(self, shift: float) -> IncompleteLU:
        count = len(self._dot_rows)
        return IncompleteLU(self.generator, shift, np.full((count, count), -self.width / count))

    def _correction(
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

    def _bordered(self, whole: Vector) -> Vector:
        """(L₀ − Γ ρ_mixed tr) x."""
        out, rows = self.generator.times(whole, fields=False), np.flatnonzero(self._mixed[-len(self._dot_rows) :])
        rows += max(len(out) - len(self._dot_rows), 0)
        out[rows, 0] -= self.width * np.outer(self._mixed[rows], self._trace(whole))
        return out

    def _solve(self, factors: IncompleteLU, source: Vector, rho: Vector, chosen: NDArray[np.bool_]) -> None:
        """Improve the chosen lanes of `rho`, in place, until the bordered matrix takes them to `source`."""
        goal, before = self.accuracy * norm(self.partition, source), np.inf
        for _ in range(_MOST_CYCLES):
            residual = source - self._bordered(self.generator.whole(rho[..., chosen]))
            size = norm(self.partition, residual)
            if size <= goal:
                return
            if not size < 0.5 * before:
                break
            change, before = self._correction(factors, self._bordered, residual, 0.7 * goal / size), size
            rho[..., chosen] += self.partition.local(change)
        raise NotConverged("a linear solve stalled")

    def cumulant_rates(self, series: Series) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The Taylor coefficients of w [component] and the populations [state], by Rayleigh-Schrödinger theory:

        w_k = Σ tr L_m ρ_n,     L_0 ρ_k = Σ (w_m − L_m) ρ_n,     over m + n = k with m > 0.
        """
        generator, factors, rates = self.generator, self._factors(0.0), np.zeros(len(series.degrees))
        rho = self.saved.setdefault("vector", self._mixed_state(np.zeros_like(rates)))
        self._solve(factors, self._mixed_state(np.array([-self.width])), rho, series.degrees == 0)
        highest = int(series.degrees.max())
        for degree in range(1, highest + 1):
            self.saved["fraction"], chosen = degree / (highest + 1), series.degrees == degree
            applied = generator.times(generator.whole(rho * (series.degrees < degree)), fields=True)[..., chosen]
            rates[chosen] = self._trace(generator.whole(applied))
            if degree < highest:
                self._solve(factors, rho @ np.einsum("kmn,m->nk", series.product[chosen], rates) - applied, rho, chosen)
        return rates, generator.on_dot(generator.whole(rho[..., :1]), (1,))[:, 0]

    def leading_eigenvalue(self) -> complex:
        """The w at a point, from the dense matrix of a small hierarchy."""
        generator, size = self.generator, 2 * self.partition.size
        columns = []
        for unit in np.eye(size):
            x = generator.vector(2)
            x[..., 0] = unit.reshape(-1, 2)
            columns.append(generator.whole(generator.times(x, fields=True)).view(complex).ravel())
        live = np.column_stack([np.ones_like(generator.real), ~generator.real]).ravel()
        values, vectors = np.linalg.eig(np.array(columns).T[np.ix_(live, live)])
        trace = np.bincount(2 * self._dot_rows, minlength=size)[live]
        residues = np.abs((trace @ vectors) * np.linalg.solve(vectors, 1.0 * (trace > 0)))
        shown = values[residues >= _LEAST_RESIDUE * residues.max()]
        return complex(shown[shown.real.argmax()])

    def rate_at_point(self, guess: complex) -> complex:
        """The eigenvalue w near `guess`, by Newton's method. The two lanes are its real and imaginary component."""
        generator, partition, saved, factors = self.generator, self.partition, self.saved, self._factors(guess.real)
        w = complex(*saved.get("rate", [guess.real, guess.imag]))
        rho = generator.whole(saved.get("vector", self._mixed_state(np.array([1.0, 0])))).view(complex)

        def trace(whole: Vector) -> complex:
            return complex(*self._trace(whole.view(float)))

        def shifted(whole: Vector) -> Vector:
            return generator.times(whole, fields=True) - (w * partition.local(whole).view(complex)).view(float)

        def jacobian(whole: Vector) -> Vector:
            return shifted(whole) - (self.width * trace(whole) * own).view(float)

        sizes: list[float] = []
        for _ in range(2 * _MOST_CYCLES):
            own, residual, dressed = partition.local(rho), shifted(rho.view(float)), "vector" in saved
            size = norm(partition, residual) / ((self.width + abs(w)) * norm(partition, own.view(float)))
            if size <= self.accuracy:
                return w
            sizes.append(size)
            if not size < max(sizes[-4:-1] if len(sizes) > 4 else [np.inf]) / 2:
                break
            reduction = max(min(size, 1e-2), 0.5 * self.accuracy / size) if dressed else 1e-3
            change = self._correction(factors, jacobian, -residual, reduction)
            # The first step only dresses the dot with its modes: the w that it gives is worse than the guess.
            w, rho = w + dressed * self.width * trace(change), rho + change.view(complex)
            rho /= trace(rho.view(float))
            saved.update(vector=partition.local(rho).view(float), rate=np.array([w.real, w.imag]))
        raise NotConverged("Newton's method did not find the rate")
