"""Λ applied to p:  S_φ(u, v) = Σ_φ'' Σ_xy Λ_φφ''(x, y; a − b) p_φ''(a, b),  a = u − x,  b = v − y.

p and S are kept front by front, as [u + v, label, register, slot]. A front holds every other offset:
u − v = 2 (slot − mesh.origin/2 − PAD) + (u + v) % 2.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..diagrams import BLOCK
from ..diagrams.algebra import Algebra
from ..diagrams.evaluate import aligned_zeros
from ..diagrams.simd import DOUBLE_LANES as LANES
from ..diagrams.simd import add_product, left_registers, load, load_left, registers, store
from .kernel import Kernel
from .mesh import Mesh

PAD = 8  # empty slots at each end of a front, so that no vector of lanes reaches outside


class Cells(NamedTuple):
    """Some nodes of Λ, laid out for `apply`.

    index: [cell, (x − y, x + y, start in `values`, chunks)].
    values: for each cell [parity of the offset, chunk, outer label, tip label, register, lane].
    """

    index: NDArray[np.int64]
    values: NDArray[np.float64]

    def where(self, chosen: NDArray[np.bool_]) -> "Cells":
        """The chosen cells, sharing the values."""
        return Cells(self.index[chosen], self.values)


def front_width(mesh: Mesh) -> int:
    """The number of slots in a front."""
    return mesh.origin + 4 * PAD


def fronts(count: int, states: int, components: int, width: int) -> NDArray[np.float64]:
    """Zeroed room for `count` fronts."""
    return aligned_zeros(count * states * 2 * components * width, np.float64).reshape(count, states, -1, width)


def pack(kernel: Kernel, mesh: Mesh, rows: Iterable[int]) -> Cells:
    """The cells of these rows, whose sums `kernel` must hold whole."""
    rows = [row for row in rows if row <= mesh.memory]
    sizes = np.diff(mesh.row_starts(kernel.channel.states, kernel.channel.algebra.left))
    values, index, start = aligned_zeros(int(sizes[rows].sum()), np.float64), [], 0
    for row in rows:
        finished = kernel.finished_row(row, mesh)
        split = finished.reshape(*finished.shape[:-1], -1, LANES, 2).transpose(0, 6, 4, 1, 2, 3, 5)
        values[start : start + split.size].reshape(split.shape)[...] = split
        chunks, size = mesh.blocks[row] * BLOCK // (2 * LANES), split[0].size
        index += [(row, row + 2 * y, start + node * size, chunks) for node, y in enumerate(mesh.nodes[row])]
        start += split.size
    return Cells(np.array(index, dtype=np.int64).reshape(-1, 4), values)


@njit(cache=True)
def apply(
    product: Algebra, cells: Cells, p: NDArray[np.float64], half: NDArray[np.float64], first: int, last_front: int
) -> None:
    """Add to half[k] the part of S on front first + k that comes from `cells`, without their mirror images.

    Only the square 0 ≤ u, v ≤ last_front/2 is computed; with `last_front` = −1, every offset is.
    """
    states, width = p.shape[1], p.shape[3]
    size, left_size = registers(product) * width, left_registers(product) * LANES
    centre = (width - 4 * PAD) // 2
    known, sums, values = p.ravel(), half.ravel(), cells.values
    for cell in range(len(cells.index)):
        row, lag, start, chunks = cells.index[cell, 0], cells.index[cell, 1], cells.index[cell, 2], cells.index[cell, 3]
        for front in range(max(first, lag), first + len(half)):
            source, spare = front - lag, last_front - front
            parity = source % 2
            low, high = max(-source, -spare - row), min(source, spare - row)
            if last_front < 0:
                low, high = -width, width
            for chunk in range(max(low // 2 + centre, 0) // LANES, min((high // 2 + centre) // LANES + 1, chunks)):
                slot = PAD + chunk * LANES
                place = start + (parity * chunks + chunk) * states * states * left_size
                for outer in range(states):
                    target = ((front - first) * states + outer) * size + slot + (parity + row) // 2
                    total = load(product, sums, target, width)
                    for tip in range(states):
                        factor = load_left(product, values, place + (outer * states + tip) * left_size, LANES)
                        inner = load(product, known, (source * states + tip) * size + slot, width)
                        total = add_product(product, total, factor, inner)
                    store(sums, target, width, total)


@njit(cache=True)
def add_mirrored(total: NDArray[np.float64], half: NDArray[np.float64], mirror: NDArray[np.int64], front: int) -> None:
    """Add `half` and its mirror image, half(v, u)*, to `total`. Both are one front."""
    last = half.shape[2] - 2 * PAD - front % 2
    for state in range(len(half)):
        for register in range(half.shape[1]):
            own, other = half[state, register], half[state, 2 * mirror[register // 2] + register % 2]
            sums, sign = total[state, register], 1 - 2 * (register % 2)
            for slot in range(PAD, last - PAD + 1):
                sums[slot] += own[slot] + sign * other[last - slot]


def unpack(cells: Cells, states: int, components: int, component: int) -> list[tuple[int, NDArray, NDArray]]:
    """For each row: x − y, the nodes' x + y, and one component of Λ as [node, outer label, tip label, offset]."""
    rows = []
    for row in np.unique(cells.index[:, 0]):
        _, lags, starts, chunks = cells.index[cells.index[:, 0] == row].T
        shape = (len(lags), 2, chunks[0], states, states, components, 2, LANES)
        parts = cells.values[starts[0] : starts[0] + np.prod(shape)].reshape(shape)[..., component, :, :]
        values = (parts[..., 0, :] + 1j * parts[..., 1, :]).transpose(0, 3, 4, 2, 5, 1)
        rows.append((int(row), lags, values.reshape(len(lags), states, states, -1)))
    return rows
