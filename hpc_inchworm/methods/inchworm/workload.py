"""The shapes of one replica, cut into units of work that do not depend on the ranks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .channels import Channel, series_channel
from .diagrams import BLOCK
from .offsets import EVERY_OFFSET, with_far_weight
from .shapes import Shapes, Stratum, draw, gap_edges, quadrature, strata
from .sobol import mix, scrambled_net, uniforms
from .tables import Tables

_UNIT_NANOSECONDS = 1e7
_FEWEST_SHAPES = 16
_QUADRATURE_ADVANTAGE = 4  # a quadrature replaces sampling if it takes at most this many times the shapes


def shape_cost(tables: Tables, stratum: Stratum, channels: list[Channel]) -> float:
    """Rough nanoseconds to sweep and deposit one shape in all of `channels`. It is the same on every machine."""
    program = tables.program(stratum, 2 * stratum.order - stratum.forward, channels[-1])
    edges = len(program.graph.left) + len(program.line) + 0.45 * (len(program.slot) + len(program.ends))
    blocks = 1.5 * tables.mesh.memory / BLOCK + 1
    fixed = 1000 + 1.5 * len(program.branches.graph.left)
    return sum(fixed + blocks * (edges * one.cost + 40 * len(program.targets) * one.algebra.left) for one in channels)


def _rounded(counts: NDArray[np.float64]) -> NDArray[np.int64]:
    """Counts with four leading bits, since Sobol points are most even in blocks of a power of two."""
    grain = np.maximum(_FEWEST_SHAPES, 2 ** (np.floor(np.log2(np.maximum(counts, 1))) - 3))
    return (np.maximum(1, np.round(counts / grain)) * grain).astype(np.int64)


@dataclass(frozen=True)
class Plan:
    """Where to put the shapes, for each one of the highest order.

    cumulative: [stratum, gap, bin], the histograms from which gaps are drawn.
    shares: [stratum], shapes across the tip. Infinity asks for the quadrature.
    one_branch_shares: [order − 2, parity, step], shapes of Σ.
    near_windows, far_shares: [stratum], the window of the near offsets, and the share of shapes that go beyond it.
    """

    cumulative: NDArray[np.float64]
    shares: NDArray[np.float64]
    one_branch_shares: NDArray[np.float64]
    near_windows: NDArray[np.float32]
    far_shares: NDArray[np.float64]


class Workload:
    """The shapes up to `order` of the replica with this `key`. A lower order takes the same, as far as it goes."""

    def __init__(self, tables: Tables, plan: Plan, order: int, samples: int, key: tuple[int, ...]) -> None:
        self.mesh, self.order, self._plan = tables.mesh, order, plan
        self.random = scrambled_net(*key)
        self.one_branch_counts = _rounded(samples * plan.one_branch_shares[: order - 1, :, : self.mesh.memory])
        self.strata = strata(order)
        wanted = samples * plan.shares[: len(self.strata)]
        self._rules = {
            index: quadrature(self.mesh, stratum.forward)
            for index, stratum in enumerate(self.strata)
            if stratum.order == 2 and wanted[index] * _QUADRATURE_ADVANTAGE >= self.mesh.memory**2 / stratum.forward
        }
        self.counts = np.array(
            [len(self._rules[i].weights) if i in self._rules else _rounded(count) for i, count in enumerate(wanted)],
            dtype=np.int64,
        )
        typical = series_channel(tables.junction, 0, 2, self.mesh)
        self.costs = np.array([shape_cost(tables, stratum, [typical]) for stratum in self.strata])
        self._sizes = (2 ** np.clip(np.round(np.log2(_UNIT_NANOSECONDS / self.costs)), 4, 12)).astype(np.int64)
        far = np.minimum(_rounded(self.counts * plan.far_shares[: len(self.strata)]), self.counts)
        far[list(self._rules)] = self.counts[list(self._rules)]
        self._bounds = np.column_stack([0 * far, far, self.counts])  # the first shapes of a stratum go far
        self._ends = np.cumsum(-(-np.diff(self._bounds) // self._sizes[:, None]))
        self.units = int(self._ends[-1]) if len(self._ends) else 0

    def unit(self, unit: int) -> tuple[Stratum, Shapes, NDArray[np.float32], float]:
        """The stratum, the shapes and the window of one unit, and roughly its share of the workload's cost."""
        part = int(np.searchsorted(self._ends, unit, side="right"))
        index, near = divmod(part, 2)
        stratum, size, (_, far, total) = self.strata[index], int(self._sizes[index]), self._bounds[index].tolist()
        start = near * far + (unit - int(self._ends[part - 1] if part else 0)) * size
        count = min(size, (total if near else far) - start)
        window = EVERY_OFFSET
        if far < total:
            window = with_far_weight(self._plan.near_windows[index], 0 if near else total / far)
        share = count * self.costs[index] / (self.counts @ self.costs)
        if index in self._rules:
            return stratum, self._rules[index].where(slice(start, start + count)), window, share
        net, salt = self.random
        points = uniforms(net, mix(salt, index), start, count, 2 * stratum.order - 2)
        end_weights = self.mesh.weights(self.mesh.memory + 1)
        positions, weights, _ = draw(
            points, stratum.forward, self._plan.cumulative[index], gap_edges(self.mesh), end_weights
        )
        return stratum, Shapes(positions, weights / total), window, share
