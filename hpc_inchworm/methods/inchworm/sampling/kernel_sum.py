"""The kernel Λ from the second order up, as a sum over shapes:

    Λ_φφ''(x, y; a − b) = Σ_shapes weight × Σ_diagrams sign × Π lines C × Π G

The shapes are those with the lengths x and y, in steps, and each is swept over many offsets a − b at once.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ....parallel.communicator import Communicator
from ..diagrams.algebra import Algebra
from ..diagrams.evaluate import aligned_zeros, sweep, workspace
from ..diagrams.programs import Sweep
from ..diagrams.simd import SINGLE_LANES as LANES
from ..diagrams.simd import accumulate, load, registers
from ..diagrams.sizes import BLOCK, PHASES
from ..diagrams.strata import Stratum
from ..equations.channels import Channel
from ..equations.mesh import STENCIL
from ..equations.tables import Tables
from .offsets import EVERY_OFFSET, apply_window, offset_span
from .shapes import Shapes, oriented

_BATCH = 16  # shapes that are swept before their sums are added to Λ


class _Geometry(NamedTuple):
    """The number of different p, and what `Mesh` says of Λ's flat array. The last two are `Mesh.stencils`."""

    states: int
    memory: int
    horizon: int
    origin: int
    row_starts: NDArray[np.int64]
    row_blocks: NDArray[np.int64]
    first_nodes: NDArray[np.int64]
    shares: NDArray[np.float64]


class _Scratch(NamedTuple):
    """The arguments of `sweep` with these names. `rows` is zero between calls."""

    work: tuple[NDArray[np.float32], NDArray[np.float32]]
    rows: NDArray[np.float32]


@njit(cache=True)
def _deposit(
    algebra: Algebra,
    program: Sweep,
    table: NDArray[np.complex64],
    joining: NDArray[np.float32],
    positions: NDArray[np.int32],
    weights: NDArray[np.float64],
    window: NDArray[np.float32],
    scratch: _Scratch,
    kernel: NDArray[np.float64],
    geometry: _Geometry,
) -> None:
    """Sweep the shapes, which are sorted by cell, and share each cell's sum among its nodes in `kernel`."""
    states, memory, horizon, origin, row_starts, row_blocks, first_nodes, shares = geometry
    work, rows = scratch
    size, sums = registers(algebra) * BLOCK, rows.ravel()
    spans = np.empty((_BATCH, 3), dtype=np.int64)  # [shape, (its place in `cells`, first offset, blocks)]
    cells = np.empty((_BATCH, 4), dtype=np.int64)  # [cell, (x − y, y, first block, blocks)]
    for first in range(0, len(positions), _BATCH):
        batch, used = positions[first : first + _BATCH], 0
        for shape in range(len(batch)):
            x = batch[shape, program.branches.forward] // PHASES
            y = batch[shape, -1] // PHASES - x
            low, blocks = offset_span(x, y, window, memory, horizon, origin)
            if used == 0 or cells[used - 1, 0] != x - y or cells[used - 1, 1] != y:
                cells[used, 0], cells[used, 1], cells[used, 2], cells[used, 3] = x - y, y, low, blocks
                used += 1
            spans[shape, 0], spans[shape, 1], spans[shape, 2] = used - 1, low * BLOCK - origin, blocks
        sweep(algebra, program, table, joining, batch, weights[first : first + _BATCH], spans, rows, work)
        for cell in range(used):
            row, y, low, blocks = cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, 3]
            apply_window(rows[cell], window, row + y, y, low * BLOCK - origin, blocks)
            for output in range(len(program.targets)):
                source = (cell * rows.shape[1] + output) * rows.shape[2] * size
                for k in range(STENCIL):
                    if shares[row, y, k] == 0:
                        continue
                    node = first_nodes[row, y] + k
                    pair = (node * states + program.targets[output, 0]) * states + program.targets[output, 1]
                    target = row_starts[row] + (pair * row_blocks[row] + low) * size
                    for block in range(blocks):
                        for place in range(block * size, block * size + BLOCK, LANES):
                            pack = load(algebra, sums, source + place, BLOCK)
                            accumulate(kernel, target + place, BLOCK, shares[row, y, k], pack)
                sums[source : source + blocks * size] = 0


class KernelSum:
    """One rank's part of Λ for one channel. The ranks' parts add up to the whole, from order 2 on.

    `values` is flat. Each row of it is [node, outer label, tip label, block, register, offset in the block].
    """

    def __init__(self, tables: Tables, channel: Channel) -> None:
        self.tables, self.channel, self.mesh = tables, channel, tables.mesh
        mesh = self.mesh
        self.starts = mesh.row_starts(channel.states, channel.algebra.left)
        self.values = aligned_zeros(self.starts[-1], np.float64)
        self._geometry = _Geometry(
            channel.states, mesh.memory, mesh.horizon, mesh.origin, self.starts, mesh.blocks, *mesh.stencils
        )
        self._scratch: dict[tuple[Stratum, int], _Scratch] = {}

    def _scratch_for(self, stratum: Stratum, program: Sweep) -> _Scratch:
        key, components = (stratum, program.branches.forward), self.channel.algebra.left
        if key not in self._scratch:
            if len(self._scratch) >= 2:  # the strata come one after another, each with two programs
                self._scratch.clear()
            shape = (_BATCH, len(program.targets), self.mesh.blocks[0], 2 * components, BLOCK)
            work = workspace(program.branches.graph, 1), workspace(program.graph, components)
            self._scratch[key] = _Scratch(work, aligned_zeros(int(np.prod(shape)), np.float32).reshape(shape))
        return self._scratch[key]

    def add(
        self, stratum: Stratum, shapes: Shapes, table: NDArray[np.complex64], window: NDArray[np.float32] = EVERY_OFFSET
    ) -> None:
        """Add these shapes, with a window as in `offsets`. `table` holds the lines and G within a branch."""
        tables, channel = self.tables, self.channel
        for group in oriented(shapes, stratum.forward):
            program = tables.program(stratum, group.forward, channel)
            _deposit(
                channel.algebra,
                program,
                table,
                tables.joining(channel),
                group.shapes.positions,
                group.shapes.weights * tables.scale**stratum.order,
                window,
                self._scratch_for(stratum, program),
                self.values,
                self._geometry,
            )

    def owned_rows(self, comm: Communicator, owners: int, count: int) -> dict[int, NDArray[np.float64]]:
        """This rank's share of the first `count` rows, summed over the communicator.

        Row r belongs to rank r % owners.
        """
        rows = {}
        for first in range(0, count, owners):
            starts = self.starts[first : min(first + owners, count) + 1]
            piece = comm.reduce_scatter(self.values[starts[0] : starts[-1]], np.diff(starts).tolist())
            if len(piece):
                rows[first + comm.rank] = piece
        return rows
