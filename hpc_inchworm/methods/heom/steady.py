"""The steady state: L ρ = w ρ with tr ρ = 1, where w = lim log Z / t."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..interface import State
from .dressing import Series
from .failure import NotConverged
from .generator import Generator
from .ilu import IncompleteLU
from .krylov import norm
from .linear import MOST_CYCLES, LinearSolver
from .sparse import Vector

_LEAST_RESIDUE = 1e-2  # of the largest: an eigenvalue that shows less in Z is an artefact of the cut


class SteadySolver(LinearSolver):
    """`saved` is the work so far, which is kept up to date."""

    def __init__(
        self, generator: Generator, width: float, accuracy: float, saved: State, poll: Callable[[], None]
    ) -> None:
        super().__init__(generator, width, accuracy, poll)
        self.saved = saved

    def state(self, factors: IncompleteLU | None = None) -> Vector:
        """ρ at zero field, in the first lane of the saved vector, which has one for each component."""
        lanes = np.arange(len(self.generator.product))
        rho = self.saved.setdefault("vector", self.mixed_state(np.zeros(len(lanes))))
        self.solve(factors or self.factors(0.0), self.mixed_state(np.array([-self.width])), rho, lanes == 0)
        return rho

    def cumulant_rates(self, series: Series) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The Taylor coefficients of w [component] and the populations [state], by Rayleigh-Schrödinger theory:

        w_k = Σ tr L_m ρ_n,     L_0 ρ_k = Σ (w_m − L_m) ρ_n,     over m + n = k with m > 0.
        """
        generator, factors, rates = self.generator, self.factors(0.0), np.zeros(len(series.degrees))
        rho, highest = self.state(factors), int(series.degrees.max())
        for degree in range(1, highest + 1):
            self.saved["fraction"], chosen = degree / (highest + 1), series.degrees == degree
            applied = generator.times(generator.whole(rho * (series.degrees < degree)), fields=True)[..., chosen]
            rates[chosen] = self.trace(generator.whole(applied))[0]
            if degree < highest:
                self.solve(factors, rho @ np.einsum("kmn,m->nk", series.product[chosen], rates) - applied, rho, chosen)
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
        trace = np.bincount(2 * generator.dot_rows, minlength=size)[live]
        residues = np.abs((trace @ vectors) * np.linalg.solve(vectors, 1.0 * (trace > 0)))
        shown = values[residues >= _LEAST_RESIDUE * residues.max()]
        return complex(shown[shown.real.argmax()])

    def rate_at_point(self, guess: complex) -> complex:
        """The eigenvalue w near `guess`, by Newton's method. The two lanes are its real and imaginary component."""
        generator, partition, saved, factors = self.generator, self.partition, self.saved, self.factors(guess.real)
        w = complex(*saved.get("rate", [guess.real, guess.imag]))
        rho = generator.whole(saved.get("vector", self.mixed_state(np.array([1.0, 0])))).view(complex)

        def trace(whole: Vector) -> complex:
            return complex(*self.trace(whole.view(float))[0])

        def shifted(whole: Vector) -> Vector:
            return generator.times(whole, fields=True) - (w * partition.local(whole).view(complex)).view(float)

        def jacobian(whole: Vector) -> Vector:
            return shifted(whole) - (self.width * trace(whole) * own).view(float)

        sizes: list[float] = []
        for _ in range(2 * MOST_CYCLES):
            own, residual, dressed = partition.local(rho), shifted(rho.view(float)), "vector" in saved
            size = norm(partition, residual) / ((self.width + abs(w)) * norm(partition, own.view(float)))
            if size <= self.accuracy:
                return w
            sizes.append(size)
            if not size < max(sizes[-4:-1] if len(sizes) > 4 else [np.inf]) / 2:
                break
            reduction = max(min(size, 1e-2), 0.5 * self.accuracy / size) if dressed else 1e-3
            change = self.correction(factors, jacobian, -residual, reduction)
            # The first step only dresses the dot with its modes: the w that it gives is worse than the guess.
            w, rho = w + dressed * self.width * trace(change), rho + change.view(complex)
            rho /= trace(rho.view(float))
            saved.update(vector=partition.local(rho).view(float), rate=np.array([w.real, w.imag]))
        raise NotConverged("Newton's method did not find the rate")
