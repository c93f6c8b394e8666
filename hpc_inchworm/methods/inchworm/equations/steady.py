"""The equation of the steady state, which needs no transient.

At long times p_φ(u, v) = e^(w (u + v)/2) k_φ(u − v), where w is the rate of log Z. The two-branch equation becomes

    k = GG(w) S,    S = Λ(w) k,

with each cell of Λ weighted by e^(−w (x + y)/2). The pole of GG (see `free_pair`) gets an amplitude a of its own:

    k = regular S + a × wave,    distance × a = |A|² Σ_δ wave(δ)* S(δ)

k, a and w have the components of the channel. Times are in steps, and w is a rate per step. `steady_roots` solves this.
"""

import numpy as np
from numpy.typing import NDArray

from .channels import Channel
from .free_pair import Complex, FreePair
from .kernel import Cells, unpack
from .mesh import Mesh
from .tip_self_energy import NO_LAST_FRONT, PAD, add_kernel_times_p, add_mirrored, front_width, fronts

_NUDGE = 1e-6  # of `scale`: the finite difference for the derivative by w


class SteadyEquation:
    """k = GG(w) Λ(w) k, with its derivatives.

    The unknowns are w [component] and `ka` [component, label, k from offset −memory to memory and then a].

    pole: the largest Re w at which GG diverges. scale: the size of a change of w that matters.
    """

    def __init__(self, cells: Cells, pair: FreePair, channel: Channel, mesh: Mesh) -> None:
        self.cells, self.pair, self.channel, self.mesh = cells, pair, channel, mesh
        self.offsets = np.arange(-mesh.memory, mesh.memory + 1)
        self.waves = pair.waves[:, mesh.memory : -mesh.memory]
        self.pole = float(pair.poles.max())
        self.scale = max(abs(self.pole), 1 / mesh.horizon)
        self._rows = {c: unpack(cells, channel.states, channel.algebra.left, c) for c in {0, channel.mirror[0]}}
        self._p = fronts(2 * mesh.memory + 2, channel.states, channel.algebra.right, front_width(mesh))

    def _on_registers(self, factors: Complex) -> NDArray[np.float64]:
        """Multiplication by each of `factors` [component, i], as real matrices [i, register, register]."""
        matrices = self.pair.multiply(factors[..., None], np.eye(len(factors))[:, None]).swapaxes(0, 1)
        return np.kron(matrices.real, np.eye(2)) + np.kron(matrices.imag, [[0, -1], [1, 0]])

    def _kernel_times_k(self, k: Complex, w: Complex) -> Complex:
        """S = Λ(w) k, both as [component, label, offset].

        k is spread over enough fronts of p for the longest cell. The next two fronts of S then hold every offset.
        """
        mesh, channel, pair, first = self.mesh, self.channel, self.pair, 2 * self.mesh.memory
        p = self._p
        half = fronts(2, channel.states, len(k), front_width(mesh))
        s = fronts(1, channel.states, len(k), front_width(mesh))
        result = np.empty_like(k)
        places = [np.flatnonzero(self.offsets % 2 == parity) for parity in (0, 1)]
        slots = [(self.offsets[place] + mesh.origin) // 2 + PAD for place in places]
        growth = self._on_registers(pair.damping(w, first - np.arange(first + 2)))
        for parity in (0, 1):
            values = k[..., places[parity]].swapaxes(0, 1)
            s[:] = 0
            s[0, :, 0::2][..., slots[parity]], s[0, :, 1::2][..., slots[parity]] = values.real, values.imag
            np.matmul(growth[parity::2, None], s, out=p[parity::2])
        add_kernel_times_p(channel.product, self.cells, p, half, first, NO_LAST_FRONT)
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
        in_k = a[..., None] * self.waves - k
        in_a = -self.pair.multiply(parts.distance, a)
        own = np.concatenate([in_k, in_a[..., None]], axis=-1)
        return self.driven_by(self._kernel_times_k(k, w), parts.regular) + own

    def kernel_matrix(self, w: complex) -> NDArray[np.complex64]:
        """Λ(w) of the first component, as [tip label and offset, outer label, offset]."""
        states, size, start = self.channel.states, len(self.offsets), self.mesh.origin - self.mesh.memory
        halves = {}
        for component, rows in self._rows.items():
            halves[component] = half = np.zeros((states, size, states, size), dtype=np.complex64)
            for row, lags, values in rows:
                inner, rate = np.arange(size - row), np.conj(w) if component else w
                weighted = np.tensordot(np.exp(-rate * lags / 2), values[..., start : start + size - row], 1)
                half[:, inner, :, inner + row] = weighted.T
        mirrored = halves[self.channel.mirror[0]][:, ::-1, :, ::-1].conj()
        return (halves[0] + mirrored).reshape(-1, states, size)

    def jacobian(self, ka: Complex, w: Complex, residual: Complex) -> NDArray[np.complex64]:
        """The first component's derivative by (ka, w), with a row that fixes the norm of ka."""
        size, places = ka[0].size, np.arange(ka[0].size).reshape(ka[0].shape)
        k, a = places[:, :-1], places[:, -1:]
        regular, distance = (part.astype(np.complex64) for part in self.pair.parts(w[:1]))
        matrix = np.zeros((size + 1, size + 1), dtype=np.complex64, order="F")
        matrix.T[k.ravel(), :size] = self.driven_by(self.kernel_matrix(w[0])[None], regular[None]).reshape(-1, size)
        matrix[k, k] -= 1
        matrix[k, a], matrix[a, a] = self.waves, -distance.T
        nudge = _NUDGE * self.scale
        moved = self.residual(ka, w + nudge * np.isin(np.arange(len(w)), (0, self.channel.mirror[0])))
        matrix[:size, size] = (moved - residual)[0].ravel() / nudge
        matrix[size, :size] = ka[0].conj().ravel()
        return matrix

    def with_amplitudes(self, k: Complex, w: complex) -> Complex:
        """The first component of `ka`, from a k that solves the equation."""
        parts = self.pair.parts(np.array([w]))
        s = np.tensordot(k.ravel(), self.kernel_matrix(w), 1)[None]
        return np.column_stack([k, self.driven_by(s, parts.regular)[0, :, -1] / parts.distance[0]])
