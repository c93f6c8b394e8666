"""Λ applied to p:  S_φ(u, v) = Σ_φ'' Σ_xy Λ_φφ''(x, y; a − b) p_φ''(a, b),  a = u − x,  b = v − y.

p and S are kept front by front, as [u + v, label, register, slot]. A front holds every other offset:
u − v = 2 (slot − mesh.origin/2 − PAD) + (u + v) % 2.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...parallel.communicator import Communicator
from .diagrams import BLOCK
from .diagrams.algebra import Algebra
from .diagrams.evaluate import aligned_zeros
from .diagrams.simd import DOUBLE_LANES as LANES
from .diagrams.simd import add_product, left_registers, load, load_left, registers, store
from .kernel import Kernel, first_order
from .mesh import MAX_MEMORY_STEPS, STENCIL, Mesh, interpolation

PAD = 8  # empty slots at each end of a front, so that no vector of lanes reaches outside


class Cells(NamedTuple):
    """Some nodes of Λ, laid out for `apply`.

    catalogue: [cell, (x − y, x + y, start in `values`, chunks)].
    values: for each cell [parity of the offset, chunk, outer label, tip label, register, lane].
    """

    catalogue: NDArray[np.int64]
    values: NDArray[np.float64]

    def where(self, chosen: NDArray[np.bool_]) -> "Cells":
        """The chosen cells, sharing the values."""
        return Cells(self.catalogue[chosen], self.values)


def front_width(mesh: Mesh) -> int:
    """The number of slots in a front."""
    return mesh.origin + 4 * PAD


def fronts(count: int, states: int, components: int, width: int) -> NDArray[np.float64]:
    """Zeroed room for `count` fronts."""
    return aligned_zeros(count * states * 2 * components * width, np.float64).reshape(count, states, -1, width)


@lru_cache(maxsize=2 * MAX_MEMORY_STEPS)
def _regathering(own: Mesh, mesh: Mesh, row: int) -> NDArray[np.float64]:
    """[node of `mesh`, node of `own`]: how Λ on the one's nodes is shared among the other's."""
    inside = np.flatnonzero(own.nodes[row] <= mesh.memory - row)
    first, shares = interpolation(mesh.nodes[row], own.nodes[row][inside])
    matrix = np.zeros((len(mesh.nodes[row]) + STENCIL, len(own.nodes[row])))
    matrix[first[:, None] + np.arange(STENCIL), inside[:, None]] = shares
    return matrix[:-STENCIL]


@njit(cache=True)
def _pack_row(
    source: NDArray[np.float64],
    skip: int,
    regathering: NDArray[np.float64],
    along_offsets: NDArray[np.float64],
    along_nodes: NDArray[np.float64],
    target: NDArray[np.float64],
) -> None:
    """Rearrange one row, from block `skip` on, and taper it by the smaller of the two windows.

    source: [node, pair of labels, block, register, offset in the block].
    target: [node, parity, chunk, pair of labels, register, lane].
    """
    sums = np.empty(source.shape[3] * BLOCK)
    for node in range(len(target)):
        window = np.minimum(along_offsets, along_nodes[node])
        for pair in range(source.shape[1]):
            for block in range(len(window) // BLOCK):
                sums[:] = 0
                for other in range(len(source)):
                    if regathering[node, other] != 0:
                        values, share = source[other, pair, skip + block].ravel(), regathering[node, other]
                        for place in range(len(sums)):
                            sums[place] += share * values[place]
                for part in range(BLOCK // (2 * LANES)):
                    chunk = block * BLOCK // (2 * LANES) + part
                    for parity in range(2):
                        for register in range(source.shape[3]):
                            for lane in range(LANES):
                                value = sums[np.uint64(register * BLOCK + 2 * (part * LANES + lane) + parity)]
                                factor = window[np.uint64(2 * (chunk * LANES + lane) + parity)]
                                target[node, parity, chunk, pair, register, lane] = factor * value


def pack(kernel: Kernel, mesh: Mesh, sums: Mapping[int, NDArray[np.float64]]) -> Cells:
    """The cells of the rows in `sums`, as `kernel.owned_rows` gives them, with order 1 and the taper.

    `mesh` may be cruder than the kernel's own.
    """
    own, channel, rows = kernel.mesh, kernel.channel, [row for row in sums if row <= mesh.memory]
    pairs, count = channel.states**2, 2 * channel.algebra.left
    sizes = np.diff(mesh.row_starts(channel.states, channel.algebra.left))
    values, index, start = aligned_zeros(int(sizes[rows].sum()), np.float64), [], 0
    taper = mesh.taper(np.arange(mesh.origin + mesh.memory + BLOCK))
    for row in rows:
        source = sums[row].reshape(-1, pairs, own.blocks[row], count, BLOCK)
        if row == 0:
            single = first_order(kernel.tables, channel, np.arange(own.blocks[0] * BLOCK) - own.origin)
            source = source.copy()
            source[0] += single.reshape(pairs, count, -1, BLOCK).swapaxes(1, 2) / 2  # it is its own mirror image
        nodes, offsets = mesh.nodes[row], np.arange(mesh.blocks[row] * BLOCK) - mesh.origin
        target = values[start : start + sizes[row]].reshape(len(nodes), 2, -1, pairs, count, LANES)
        windows = taper[np.maximum(np.abs(offsets), np.abs(offsets + row))], taper[row + nodes]
        _pack_row(source, (own.origin - mesh.origin) // BLOCK, _regathering(own, mesh, row), *windows, target)
        index += [(row, row + 2 * y, start + node * target[0].size, target.shape[2]) for node, y in enumerate(nodes)]
        start += target.size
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
    for cell in range(len(cells.catalogue)):
        row, lag, start, chunks = (
            cells.catalogue[cell, 0],
            cells.catalogue[cell, 1],
            cells.catalogue[cell, 2],
            cells.catalogue[cell, 3],
        )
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


def shared_first_cell(cells: Cells, mesh: Mesh, comm: Communicator) -> Cells:
    """The cell x = y = 0, which rank 0 owns, on every rank. The ranks' processors may differ in their lanes."""
    chunks, by_slot = int(mesh.blocks[0]) * BLOCK // (2 * LANES), np.zeros(0)
    if comm.is_root:
        by_slot = cells.values[: cells.catalogue[1, 2]].reshape(2, chunks, -1, LANES).swapaxes(1, 2).flatten()
    values = comm.bcast(by_slot).reshape(2, -1, chunks, LANES).swapaxes(1, 2).flatten()
    return Cells(np.array([[0, 0, 0, chunks]], dtype=np.int64), values)


def unpack(cells: Cells, states: int, components: int, component: int) -> list[tuple[int, NDArray, NDArray]]:
    """For each row: x − y, the nodes' x + y, and one component of Λ as [node, outer label, tip label, offset]."""
    rows = []
    for row in np.unique(cells.catalogue[:, 0]):
        _, lags, starts, chunks = cells.catalogue[cells.catalogue[:, 0] == row].T
        shape = (len(lags), 2, chunks[0], states, states, components, 2, LANES)
        parts = cells.values[starts[0] : starts[0] + np.prod(shape)].reshape(shape)[..., component, :, :]
        values = (parts[..., 0, :] + 1j * parts[..., 1, :]).transpose(0, 3, 4, 2, 5, 1)
        rows.append((int(row), lags, values.reshape(len(lags), states, states, -1)))
    return rows
