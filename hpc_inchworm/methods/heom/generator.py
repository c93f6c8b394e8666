"""The generator of the hierarchy, dρ/dt = L ρ, as a sparse matrix whose rows are shared out among ranks:

    L = −i (H_ket − H_bra) + Σ_spin [p† A p − i Σ_s (p† B_s ψ_s + ψ_s† C_s p) − Σ_ss' G_ss' ψ_s† ψ_s' + mirror image]

Only B, C and the closure G depend on the counting fields. An entry holds a code in place of its value, since there are
few different ones. A vector is [kept state, real or imaginary part, lane].
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...model.junction import Dot
from ...parallel.partition import Partition
from .basis import CONJUGATED, SWAPPED, Basis, basis_of
from .lanes import load, multiply_add, store, zero
from .modes import Modes
from .states import EMPTY, LOWER, OCCUPIED, RAISE, SpinEntries, SpinStates, mode_sets, spin_entries, spin_states

Vector = NDArray[np.float64]
Lanes = tuple[int, ...]  # for each lane, the sign that swapping the spins gives it
_ROW_WORK = 8
_CLOSURE_CODES = 18  # for each number of affordable modes: 16 for the diagonal, by the dot's parts, and 2 for a flip


class Rows(NamedTuple):
    """Sparse rows. Entry e of row r, for starts[r] ≤ e < starts[r + 1], is `codes[e]` times kept state `columns[e]`.

    The entries from swapped[r] on reach their column by swapping the spins. The last bit of a code says whether the
    column's value is conjugated, and the rest is a place in the table of values.
    """

    starts: NDArray[np.int64]
    swapped: NDArray[np.int64]
    columns: NDArray[np.uint32]
    codes: NDArray[np.uint32]


@njit(cache=True)
def _rows(
    own: NDArray[np.int64],
    basis: Basis,
    states: SpinStates,
    entries: SpinEntries,
    affordable: NDArray[np.int64],
    sections: tuple[int, int, int],
) -> Rows:
    """The rows `own`, without the part of the diagonal that is free of the fields.

    affordable: [row], how many modes it could still afford.
    sections: where the codes of the closure and of the dot's own block start; and the least code that is wanted.
    """
    closure, block, least = sections
    first, partners, image, dots = basis.first, basis.partners, basis.image, states.dot
    spin_starts, spin_columns, spin_codes = entries
    starts, swapped = np.zeros(len(own) + 1, dtype=np.int64), np.zeros(len(own), dtype=np.int64)
    found = np.empty((2 * np.diff(spin_starts).max() + 8, 2), dtype=np.int64)  # images and codes
    columns, codes = np.empty(0, dtype=np.uint32), np.empty(0, dtype=np.uint32)
    for filling in (False, True):
        for row in range(len(own)):
            up, down, count = basis.up[own[row]], basis.down[own[row]], 0
            static = closure + _CLOSURE_CODES * affordable[row]
            for spin in range(2):
                moving, resting = (down, up) if spin else (up, down)
                flip = -1
                if dots[moving] in (EMPTY, OCCUPIED):
                    flip = moving + 1 if dots[moving] == EMPTY else moving - 1
                    if states.particles[moving] != states.holes[moving]:
                        flip = 2 * flip - moving
                for entry in range(spin_starts[moving] - (flip >= 0), spin_starts[moving + 1]):
                    other, code = flip, static + 16 + (dots[moving] == EMPTY)
                    if entry >= spin_starts[moving]:
                        other, code = spin_columns[entry], spin_codes[entry]
                    if other < partners[resting] and code >= least:
                        if filling:
                            found[count, 0] = image[first[resting] + other] if spin else image[first[other] + resting]
                            found[count, 1] = code
                        count += 1
            found[count, 0], found[count, 1] = 4 * own[row], static + 4 * dots[up] + dots[down]
            count += least > 0
            if up < 2 and down < 2 and not least:
                for other in range(4):
                    found[count, 0] = image[first[other % 2] + other // 2]
                    found[count, 1] = block + 4 * (up + 2 * down) + other
                    count += 1
            starts[row + 1] = starts[row] + count
            if filling:
                low, high = starts[row], starts[row + 1]
                for entry in range(count):
                    is_swapped = (found[entry, 0] & SWAPPED) != 0
                    high -= is_swapped
                    place = high if is_swapped else low
                    low += not is_swapped
                    columns[place], codes[place] = (
                        found[entry, 0] >> 2,
                        2 * found[entry, 1] + (found[entry, 0] & CONJUGATED),
                    )
                swapped[row] = low
        if not filling:
            columns, codes = np.empty(starts[-1], dtype=np.uint32), np.empty(starts[-1], dtype=np.uint32)
    return Rows(starts, swapped, columns, codes)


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


def as_blocks(values: NDArray[np.complex128]) -> NDArray[np.float64]:
    """[2 × code + conjugated, 4]: the real 2 × 2 matrices that multiply a number, or its conjugate, by `values`."""
    a, b = values.real, values.imag
    return np.stack([a, -b, b, a, a, b, b, -a], axis=-1).reshape(-1, 4)


@njit(cache=True)
def _apply(
    own: NDArray[np.int64],
    matrix: tuple[NDArray[np.complex128], Rows, NDArray[np.float64]],
    counting: tuple[Rows, NDArray[np.float64], int],
    lanes: Lanes,
    x: Vector,
    out: Vector,
    factors: tuple[float, float, float],
) -> None:
    """out = scale × (L − shift) x + keep × out, where `out` holds the rows `own` alone; `factors` are (scale, shift, keep).

    matrix: the diagonal, the rows and the table `as_blocks`, for the component of L that acts alike on all lanes.
    counting: the rows of the other components; their table [code − least, lane of x, real or imaginary part, lane of
        the result]; and that least code.
    """
    diagonal, (starts, swapped, columns, codes), blocks = matrix
    (field_starts, _, field_columns, field_codes), mixing, least = counting
    scale, shift, keep = factors
    width, sources, flat, nothing = len(lanes), mixing.shape[1], x.ravel(), zero(lanes)
    signs = np.array(lanes).astype(np.float64)
    parity = load(signs, 0, lanes)
    for row in range(len(own)):
        rr = ri = ir = ii = nothing  # to the real or imaginary part, from the real or imaginary part
        for part in range(2):
            low, high = (starts[row], swapped[row]) if part else (swapped[row], starts[row + 1])
            for entry in range(np.uint64(low), np.uint64(high)):
                place, code = np.int64(columns[entry]) * 2 * width, codes[entry]
                real, imaginary = load(x, place, lanes), load(x, place + width, lanes)
                rr, ri = multiply_add(blocks[code, 0], real, rr), multiply_add(blocks[code, 1], imaginary, ri)
                ir, ii = multiply_add(blocks[code, 2], real, ir), multiply_add(blocks[code, 3], imaginary, ii)
            if not part:
                rr, ri = multiply_add(parity, multiply_add(1.0, rr, ri), nothing), nothing
                ir, ii = multiply_add(parity, multiply_add(1.0, ir, ii), nothing), nothing
        if sources:
            for entry in range(np.uint64(field_starts[row]), np.uint64(field_starts[row + 1])):
                place, code = np.int64(field_columns[entry]) * 2 * width, np.int64(field_codes[entry])
                table, sense = ((code >> 1) - least) * sources * 2 * width, 1.0 - 2 * (code & 1)
                for lane in range(sources):
                    a, b = flat[np.uint64(place + lane)], sense * flat[np.uint64(place + width + lane)]
                    real = load(mixing, table + 2 * lane * width, lanes)
                    imaginary = load(mixing, table + (2 * lane + 1) * width, lanes)
                    rr, ri = multiply_add(a, real, rr), multiply_add(-b, imaginary, ri)
                    ir, ii = multiply_add(a, imaginary, ir), multiply_add(b, real, ii)
        place, value = own[row] * 2 * width, diagonal[row] - shift
        real, imaginary = load(x, place, lanes), load(x, place + width, lanes)
        rr = multiply_add(value.real, real, multiply_add(-value.imag, imaginary, multiply_add(1.0, rr, ri)))
        ii = multiply_add(value.real, imaginary, multiply_add(value.imag, real, multiply_add(1.0, ir, ii)))
        place = row * 2 * width
        store(out, place, multiply_add(scale, rr, multiply_add(keep, load(out, place, lanes), nothing)))
        store(out, place + width, multiply_add(scale, ii, multiply_add(keep, load(out, place + width, lanes), nothing)))


class Hierarchy:
    """The states that fit a budget. Energies are measured from `centre`, and `in_stages` is as in `basis_of`."""

    def __init__(self, modes: Modes, dot: Dot, centre: float, budget: int, in_stages: bool) -> None:
        self.modes, self.dot, self.centre, self.budget = modes, dot, centre, budget
        self.costs = modes.costs[modes.costs <= budget]
        self.sets = mode_sets(self.costs, self.budget)
        self.states = spin_states(self.sets, self.budget)
        self.basis = basis_of(
            self.states, self.budget, spins_alike=dot.epsilon[0] == dot.epsilon[1], in_stages=in_stages
        )

    def even_shares(self, ranks: int) -> NDArray[np.int64]:
        """[rank + 1]: bounds that cut the kept states into pieces of like work. Cheap states have longer rows."""
        states, basis = self.states, self.basis
        left = self.budget - states.cost[basis.up] - states.cost[basis.down]
        occupied = (self.sets.size[states.particles] + self.sets.size[states.holes]).astype(np.int8)
        work = np.cumsum(_ROW_WORK + occupied[basis.up] + occupied[basis.down] + 2 * np.searchsorted(self.costs, left))
        return np.append(np.searchsorted(work, work[-1] * np.arange(ranks) / ranks), len(work))

    def diagonal(self, rows: NDArray[np.int64]) -> NDArray[np.complex128]:
        """−i (H_ket − H_bra) + Σ A_kk over the occupied modes, on these rows."""
        states, up, down = self.states, self.basis.up[rows], self.basis.down[rows]
        of_sets = self.sets.members @ self.modes.a.diagonal()[: len(self.costs)]
        of_spins = of_sets[states.particles] + of_sets[states.holes].conj()
        ket, bra = states.dot & 1, 1 - (states.dot >> 1)
        energies = self.dot.energies - self.centre * np.array([0, 1, 1, 2])
        return (
            of_spins[up] + of_spins[down] - 1j * (energies[ket[up] + 2 * ket[down]] - energies[bra[up] + 2 * bra[down]])
        )


class Generator:
    """This rank's rows of L, or of its transpose.

    product: [k, m, n], the algebra of the components; see `dressing`.
    jumps: [to, from], rates among the dot's states that are added to L.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        partition: Partition,
        product: NDArray[np.float64],
        jumps: NDArray[np.float64],
        *,
        transposed: bool,
    ) -> None:
        basis, states, count = hierarchy.basis, hierarchy.states, len(hierarchy.costs)
        self.partition, self.product, self.real = partition, product, basis.real
        self.dot_images, own = basis.dot_images, partition.own
        values = _values(hierarchy.modes, count, transposed=transposed)
        entries = spin_entries(hierarchy.sets, states, hierarchy.budget, transposed)
        up, down = basis.up[own], basis.down[own]
        affordable = np.searchsorted(hierarchy.costs, hierarchy.budget - states.cost[up] - states.cost[down], "right")
        closure, self._least = 4 * count * (count + 4), max(4 * count * (count + RAISE), 1)
        self.rows, self._field_rows = (
            _rows(own, basis, states, entries, affordable, (closure, values.shape[1], least))
            for least in (0, self._least)
        )
        static = values[0, closure + _CLOSURE_CODES * affordable + 4 * states.dot[up] + states.dot[down]]
        self.diagonal = hierarchy.diagonal(own) + static
        self.values = np.append(values[0], jumps.T if transposed else jumps)
        self._blocks, self._field_values = as_blocks(self.values), values[1:, self._least :]
        self._mixing: dict[int, NDArray[np.float64]] = {}

    def vector(self, width: int) -> Vector:
        """Zeros for all kept states, starting on a cache line."""
        size = self.partition.size * 2 * width
        spare = np.zeros(size + 8)
        return spare[(-spare.ctypes.data % 64) // 8 :][:size].reshape(-1, 2, width)

    def whole(self, local: Vector) -> Vector:
        """The vector of which each rank passes its own rows."""
        x = self.vector(local.shape[-1])
        self.partition.place(local, x)
        self.partition.allgather(x)
        return x

    def times(self, x: Vector, *, fields: bool) -> Vector:
        """This rank's rows of L x, for a vector that is even under a swap of the spins; see `apply`."""
        out = np.zeros((len(self.partition.own), *x.shape[1:]))
        self.apply(x, out, (1,) * x.shape[-1], fields=fields)
        return out

    def on_dot(self, x: Vector, lanes: Lanes) -> NDArray[np.float64]:
        """[state of the dot, lane]: the entries without modes."""
        return x[self.dot_images >> 2, 0] * np.where(self.dot_images[:, None] & SWAPPED, lanes, 1)

    def apply(
        self,
        x: Vector,
        out: Vector,
        lanes: Lanes,
        factors: tuple[float, float, float] = (1.0, 0.0, 0.0),
        *,
        fields: bool,
    ) -> None:
        """out = scale × (L − shift) x + keep × out, where `out` is this rank's rows and `factors` are (scale, shift, keep).

        With `fields` the first lanes are the components of the counting fields. All other lanes get the first
        component of L alone.
        """
        mixing = self._mixing_for(len(lanes)) if fields else np.zeros((0, 0, 2, len(lanes)))
        matrix, counting = (self.diagonal, self.rows, self._blocks), (self._field_rows, mixing, self._least)
        _apply(self.partition.own, matrix, counting, lanes, x, out, factors)

    def _mixing_for(self, width: int) -> NDArray[np.float64]:
        if width not in self._mixing:
            sources = int(self.product[:, 1:].any(axis=(0, 1)).sum())
            table = np.einsum("kmn,mc->cnk", self.product[:, 1:, :sources], self._field_values, optimize=True)
            self._mixing[width] = np.zeros((len(table), sources, 2, width))
            self._mixing[width][..., : len(self.product)] = np.stack([table.real, table.imag], axis=2)
        return self._mixing[width]
