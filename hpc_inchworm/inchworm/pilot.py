"""A pilot run that learns where the variance is: the densities of the gaps, and each stratum's share of the shapes.

A shape's *score* is what it adds to the cumulants' rates: its sweep over the offsets, between p at zero field on the
inside and the first-order response on the outside. The plan affects only the size of the noise, never the mean.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matmul_toeplitz
from scipy.ndimage import gaussian_filter1d
from scipy.signal import correlate
from scipy.sparse.linalg import LinearOperator, gmres

from ..diagrams import BLOCK, PHASES
from ..diagrams.evaluate import sweep, workspace
from ..diagrams.programs import one_branch_program, two_branch_program
from ..model.counting import Fields
from ..parallel.pacer import Pacer
from ..parallel.team import Team
from .channels import Channel, make_channels, series_channel
from .kernel import first_order, offset_span
from .one_branch import one_branch_pass, sample_sigma
from .propagator import Propagator, on_grid
from .shapes import GAP_BINS, Shapes, Stratum, draw, gap_edges, oriented, strata
from .sobol import cumulate, mix, scrambled_net, uniforms
from .tables import Tables
from .workload import Plan, shape_cost

import os
_ROUNDS = (0.15, 0.2, 0.25, 0.4)  # shares of the pilot's shapes
_CHUNK = 128
_ONE_BRANCH_SHARE = float(os.environ.get("OB", 0.1))  # of the time across the tip
_SOBOL_GAIN = {2: 0.2, 3: float(os.environ.get("G3", 0.6))}  # the noise of few gaps is this much below that of independent points


def _response(tables: Tables, channel: Channel, damping: float) -> NDArray[np.complex128]:
    """[label, δ]: how Z, averaged over times up to 1/damping, responds to S(δ) at first order."""
    mesh, size = tables.mesh, 2 * tables.mesh.memory + 1
    grids = on_grid(tables, np.zeros((tables.dot.kind_count, mesh.memory * PHASES + 1), dtype=complex), mesh)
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


class _Scorer:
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
            program = two_branch_program(stratum.order, forward, tables.dot, stratum.parity, self.channel.labels)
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


def _first_guess(tables: Tables, stratum: Stratum) -> NDArray[np.float64]:
    """[gap, bin]: probabilities of each bin, before anything is learnt."""
    edges = gap_edges(tables.mesh)
    gaps = np.array([gap for gap in range(2 * stratum.order - 1) if gap != stratum.forward - 1])
    knee = np.where((gaps + stratum.parity) % 2, 4.0, 10.0)[:, None] / tables.mesh.phase
    return np.diff(cumulate(-np.diff(1 / (1 + edges / knee))))


def _improved(masses: NDArray, bins: NDArray, squares: NDArray, guess: NDArray) -> NDArray[np.float64]:
    """Histograms that lower the mean of `squares`, the squared scores of shapes with gaps in `bins` [shape, gap].

    This is the update of VEGAS (Lepage 1978), smoothed, and with a share of the first guess so that no tail starves.
    """
    if not 0 < squares.sum() < np.inf:
        return masses
    sums = np.array([np.bincount(column, squares, GAP_BINS) for column in bins.T])
    better = np.sqrt(gaussian_filter1d(sums * masses, float(os.environ.get("SM", 2.0)), mode="nearest"))
    mixing = float(os.environ.get("MIX", 0.1))
    return (1 - mixing) * np.diff(cumulate(better)) + mixing * guess


def learn(
    tables: Tables, fields: Fields, order: int, shapes: int, seed: int, team: Team, pacer: Pacer
) -> tuple[Plan, NDArray[np.float64]]:
    """The plan, from about this many shapes an order, and [order − 2] each order's noise × √cost. Both on all ranks."""
    mesh, every = tables.mesh, strata(order)
    random = net, salt = scrambled_net(seed, 0, 0)
    higher = np.zeros((tables.dot.kind_count, mesh.memory * PHASES + 1), dtype=complex)
    one_branch_pass(tables, higher, 0, np.full((1, 2, mesh.memory), 512), random, team, lambda _: pacer.breathe(team))
    propagator = Propagator(tables, higher, mesh, mesh.memory).extend(0, mesh.memory).values
    score = _Scorer(tables, series_channel(tables.junction, (*fields.leads, 0)[0], 2, mesh), propagator)
    channels, edges = make_channels(tables.junction, fields, mesh), gap_edges(mesh)
    costs = np.array([shape_cost(tables, stratum, channels) for stratum in every])
    orders = np.array([stratum.order for stratum in every])
    guesses = [_first_guess(tables, stratum) for stratum in every]
    masses, noise = list(guesses), np.ones(len(every))

    for turn, share in enumerate(_ROUNDS):
        weights = noise / np.sqrt(costs)
        within_order = (weights / np.bincount(orders, weights)[orders] + 0.5 / orders) / 2
        chunks = np.ceil(shapes * share * within_order / _CHUNK).astype(int)
        units = [(index, chunk) for index, count in enumerate(chunks) for chunk in range(count)]
        found = []
        for start in range(0, len(units), 8 * team.size):
            for index, chunk in units[start : start + 8 * team.size][team.rank :: team.size]:
                stratum = every[index]
                points = uniforms(net, mix(mix(salt, turn), index), chunk * _CHUNK, _CHUNK, len(masses[index]))
                *drawn, gaps = draw(points, stratum.forward, cumulate(masses[index]), edges, mesh.weights(mesh.memory + 1))
                bins = np.clip(np.searchsorted(edges, gaps) - 1, 0, GAP_BINS - 1).astype(np.uint8)
                found.append((index, chunk, bins, score(stratum, Shapes(*drawn))))
            pacer.breathe(team)
        found = sorted((item for theirs in team.collect(found) for item in theirs), key=lambda item: item[:2])
        bins, scores = ([np.concatenate([one[k] for one in found if one[0] == i]) for i in range(len(every))] for k in (2, 3))
        # Every Taylor coefficient counts the same, whatever its size.
        sizes = np.sqrt(costs) @ np.array([np.sqrt((values**2).mean(axis=0)) for values in scores])
        sizes[0] *= float(os.environ.get("W0", 1.0))
        squares = [((values / np.where(sizes > 0, sizes, 1)) ** 2).sum(axis=1) for values in scores]
        noise = np.sqrt([values.mean() for values in squares])
        noise = np.where(np.isfinite(noise), noise, 0) + 1e-30
        if os.environ.get("DBG"): print(turn, np.bincount(orders, noise * np.sqrt(costs))[2:] * np.sqrt((sizes[3:]**2).sum()), sizes)
        masses = [_improved(*items) for items in zip(masses, bins, squares, guesses, strict=True)]

    shares = noise / np.sqrt(costs) * [_SOBOL_GAIN.get(each, 1.0) for each in orders]
    shares += 0.03 * np.bincount(orders, shares)[orders] / orders  # a stratum may have hidden its worst shapes
    shares = np.minimum(shares / shares[orders == order].sum(), _MOST_SHARE)
    cumulative = np.zeros((len(every), 2 * order - 2, GAP_BINS + 1))
    for index, values in enumerate(masses):
        cumulative[index, : len(values)] = cumulate(values)
    one_branch = _one_branch_shares(tables, score, order, random, team) * _ONE_BRANCH_SHARE * (shares @ costs)
    by_order = np.bincount(orders, noise * np.sqrt(costs))[2:]
    return Plan(cumulative, shares, one_branch), by_order


_MOST_SHARE = 8.0  # shapes of one stratum for each of the highest order


def _one_branch_shares(tables: Tables, score: _Scorer, order: int, random: tuple, team: Team) -> NDArray[np.float64]:
    """[order − 2, parity, step]: shapes of Σ for each nanosecond that is spent on it."""
    mesh, dot = tables.mesh, tables.dot
    squares, costs = np.zeros((order - 1, 2, mesh.memory)), np.zeros((order - 1, 2, 1))
    for index, parity in np.ndindex(order - 1, 2):
        program = one_branch_program(index + 2, dot, tables.outer_states(parity))
        costs[index, parity] = 25 * (2 * index + 3) + 1.5 * len(program.ends) + 0.25 * len(program.graph.left)
        for step in range(team.rank, mesh.memory, team.size):
            squares[index, parity, step] = sample_sigma(tables, score.table, index + 2, parity, random, step, range(256))[2]
    team.add_up(squares)
    times = np.arange(mesh.memory) + 0.5
    weights = np.abs(score.response[:, mesh.memory])
    sectors = [max(weights[score.channel.labels[state]] for state in dot.sector(parity)) for parity in (0, 1)]
    noise = np.sqrt(gaussian_filter1d(squares, 2.0, mode="nearest")) * np.exp(-score.damping * times / 2)
    noise *= np.array(sectors)[:, None] ** 0.5 * np.sqrt(mesh.taper(times))
    noise *= np.array([_SOBOL_GAIN.get(index + 2, 1.0) for index in range(order - 1)])[:, None, None]
    shares = (noise + 1e-30) / np.sqrt(costs)
    return shares / (shares * costs).sum()
