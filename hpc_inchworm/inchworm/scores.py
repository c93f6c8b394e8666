"""What a single shape adds to the cumulants, roughly: its *score*.

That is its sweep over the offsets, between p at zero field on the inside and the first-order response on the outside.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matmul_toeplitz
from scipy.signal import correlate
from scipy.sparse.linalg import LinearOperator, gmres

from ..diagrams import BLOCK, PHASES
from ..diagrams.evaluate import sweep, workspace
from .channels import Channel
from .kernel import first_order, offset_span
from .propagator import on_grid
from .shapes import Shapes, Stratum, oriented
from .tables import Tables


def _response(tables: Tables, channel: Channel, damping: float) -> NDArray[np.complex128]:
    """[label, δ]: how Z, averaged over times up to 1/damping, responds to S(δ) at first order."""
    mesh, size = tables.mesh, 2 * tables.mesh.memory + 1
    grids = on_grid(tables, tables.empty_sigma(), mesh)
    pairs = []
    for kind in tables.kinds_of(channel):
        g = grids[kind] * mesh.weights(len(grids[kind])) * np.exp(-damping * np.arange(len(grids[kind])) / 2)
        pairs.append(np.pad(correlate(g, g)[len(g) - 1 :], (0, size))[:size])
    offsets = np.arange(size) - mesh.memory
    lines = first_order(tables, channel, offsets) * mesh.taper(offsets)
    kernel = lines[:, :, 0] + 1j * lines[:, :, 1]

    def spread(sources: NDArray) -> NDArray:
        return np.concatenate([matmul_toeplitz((gg.conj(), gg), s) for gg, s in zip(pairs, sources, strict=True)])

    def act(response: NDArray) -> NDArray:
        return response - spread(np.einsum("od,otd->td", response.reshape(-1, size), kernel))

    start = spread(np.tile(offsets == 0, (channel.states, 1)) + 0j)
    response, _ = gmres(LinearOperator((len(start),) * 2, act, dtype=complex), start, rtol=1e-3, restart=60, maxiter=1)
    return response.reshape(-1, size)


class Scorer:
    """Scores shapes for a channel of Taylor coefficients, with G given as [kind, sub-grid time]."""

    def __init__(self, tables: Tables, channel: Channel, propagator: NDArray[np.complex128]) -> None:
        mesh = tables.mesh
        self.tables, self.channel, self.table = tables, channel, tables.within_branch(propagator)
        self.damping = 2 / (mesh.steps or 4 * mesh.memory)
        self.response = _response(tables, channel, self.damping)
        g = propagator[tables.kinds_of(channel), ::PHASES]
        taper = mesh.taper(np.arange(-mesh.memory, mesh.memory + 1))
        padding = ((0, 0), (mesh.origin - mesh.memory, 2 * mesh.origin + BLOCK))
        self._inside = np.pad(np.concatenate([g[:, :0:-1].conj(), g], axis=1) * taper, padding).astype(np.complex64)
        self._outside = np.pad(self.response, padding).astype(np.complex64)

    def __call__(self, stratum: Stratum, shapes: Shapes) -> NDArray[np.float64]:
        """[shape, Taylor coefficient]."""
        tables, mesh, algebra = self.tables, self.tables.mesh, self.channel.algebra
        scores = np.zeros((len(shapes.weights), algebra.left))
        for forward, chosen, (positions, weights) in oriented(shapes, stratum.forward):
            program = tables.program(stratum, forward, self.channel)
            x = positions[:, forward].astype(np.int64) // PHASES
            y = positions[:, -1] // PHASES - x
            low, blocks = offset_span(x, y, mesh.memory, mesh.horizon, mesh.origin)
            spans = np.stack([np.arange(len(x)), low * BLOCK - mesh.origin, blocks], axis=1)
            rows = np.zeros((len(x), len(program.targets), blocks.max(), 2 * algebra.left, BLOCK), dtype=np.float32)
            work = workspace(program.branches.graph, 1), workspace(program.graph, algebra.left)
            weights = weights * np.exp(-self.damping * (x + y) / 2) * mesh.taper(x)
            sweep(algebra, program, self.table, tables.joining(self.channel), positions, weights, spans, rows, work)
            places = low[:, None] * BLOCK + np.arange(blocks.max() * BLOCK)
            outer, tip = program.targets.T
            ends = self._outside[outer][:, places + (x - y)[:, None]] * self._inside[tip][:, places]
            ends = ends.swapaxes(0, 1).reshape(*rows.shape[:3], BLOCK, 1)
            parts = (rows @ ends.view(np.float32)).sum(axis=(1, 2), dtype=float)
            scores[chosen] = (parts[:, 0::2, 0] - parts[:, 1::2, 1]) * tables.scale**stratum.order
        return scores
