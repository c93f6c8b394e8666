"""A pilot run that learns where the variance is: the densities of the gaps, the offsets, and each stratum's share.

The plan affects only the size of the noise, never the mean.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ...model.counting import Fields
from ...parallel.communicator import Communicator
from ...parallel.synchronizer import Synchronizer
from .channels import make_channels
from .diagrams.programs import one_branch_program
from .offsets import near_windows
from .one_branch import one_branch_pass, sample_sigma
from .propagator import within_memory
from .scores import Scorer
from .shapes import GAP_BINS, Shapes, Stratum, draw, gap_edges, strata
from .sobol import cumulate, mix, scrambled_net, uniforms
from .tables import Tables
from .workload import Plan, shape_cost

_ROUNDS = (0.15, 0.2, 0.25, 0.4)  # shares of the pilot's shapes
_CHUNK = 128
_MOST_SHARE = 8.0  # shapes of one stratum for each of the highest order
_SHAPES_FOR_TRUST = 20.0
_SMOOTHING = 2.5  # bins
_KEPT_OF_GUESS = 0.1
_FLATTENING = 0.85  # a power of the histograms: gaps are correlated, and several long ones would be drawn too rarely
_ONE_BRANCH_SHARE = 0.04  # of the time across the tip
_LEAST_FAR_SHARE = 1 / 32
_FAR_CAUTION = 2.0  # the variance of the far offsets is rated this much higher, since few shapes show it
_FIXED_BLOCKS = 1.0  # what a shape costs apart from its sweep
_SOBOL_GAIN = {2: 0.3, 3: 0.75}  # the noise of few gaps is this much below that of independent points


def _first_guess(tables: Tables, stratum: Stratum) -> NDArray[np.float64]:
    """[gap, bin]: probabilities of each bin, before anything is learnt."""
    edges = gap_edges(tables.mesh)
    gaps = np.array([gap for gap in range(2 * stratum.order - 1) if gap != stratum.forward - 1])
    power = np.where((gaps + stratum.parity) % 2, 2.5, 0.7)[:, None]  # an empty or full dot is short-lived
    return np.diff(cumulate(-np.diff((1 + edges * tables.mesh.phase / 9) ** -power)))


def _improved(masses: NDArray, bins: NDArray, squares: NDArray, guess: NDArray) -> NDArray[np.float64]:
    """Histograms that lower the mean of `squares`, the squared scores of shapes with gaps in `bins` [shape, gap].

    This is the update of VEGAS (Lepage 1978), smoothed, and with a share of the first guess so that no tail starves.
    """
    if not 0 < squares.sum() < np.inf:
        return masses
    # With few shapes that count, the largest would drag every histogram to itself: go only part of the way.
    counting = squares.sum() ** 2 / (squares**2).sum()
    trust = counting / (counting + _SHAPES_FOR_TRUST)
    sums = np.array([np.bincount(column, squares, GAP_BINS) for column in bins.T])
    better = np.sqrt(gaussian_filter1d(sums * masses, _SMOOTHING, mode="nearest")) ** _FLATTENING
    better = (1 - _KEPT_OF_GUESS) * np.diff(cumulate(better)) + _KEPT_OF_GUESS * guess
    return np.diff(cumulate(masses ** (1 - trust) * better**trust))


def _survey(
    score: Scorer,
    every: list[Stratum],
    masses: list[NDArray],
    chunks: NDArray,
    random: tuple,
    comm: Communicator,
    sync: Synchronizer,
) -> list[list[NDArray]]:
    """The bins [shape, gap] and the two results of `score`, each for every stratum, of so many chunks of shapes."""
    mesh, (net, salt) = score.tables.mesh, random
    edges, end_weights = gap_edges(mesh), mesh.weights(mesh.memory + 1)
    units, own = [(index, chunk) for index, count in enumerate(chunks) for chunk in range(count)], {}
    for start in range(0, len(units), 8 * comm.size):
        for index, chunk in units[start : start + 8 * comm.size][comm.rank :: comm.size]:
            points = uniforms(net, mix(salt, index), chunk * _CHUNK, _CHUNK, len(masses[index]))
            positions, weights, gaps = draw(points, every[index].forward, cumulate(masses[index]), edges, end_weights)
            bins = np.clip(np.searchsorted(edges, gaps) - 1, 0, GAP_BINS - 1).astype(np.uint8)
            own[index, chunk] = bins, *score(every[index], Shapes(positions, weights))
        sync.poll(comm)
    found = {unit: parts for theirs in comm.allgather(own) for unit, parts in theirs.items()}
    return [
        [np.concatenate([found[index, k][part] for k in range(count)]) for index, count in enumerate(chunks)]
        for part in range(3)
    ]


def _far_offsets(squares: NDArray[np.float64], swept: NDArray[np.float64]) -> tuple[int, float, float, float]:
    """The best near window of a stratum, the share of shapes to go beyond it, and the factors on variance and cost.

    `squares` and `swept` are [shape, part], with the parts of `Scorer`.
    """
    variances, blocks = squares.mean(axis=0) + 1e-60, swept.mean(axis=0) + _FIXED_BLOCKS
    far, near = _FAR_CAUTION * np.nan_to_num(variances[1:] / variances[0], nan=1), blocks[1:] / blocks[0]
    shares = np.clip(np.sqrt(far * near / (1 + 1e-9 - near)), _LEAST_FAR_SHARE, 1)
    variance, cost = 1 + far * (1 / shares - 1), near + shares * (1 - near)
    best = int(np.argmin(variance * cost))
    return (best, shares[best], variance[best], cost[best]) if variance[best] * cost[best] < 0.9 else (0, 1, 1, 1)


def learn(
    tables: Tables, fields: Fields, order: int, shapes: int, seed: int, comm: Communicator, sync: Synchronizer
) -> tuple[Plan, NDArray[np.float64]]:
    """The plan, from about this many shapes an order, and [order − 2] each order's noise × √cost. Both on all ranks."""
    mesh, every = tables.mesh, strata(order)
    random = net, salt = scrambled_net(seed, 0, 0)
    higher = tables.empty_sigma()
    one_branch_pass(tables, higher, 0, np.full((1, 2, mesh.memory), 512), random, comm, lambda _: sync.poll(comm))
    propagator = within_memory(tables, higher)
    near = near_windows(mesh, float(np.abs(fields.chi.real).max(initial=0)))
    score = Scorer(tables, (*fields.leads, 0)[0], propagator, near)
    channels = make_channels(tables.junction, fields, mesh)
    costs = np.array([shape_cost(tables, stratum, channels) for stratum in every])
    orders = np.array([stratum.order for stratum in every])
    guesses = [_first_guess(tables, stratum) for stratum in every]
    masses, noise = list(guesses), np.ones(len(every))

    for turn, share in enumerate(_ROUNDS):
        weights = noise / np.sqrt(costs)
        within_order = (weights / np.bincount(orders, weights)[orders] + 0.5 / orders) / 2
        chunks = np.ceil(shapes * share * within_order / _CHUNK).astype(int)
        bins, scores, swept = _survey(score, every, masses, chunks, (net, mix(salt, turn)), comm, sync)
        sizes = np.sqrt(costs) @ np.array([np.sqrt((values[:, 0] ** 2).mean(axis=0)) for values in scores])
        squares = [values**2 @ score.importance(sizes) for values in scores]
        latest = np.nan_to_num([values[:, 0].mean() for values in squares], posinf=0) + 1e-60
        noise = np.sqrt(0.7 * latest + 0.3 * noise**2 if turn else latest)
        masses = [_improved(masses[i], bins[i], squares[i][:, 0], guesses[i]) for i in range(len(every))]

    choices, far_shares, noisier, cheaper = map(np.array, zip(*map(_far_offsets, squares, swept), strict=True))
    noise, costs = noise * np.sqrt(noisier), costs * cheaper
    repeats = np.minimum(order - orders, 2) + 1  # the lower orders are sampled again for the truncation error
    shares = noise / np.sqrt(costs * repeats) * [_SOBOL_GAIN.get(each, 1.0) for each in orders]
    shares += 0.03 * np.bincount(orders, shares)[orders] / orders  # a stratum may have hidden its worst shapes
    shares = np.minimum(shares / shares[orders == order].sum(), _MOST_SHARE)
    cumulative = np.zeros((len(every), 2 * order - 2, GAP_BINS + 1))
    for index, values in enumerate(masses):
        cumulative[index, : len(values)] = cumulate(values)
    one_branch = _one_branch_shares(tables, score, order, random, comm) * _ONE_BRANCH_SHARE * (shares @ costs)
    by_order = np.bincount(orders, noise * np.sqrt(costs))[2:].astype(float)
    return Plan(cumulative, shares, one_branch, near[choices], far_shares), by_order


def _one_branch_shares(
    tables: Tables, score: Scorer, order: int, random: tuple, comm: Communicator
) -> NDArray[np.float64]:
    """[order − 2, parity, step]: shapes of Σ for each nanosecond that is spent on it."""
    mesh, dot = tables.mesh, tables.dot
    squares, costs = np.zeros((order - 1, 2, mesh.memory)), np.zeros((order - 1, 2, 1))
    for index, parity in np.ndindex(order - 1, 2):
        program = one_branch_program(index + 2, dot, tables.outer_states(parity))
        costs[index, parity] = 25 * (2 * index + 3) + 1.5 * len(program.ends) + 0.25 * len(program.graph.left)
        for step in range(comm.rank, mesh.memory, comm.size):
            squares[index, parity, step] = sample_sigma(
                tables, score.table, index + 2, parity, random, step, range(256)
            )[2]
    comm.allreduce(squares)
    times = np.arange(mesh.memory) + 0.5
    weights = np.abs(score.response.outside[0, :, mesh.memory])
    sectors = [max(weights[score.channel.labels[state]] for state in dot.sector(parity)) for parity in (0, 1)]
    noise = np.sqrt(gaussian_filter1d(squares, 2.0, mode="nearest")) * np.exp(-score.response.decay[0] * times / 2)
    noise *= np.array(sectors)[:, None] ** 0.5 * np.sqrt(mesh.taper(times))
    noise *= np.array([_SOBOL_GAIN.get(index + 2, 1.0) for index in range(order - 1)])[:, None, None]
    shares = (noise + 1e-30) / np.sqrt(costs)
    return shares / (shares * costs).sum()
