"""The steady state without the transient.

At long times p_φ(u, v) = e^(w (u + v)/2) k_φ(u − v), where w is the rate of log Z. The two-branch equation becomes

    k = GG(w) S,    S = Λ(w) k,

with each cell of Λ weighted by e^(−w (x + y)/2). The pole of GG (see `free_pair`) gets an amplitude a of its own:

    k = regular S + a × wave,    distance × a = |A|² Σ_δ wave(δ)* S(δ)

Newton's method solves this for k, a and w, which have the components of the channel: for a Taylor series, each
iteration with the zero-field Jacobian settles one more order.
"""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from .cells import PAD, Cells, add_mirrored, apply, front_width, fronts, unpack
from .channels import Channel
from .free_pair import Complex, FreePair
from .mesh import Mesh

_MOST_ITERATIONS = 40
_STALE_JACOBIAN = 1e-4  # it is made anew once w has moved by this share of `_Equation.scale`
_LEAST_DECAY = 6e-5  # a step. If two states last longer, which of them the dot ends in depends on its start


class _Equation:
    """The unknowns are w [component] and `ka` [component, label, k from offset −memory to memory and then a]."""

    def __init__(self, cells: Cells, pair: FreePair, channel: Channel, mesh: Mesh) -> None:
        self.cells, self.pair, self.channel, self.mesh = cells, pair, channel, mesh
        self.offsets, self.waves = np.arange(-mesh.memory, mesh.memory + 1), pair.waves[:, mesh.memory : -mesh.memory]
        self.pole = float(pair.poles.max())
        self.scale = max(abs(self.pole), 1 / mesh.horizon)  # of w
        self._rows = {c: unpack(cells, channel.states, channel.algebra.left, c) for c in {0, channel.mirror[0]}}
        self._p = fronts(2 * mesh.memory + 2, channel.states, channel.algebra.right, front_width(mesh))

    def _on_registers(self, factors: Complex) -> NDArray[np.float64]:
        """Multiplication by each of `factors` [component, i], as real matrices [i, register, register]."""
        matrices = self.pair.multiply(factors[..., None], np.eye(len(factors))[:, None]).swapaxes(0, 1)
        return np.kron(matrices.real, np.eye(2)) + np.kron(matrices.imag, [[0, -1], [1, 0]])

    def _kernel_on(self, k: Complex, w: Complex) -> Complex:
        """Λ(w) k."""
        mesh, channel, pair, first = self.mesh, self.channel, self.pair, 2 * self.mesh.memory
        p, (half, s) = self._p, (fronts(count, channel.states, len(k), front_width(mesh)) for count in (2, 1))
        result = np.empty_like(k)
        places = [np.flatnonzero(self.offsets % 2 == parity) for parity in (0, 1)]
        slots = [(self.offsets[place] + mesh.origin) // 2 + PAD for place in places]
        growth = self._on_registers(pair.damping(w, first - np.arange(first + 2)))
        for parity in (0, 1):
            values = k[..., places[parity]].swapaxes(0, 1)
            s[:] = 0
            s[0, :, 0::2][..., slots[parity]], s[0, :, 1::2][..., slots[parity]] = values.real, values.imag
            np.matmul(growth[parity::2, None], s, out=p[parity::2])
        apply(channel.product, self.cells, p, half, first, -1)
        for parity in (0, 1):
            s[:] = 0
            add_mirrored(s[0], half[parity], np.array(channel.mirror), parity)
            values = (s[0, :, 0::2] + 1j * s[0, :, 1::2])[..., slots[parity]].swapaxes(0, 1)
            result[..., places[parity]] = pair.multiply(pair.damping(w, np.array([parity]))[..., None], values)
        return result

    def driven_by(self, s: NDArray, regular: NDArray) -> NDArray:
        """The terms of both equations that hold S [component, …, label, offset], with the last axis of `ka`."""
        pole = (s * (self.pair.residues[:, None] * self.waves.conj()).astype(s.dtype)).sum(axis=-1)
        return np.concatenate([self.pair.spread(regular, s), pole[..., None]], axis=-1)

    def residual(self, ka: Complex, w: Complex) -> Complex:
        """What is left of both equations."""
        k, a, parts = ka[..., :-1], ka[..., -1], self.pair.parts(w)
        own = np.concatenate(
            [a[..., None] * self.waves - k, -self.pair.multiply(parts.distance, a)[..., None]], axis=-1
        )
        return self.driven_by(self._kernel_on(k, w), parts.regular) + own

    def _kernel_matrix(self, w: complex) -> NDArray[np.complex64]:
        """Λ(w) of the first component, as [tip label and offset, outer label, offset]."""
        states, size, start = self.channel.states, len(self.offsets), self.mesh.origin - self.mesh.memory
        halves = {}
        for component, rows in self._rows.items():
            halves[component] = half = np.zeros((states, size, states, size), dtype=np.complex64)
            for row, lags, values in rows:
                inner, rate = np.arange(size - row), np.conj(w) if component else w
                weighted = np.tensordot(np.exp(-rate * lags / 2), values[..., start : start + size - row], 1)
                half[:, inner, :, inner + row] = weighted.T
        return (halves[0] + halves[self.channel.mirror[0]][:, ::-1, :, ::-1].conj()).reshape(-1, states, size)

    def jacobian(self, ka: Complex, w: Complex, residual: Complex) -> tuple:
        """The LU factors of the first component's derivative by (ka, w), with a row that fixes the norm of ka."""
        size, places = ka[0].size, np.arange(ka[0].size).reshape(ka[0].shape)
        k, a = places[:, :-1], places[:, -1:]
        regular, distance = (part.astype(np.complex64) for part in self.pair.parts(w[:1]))
        matrix = np.zeros((size + 1, size + 1), dtype=np.complex64, order="F")
        matrix.T[k.ravel(), :size] = self.driven_by(self._kernel_matrix(w[0])[None], regular[None]).reshape(-1, size)
        matrix[k, k] -= 1
        matrix[k, a], matrix[a, a] = self.waves, -distance.T
        nudge = 1e-6 * self.scale
        moved = self.residual(ka, w + nudge * np.isin(np.arange(len(w)), (0, self.channel.mirror[0])))
        matrix[:size, size] = (moved - residual)[0].ravel() / nudge
        matrix[size, :size] = ka[0].conj().ravel()
        return linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)

    def leading(self, w: complex, guess: Complex) -> tuple[complex, Complex]:
        """The eigenvalue of GG(w) Λ(w) with the largest real part, and its vector k."""
        kernel, pair = self._kernel_matrix(w), self.pair.whole(np.array([w]))

        def act(k: Complex) -> Complex:
            return self.pair.spread(pair, np.tensordot(k.ravel().astype(np.complex64), kernel, 1)[None]).ravel()

        operator = LinearOperator((guess.size, guess.size), act, dtype=complex)
        values, vectors = eigs(operator, 1, which="LR", v0=guess.ravel(), tol=1e-4, maxiter=50)
        return values[0], vectors[:, 0].reshape(guess.shape)

    def with_amplitudes(self, k: Complex, w: complex) -> Complex:
        """The first component of `ka`, from a k that solves the equation."""
        parts = self.pair.parts(np.array([w]))
        s = np.tensordot(k.ravel(), self._kernel_matrix(w), 1)[None]
        return np.column_stack([k, self.driven_by(s, parts.regular)[0, :, -1] / parts.distance[0]])


def _leading_root(equation: _Equation, guess: Complex) -> tuple[complex, Complex] | None:
    """Roughly the w at which the leading eigenvalue is one, and k, by the secant method; None if not above the pole."""
    start = max(0.0, equation.pole + equation.scale)
    rates, misses = [complex(start), complex(start + 0.2 * equation.scale)], list[complex]()
    for _ in range(_MOST_ITERATIONS // 2):
        try:
            value, guess = equation.leading(rates[len(misses)], guess)
        except ArpackError:
            break
        misses.append(1 / value - 1)
        if abs(misses[-1]) < 1e-3:
            return rates[len(misses) - 1], guess
        if len(misses) > 1:
            rate = rates[-1] - misses[-1] * (rates[-1] - rates[-2]) / (misses[-1] - misses[-2])
            rates.append(complex(max(rate.real, (equation.pole + rates[-1].real) / 2), rate.imag))
            if not rates[-1].real - equation.pole > 0.01 * equation.scale:
                break
    return None


def _first_guess(equation: _Equation) -> tuple[Complex, Complex] | None:
    """`ka` and w to start from, or None if Newton's method could end at a root that is not the leading one."""
    channel, pair, memory = equation.channel, equation.pair, equation.mesh.memory
    if not np.isfinite(pair.poles).all() or (pair.poles > -_LEAST_DECAY).sum() > 1:
        return None
    ka = np.zeros((channel.algebra.right, channel.states, 2 * memory + 2), dtype=complex)
    w = np.zeros(len(ka), dtype=complex)
    for label, values in enumerate(pair.g):  # at zero field k(δ) = G(δ)
        values = np.pad(values, (0, memory + 1))[: memory + 1]
        ka[0, label] = np.concatenate([values[:0:-1].conj(), values, [pair.residues[label]]])
    if channel.at_zero:
        return ka, w
    if root := _leading_root(equation, ka[0, :, :-1]):
        w[0], ka[0] = root[0], equation.with_amplitudes(root[1], root[0])
    # Otherwise the root is near the pole or below it. It is still the leading one if a single state outlasts the rest.
    return (ka, w) if root or pair.slow.sum() == 1 else None


def _newton(equation: _Equation, ka: Complex, w: Complex) -> tuple[Complex, tuple] | None:
    """w, and the LU factors of the Jacobian there; None if the iteration does not converge."""
    at_zero = equation.channel.at_zero
    unknown, factors, factored_at = len(ka) if at_zero else 1, (), np.inf
    for iteration in range(_MOST_ITERATIONS):
        mirrored = np.roll(ka[..., ::-1], -1, axis=-1).conj()
        if at_zero:
            ka[:], w[:] = (ka + mirrored) / 2, w.real
        else:
            ka[1], w[1] = mirrored[0], w[0].conj()
        residual = equation.residual(ka, w)
        solved = (np.abs(residual).max(axis=(1, 2)) <= 1e-8 * np.maximum(np.abs(ka).max(axis=(1, 2)), 1e-3)).all()
        if (solved or iteration % 2 == 0) and abs(w[0] - factored_at) > _STALE_JACOBIAN * equation.scale:
            factors, factored_at = equation.jacobian(ka, w, residual), w[0]
        sides = np.pad(residual[:unknown].reshape(unknown, -1), ((0, 0), (0, 1))).T.astype(np.complex64)
        change = linalg.lu_solve(factors, sides, check_finite=False).T
        ka[:unknown] -= change[:, :-1].reshape(ka[:unknown].shape)
        w[:unknown] -= change[:, -1]
        if not w[0].real > equation.pair.floor:
            break
        if solved:
            return w, factors
    return None


def _label_weights(equation: _Equation, w: Complex, factors: tuple) -> Complex:
    """[label]: its weight in the steady state, which is the left eigenvector's response to a source at δ = 0."""
    size, memory = len(factors[1]), equation.mesh.memory
    left = linalg.lu_solve(factors, np.eye(1, size, size - 1, dtype=np.complex64)[0], trans=1)[:-1]
    source = np.tile(np.eye(1, 2 * memory + 1, memory, dtype=complex), (1, equation.channel.states, 1))
    driven = equation.driven_by(source, equation.pair.parts(w[:1]).regular)[0]
    weights = (left.reshape(driven.shape) * driven).sum(axis=1)
    return weights / weights.sum()


def steady_state(
    cells: Cells, g: list[Complex], energies: NDArray[np.float64], channel: Channel, mesh: Mesh
) -> Complex:
    """The rate per step as [component, 1, 1], or NaN if there is none. G and E × step are given for each label.

    A channel at zero field adds the weight of each label in the steady state.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
        equation = _Equation(cells, FreePair(g, energies, mesh, taylor=channel.at_zero), channel, mesh)
        guess = _first_guess(equation)
        solution = _newton(equation, *guess) if guess else None
    if solution is None:
        return np.full((channel.algebra.right + channel.at_zero * channel.states, 1, 1), np.nan, dtype=complex)
    w, factors = solution
    return np.append(w, _label_weights(equation, w, factors) if channel.at_zero else [])[:, None, None]
