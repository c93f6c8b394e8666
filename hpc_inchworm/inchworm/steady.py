"""The steady state without the transient.

At long times p_φ(u, v) = e^(w (u + v)/2) k_φ(u − v), where w is the rate of log Z. The two-branch equation becomes

    k = GG(w) Λ(w) k,    GG(w)(δ) = ∫dα dβ G(α) G(β)* e^(−w (α + β)/2) δ(δ − α + β),

with each cell of Λ weighted by e^(−w (x + y)/2). Newton's method solves it for k and w, which have the components of
the channel: for a Taylor series, each iteration with the zero-field Jacobian settles one more order.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..model import series
from .cells import PAD, Cells, add_mirrored, apply, front_width, fronts, unpack
from .channels import Channel
from .mesh import Mesh
from .propagator import free_pair

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
_LAST_OF_G = 0.02  # GG(w) counts as divergent if G e^(−wt/2) ends above this
_MOST_ITERATIONS = 40
_STALE_JACOBIAN = 1e-4  # it is made anew once w has moved by this share of the slowest decay rate


class _Equation:
    """k = GG(w) Λ(w) k. k is [component, label, offset from −memory to memory] and w is [component], per step."""

    def __init__(self, cells: Cells, g: list[Complex], energies: Real, channel: Channel, mesh: Mesh) -> None:
        self.cells, self.g, self.energies, self.channel, self.mesh = cells, g, energies, channel, mesh
        self.offsets = np.arange(-mesh.memory, mesh.memory + 1)
        self.slowest = max(2 * np.log(abs(values[-1]) / _LAST_OF_G) / len(values) for values in g)
        self._rows = {c: unpack(cells, channel.states, channel.algebra.left, c) for c in {0, channel.mirror[0]}}
        self._p = fronts(2 * mesh.memory + 2, channel.states, channel.algebra.right, front_width(mesh))

    def multiply(self, left: Complex, right: Complex) -> Complex:
        """The product in the channel's algebra, along the first axis."""
        return series.multiply(left, right) if self.channel.at_zero else left * right

    def damping(self, w: Complex, lags: NDArray[np.int64]) -> Complex:
        """e^(−w lag/2), as [component, lag]."""
        exponent = -w[:, None] * lags / 2
        return series.exp(exponent) if self.channel.at_zero else np.exp(exponent)

    def free_pair(self, w: Complex) -> Complex:
        """GG(w) as [component, label, δ from −2 memory to 2 memory]."""
        pairs = [
            free_pair(g, energy, self.damping(w, np.arange(len(g))), self.multiply, self.mesh)
            for g, energy in zip(self.g, self.energies, strict=True)
        ]
        return np.stack(pairs, axis=1)

    def _spread(self, pair: NDArray, s: NDArray) -> NDArray:
        """GG S, for S with the offset as its last axis."""
        length, reach = fft.next_fast_len(pair.shape[-1]), 2 * self.mesh.memory
        product = self.multiply(fft.fft(pair, length), fft.fft(s, length))
        return fft.ifft(product, overwrite_x=True)[..., reach : 2 * reach + 1]

    def _on_registers(self, factors: Complex) -> Real:
        """Multiplication by each of `factors` [component, i], as real matrices [i, register, register]."""
        matrices = self.multiply(factors[..., None], np.eye(len(factors), dtype=complex)[:, None]).swapaxes(0, 1)
        return np.kron(matrices.real, np.eye(2)) + np.kron(matrices.imag, [[0, -1], [1, 0]])

    def residual(self, k: Complex, w: Complex) -> Complex:
        """GG(w) Λ(w) k − k."""
        mesh, channel, first = self.mesh, self.channel, 2 * self.mesh.memory
        p, (half, s) = self._p, (fronts(count, channel.states, len(k), front_width(mesh)) for count in (2, 1))
        result = np.empty_like(k)
        places = [np.flatnonzero(self.offsets % 2 == parity) for parity in (0, 1)]
        slots = [(self.offsets[place] + mesh.origin) // 2 + PAD for place in places]
        growth = self._on_registers(self.damping(w, first - np.arange(first + 2)))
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
            result[..., places[parity]] = self.multiply(self.damping(w, np.array([parity]))[..., None], values)
        return self._spread(self.free_pair(w), result) - k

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

    def jacobian(self, k: Complex, w: Complex, residual: Complex) -> tuple:
        """The LU factors of the first component's derivative by (k, w), with a row that fixes the norm of k."""
        size = k[0].size
        pair = self.free_pair(w)[:1, None].astype(np.complex64)
        matrix = np.zeros((size + 1, size + 1), dtype=np.complex64, order="F")
        matrix[:size, :size] = self._spread(pair, self._kernel_matrix(w[0])[None]).reshape(size, size).T
        matrix[np.arange(size), np.arange(size)] -= 1
        nudge = 1e-6 * abs(self.slowest)
        moved = self.residual(k, w + nudge * np.isin(np.arange(len(w)), (0, self.channel.mirror[0])))
        matrix[:size, size] = (moved - residual)[0].ravel() / nudge
        matrix[size, :size] = k[0].conj().ravel()
        return linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)

    def leading(self, w: complex, guess: Complex) -> tuple[complex, Complex]:
        """The eigenvalue of GG(w) Λ(w) with the largest real part, and its vector."""
        kernel, pair = self._kernel_matrix(w), self.free_pair(np.array([w]))

        def act(k: Complex) -> Complex:
            return self._spread(pair, np.tensordot(k.ravel().astype(np.complex64), kernel, 1)[None]).ravel()

        operator = LinearOperator((guess.size, guess.size), act, dtype=complex)
        values, vectors = eigs(operator, 1, which="LR", v0=guess.ravel(), tol=1e-4, maxiter=50)
        return values[0], vectors[:, 0].reshape(guess.shape)


def _leading_root(equation: _Equation, guess: Complex) -> tuple[complex, Complex]:
    """Roughly the w at which the leading eigenvalue is one, by the secant method."""
    rates, misses = [0j, complex(-0.2 * equation.slowest)], list[complex]()
    for _ in range(_MOST_ITERATIONS // 2):
        value, guess = equation.leading(rates[len(misses)], guess)
        misses.append(1 / value - 1)
        if abs(misses[-1]) < 1e-3:
            return rates[len(misses) - 1], guess
        if len(misses) > 1:
            rate = rates[-1] - misses[-1] * (rates[-1] - rates[-2]) / (misses[-1] - misses[-2])
            rates.append(complex(max(rate.real, (equation.slowest + rates[-1].real) / 2), rate.imag))
    raise FloatingPointError("no rate makes the leading eigenvalue one")


def _solve(equation: _Equation) -> tuple[Complex, tuple]:
    """w, and the LU factors of the Jacobian there. Raises FloatingPointError if there is no solution."""
    channel, memory = equation.channel, equation.mesh.memory
    if equation.slowest >= 0:
        raise FloatingPointError("G does not decay")
    k = np.zeros((channel.algebra.right, channel.states, 2 * memory + 1), dtype=complex)
    w = np.zeros(len(k), dtype=complex)
    for label, values in enumerate(equation.g):  # at zero field k(δ) = G(δ)
        values = np.pad(values, (0, memory + 1))[: memory + 1]
        k[0, label] = np.concatenate([values[:0:-1].conj(), values])
    if not channel.at_zero:
        w[0], k[0] = _leading_root(equation, k[0])
    unknown, factors, factored_at = len(k) if channel.at_zero else 1, (), np.inf
    for iteration in range(_MOST_ITERATIONS):
        if channel.at_zero:
            k, w = (k + k[..., ::-1].conj()) / 2, w.real + 0j
        else:
            k[1], w[1] = k[0, :, ::-1].conj(), w[0].conj()
        residual = equation.residual(k, w)
        solved = (np.abs(residual).max(axis=(1, 2)) <= 1e-8 * np.maximum(np.abs(k).max(axis=(1, 2)), 1e-3)).all()
        if (solved or iteration % 2 == 0) and abs(w[0] - factored_at) > _STALE_JACOBIAN * -equation.slowest:
            factors, factored_at = equation.jacobian(k, w, residual), w[0]
        sides = np.pad(residual[:unknown].reshape(unknown, -1), ((0, 0), (0, 1))).T.astype(np.complex64)
        change = linalg.lu_solve(factors, sides, check_finite=False).T
        k[:unknown] -= change[:, :-1].reshape(k[:unknown].shape)
        w[:unknown] -= change[:, -1]
        if not w[0].real > equation.slowest:
            break
        if solved:
            return w, factors
    raise FloatingPointError("Newton's method does not converge")


def steady_state(cells: Cells, g: list[Complex], energies: Real, channel: Channel, mesh: Mesh) -> Complex:
    """The rate per step as [component, 1, 1], or NaN if there is none. G and E × step are given for each label.

    A channel at zero field adds the weight of each label in the steady state, from the left eigenvector.
    """
    equation = _Equation(cells, g, energies, channel, mesh)
    try:
        with np.errstate(all="ignore"):
            w, factors = _solve(equation)
    except (FloatingPointError, ArpackNoConvergence):
        return np.full((channel.algebra.right + channel.at_zero * channel.states, 1, 1), np.nan, dtype=complex)
    if channel.at_zero:
        size = len(factors[1])
        left = linalg.lu_solve(factors, np.eye(1, size, size - 1, dtype=np.complex64)[0], trans=1)[:-1]
        weights = (left.reshape(channel.states, -1) * equation.free_pair(w)[0][:, mesh.memory : -mesh.memory]).sum(
            axis=1
        )
        w = np.append(w, weights / weights.sum())
    return w[:, None, None]
