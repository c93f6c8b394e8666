"""The generator of the hierarchy, dρ/dt = L ρ, as a sparse matrix whose rows are shared out among ranks:

    L = −i (H_ket − H_bra) + Σ_spin [p† A p − i Σ_s (p† B_s ψ_s + ψ_s† C_s p) − Σ_ss' G_ss' ψ_s† ψ_s' + mirror image]

Only B, C and the closure G depend on the counting fields.
"""

import numpy as np
from numpy.typing import NDArray

from ...model.junction import OCCUPIED, Dot
from ...parallel.communicator import Communicator
from ...parallel.partition import Partition
from .basis import SWAPPED, basis_of
from .modes import COST_UNIT, Modes
from .sparse import CLOSURE_CODES, Lanes, Vector, multiply, sparse_rows
from .states import LOWER, RAISE, mode_sets, spin_entries, spin_states

_ABSORBING_DEPTH = 1.2 * COST_UNIT


def _values(modes: Modes, count: int, *, transposed: bool) -> NDArray[np.complex128]:
    """[component, code]: the values of `SpinEntries` for the first `count` modes, and then those of the closure."""
    table = np.zeros((len(modes.b), count + 4, count), dtype=complex)
    table[0, :count] = modes.a[:count, :count]
    table[:, [count + RAISE, count + RAISE - 2]] = -1j * modes.b[..., :count]
    table[:, [count + LOWER, count + LOWER - 2]] = -1j * modes.c[..., :count]
    signed = np.stack([table, -table, table.conj(), -table.conj()], axis=-1).reshape(len(table), -1)
    g = modes.closure[: count + 1].swapaxes(0, 1)
    trace = g[..., 0, 0] + g[..., 1, 1]
    diagonal = -np.stack([trace.conj(), 2 * g[..., 0, 0].real, 2 * g[..., 1, 1].real, trace], axis=-1)
    both = (diagonal[..., None] + diagonal[..., None, :]).reshape(*trace.shape, -1)
    flips = -2 * np.stack([g[..., 0, 1], g[..., 1, 0]][:: -1 if transposed else 1], axis=-1).real
    return np.concatenate([signed, np.concatenate([both, flips], axis=-1).reshape(len(table), -1)], axis=1)


class Hierarchy:
    """The states that fit a budget. Energies are measured from `centre`, and the last two arguments go to `basis_of`.

    A has directions in which it grows for a while, and the cut can turn one into a growing mode. `absorption` damps
    the states near the cut by that many times the fastest such growth, and leaves those far from it alone.
    """

    def __init__(
        self, modes: Modes, dot: Dot, centre: float, budget: int, absorption: float, ranks: int, in_stages: bool
    ) -> None:
        self.modes, self.dot, self.centre, self.budget = modes, dot, centre, budget
        self.absorption = absorption
        self.costs = modes.costs[modes.costs <= budget]
        self.sets = mode_sets(self.costs, self.budget)
        self.states = spin_states(self.sets, self.budget)
        self.basis = basis_of(
            self.states, self.budget, ranks, spins_alike=dot.epsilon[0] == dot.epsilon[1], in_stages=in_stages
        )

    def diagonal(self, rows: NDArray[np.int64]) -> NDArray[np.complex128]:
        """−i (H_ket − H_bra) + Σ A_kk over the occupied modes, less the absorption, on these rows."""
        states, up, down = self.states, self.basis.up[rows], self.basis.down[rows]
        of_sets = self.sets.members @ self.modes.a.diagonal()[: len(self.costs)]
        of_spins = of_sets[states.particles] + of_sets[states.holes].conj()
        ket, bra = states.dot & 1, 1 - (states.dot >> 1)
        energies = self.dot.energies - self.centre * OCCUPIED.sum(axis=1)
        turning = energies[ket[up] + 2 * ket[down]] - energies[bra[up] + 2 * bra[down]]
        a, cost = self.modes.a[: len(self.costs), : len(self.costs)], states.cost[up] + states.cost[down]
        growth = np.linalg.eigvalsh(a + a.conj().T).max(initial=0) / 2
        absorbed = self.absorption * growth * np.exp((cost - self.budget) / _ABSORBING_DEPTH) * (cost > 0)
        return of_spins[up] + of_spins[down] - 1j * turning - absorbed


class Generator:
    """This rank's rows of L, or of its transpose.

    product: [k, m, n], the algebra of the components; see `dressing`.
    dtype: the precision of its vectors.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        comm: Communicator,
        product: NDArray[np.float64],
        *,
        transposed: bool,
        dtype: type = np.float64,
    ) -> None:
        basis, states, count = hierarchy.basis, hierarchy.states, len(hierarchy.costs)
        self.partition, self.product, self.dtype = Partition(comm, basis.bounds), product, dtype
        self.dot_images, self.real, own = basis.dot_images, basis.real, self.partition.own
        values = _values(hierarchy.modes, count, transposed=transposed)
        entries = spin_entries(hierarchy.sets, states, hierarchy.budget, transposed)
        up, down = basis.up[own], basis.down[own]
        affordable = np.searchsorted(hierarchy.costs, hierarchy.budget - states.cost[up] - states.cost[down], "right")
        closure, self._least = 4 * count * (count + 4), max(4 * count * (count + RAISE), 1)
        self.rows, self._field_rows = (
            sparse_rows(own, basis, states, entries, affordable, (closure, values.shape[1], least))
            for least in (0, self._least)
        )
        static = values[0, closure + CLOSURE_CODES * affordable + 4 * states.dot[up] + states.dot[down]]
        self.diagonal = hierarchy.diagonal(own) + static
        self._values, self._field_values = values[0], values[1:, self._least :]
        self._table: Vector = self.values(np.zeros((len(self.dot_images),) * 2)).view(float).astype(dtype)
        self._sources = (0,) * max(1, int(product[:, 1:].any(axis=(0, 1)).sum()))  # lanes that the fields act on
        self._mixing: dict[int, Vector] = {}

    def values(self, added: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The table of the first component, with a matrix [to, from] added among the dot's states."""
        return np.concatenate([self._values, added.ravel(), [0]])

    def vector(self, width: int) -> Vector:
        """Zeros for all kept states, starting on a cache line."""
        size = self.partition.size * 2 * width
        spare: Vector = np.zeros(size + 16, self.dtype)
        return spare[(-spare.ctypes.data % 64) // spare.itemsize :][:size].reshape(-1, 2, width)

    def whole(self, local: Vector) -> Vector:
        """The vector of which each rank passes its own rows."""
        x = self.vector(local.shape[-1])
        self.partition.place(local, x)
        self.partition.allgather(x)
        return x

    def on_dot(self, x: Vector, lanes: Lanes) -> NDArray[np.float64]:
        """[state of the dot, lane]: the entries without modes."""
        return x[self.dot_images >> 2, 0] * np.where(self.dot_images[:, None] & SWAPPED, lanes, 1)

    def times(self, x: Vector, *, fields: bool) -> Vector:
        """This rank's rows of L x, for a vector that is even under a swap of the spins; see `apply`."""
        out: Vector = np.zeros((len(self.partition.own), *x.shape[1:]), self.dtype)
        self.apply(x, out, (1,) * x.shape[-1], (1.0, 0.0, 0.0), fields=fields)
        return out

    def apply(self, x: Vector, out: Vector, lanes: Lanes, factors: tuple[float, float, float], *, fields: bool) -> None:
        """out = scale × (L − shift) x + keep × out, where `factors` are (scale, shift, keep).

        `out` is this rank's rows. With `fields` the first lanes are the components of the counting fields. All other
        lanes get the first component of L alone.
        """
        mixing = self._mixing_for(len(lanes)) if fields else np.zeros((0, 1, 2, len(lanes)), self.dtype)
        counting = self._field_rows, mixing, self._least, self._sources if fields else (0,)
        multiply(self.partition.own, (self.diagonal, self.rows, self._table), counting, lanes, x, out, factors)

    def _mixing_for(self, width: int) -> Vector:
        if width not in self._mixing:
            table = np.einsum("kmn,mc->cnk", self.product[:, 1:, : len(self._sources)], self._field_values)
            self._mixing[width] = np.zeros((len(table), len(self._sources), 2, width), self.dtype)
            self._mixing[width][..., : len(self.product)] = np.stack([table.real, table.imag], axis=2)
        return self._mixing[width]
