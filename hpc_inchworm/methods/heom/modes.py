"""The leads as a few damped fermion modes, ranked by weight, with

    C e^(At) B ≈ Σ_ℓ ∫dω (Γ_ℓ/π) e^(−iωt) c b,    c = (e^(−iθ), −1)ᵀ,    b = ((1 − f) e^(iθ), −f).

This is balanced truncation from samples of the transfer function (Gosea, Gugercin and Beattie, 2022).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ...model.junction import Junction
from ...model.scales import Scales
from .dressing import Dressing
from .failure import NotConverged
from .probes import Probes
from .transfer import Limits, transfer_function

Complex = NDArray[np.complex128]
_ROUNDING = 1e-11  # of the largest weight: lighter modes are noise, and may be unstable
_CLOSURE_DAMPING = 0.7  # times E: the s at which the cut modes are taken as static
_OCCUPATION_COST = 1.0  # of any mode, on top of −ln σ
_LEAST_COST = 0.5
COST_UNIT = 4096  # costs are whole numbers, so that a state and its mirror image tie exactly


@dataclass(frozen=True)
class Modes:
    """The particle modes; the hole modes are their mirror image. `side` is the index of ψ₁ and ψ₂.

    costs: [mode], ascending: 1 − ln σ in units of 1/`COST_UNIT`, where the weight σ is a Hankel singular value.
    a: [mode, mode]. b, c: [component, side, mode].
    closure: [k, component, side, side], the static term G_k that stands for all but the first k modes.
    """

    costs: NDArray[np.int64]
    a: Complex
    b: Complex
    c: Complex
    closure: Complex

    def with_signs(self, signs: NDArray[np.float64]) -> "Modes":
        """The modes for other fields, whose components are these [component] times the present ones."""
        b, c = (each * signs[:, None, None] for each in (self.b, self.c))
        return replace(self, b=b, c=c, closure=self.closure * signs[:, None, None])


def with_common_costs(of_spins: Sequence[Modes], rate: float) -> list[Modes]:
    """The modes of each spin, with the least of their costs, so that one list of states serves all.

    A spin that has fewer gets modes that decay at this rate and couple to nothing.
    """
    count, padded = max(len(modes.costs) for modes in of_spins), []
    costs = np.array([min(one.costs[k] for one in of_spins if k < len(one.costs)) for k in range(count)], np.int64)
    for modes in of_spins:
        more = count - len(modes.costs)
        b, c = (np.pad(each, [(0, 0), (0, 0), (0, more)]) for each in (modes.b, modes.c))
        closure = np.pad(modes.closure, [(0, more), (0, 0), (0, 0), (0, 0)], mode="edge")
        a = np.pad(modes.a, (0, more)) - rate * np.diag(np.arange(count) >= len(modes.costs))
        padded.append(Modes(costs, a, b, c, closure))
    return padded


def _independent(samples: Complex, importance: NDArray[np.float64]) -> NDArray[np.float64]:
    """[combination, function]: weighted functions (the first axis of `samples`), rotated so that none is redundant."""
    weighted = np.ascontiguousarray(samples * importance[:, None, None] * importance[:, None])
    rotation, sizes, _ = linalg.svd(weighted.reshape(len(samples), -1).view(float), full_matrices=False)
    return rotation[:, sizes >= 1e-13 * sizes[0]].T * importance


def _separated(a: Complex, weights: NDArray[np.float64], energy: float) -> tuple[NDArray[np.float64], Complex, Complex]:
    """New weights, and matrices such that left · A · right has a block for each decade of its poles above `energy`.

    Each block is balanced by itself. That takes more states, but it keeps slow modes apart from fast ones.
    Where their rates differ by decades, a cut otherwise has growing modes, and its linear solves stall.
    """
    poles, vectors = linalg.eig(a)
    inverse, decades = linalg.inv(vectors), np.ceil(np.log10(np.maximum(np.abs(poles) / energy, 1)))
    blocks = []
    for decade in np.unique(decades):
        inside = decades == decade
        projector = vectors[:, inside] @ inverse[inside]
        u, sizes, vh = linalg.svd(np.sqrt(weights)[:, None] * projector * np.sqrt(weights))
        count = np.count_nonzero(sizes[: np.count_nonzero(inside)] > _ROUNDING * weights[0])
        scaling = np.sqrt(weights / sizes[:count, None])
        rows, columns = u[:, :count].conj().T * scaling, vh[:count].conj() * scaling
        blocks.append((sizes[:count], rows @ projector, columns @ projector.T))
    sizes, left, right = map(np.concatenate, zip(*blocks, strict=True))
    order = np.argsort(-sizes)
    return sizes[order], left[order], right[order].T


def balanced_modes(junction: Junction, dressing: Dressing, scales: Scales, limits: Limits, *, separated: bool) -> Modes:
    """All the modes that rounding leaves, for these counting fields. Frequencies are measured from `scales.centre`."""
    probes = Probes.of(junction, scales, limits, dressing.taper)
    z, root = probes.points, np.sqrt(probes.weights)
    shift = _CLOSURE_DAMPING * scales.energy - 1j * scales.centre
    values, slopes, static = transfer_function(junction, dressing, limits, scales.centre, np.append(z, 1j * shift))
    if not np.isfinite(slopes).all():
        raise NotConverged("the counting fields overflow")
    whole, values, slopes = 1j * values[..., -1] + static, values[..., :-1], slopes[..., :-1]
    importance = np.repeat(dressing.importance, 2)
    outputs, inputs = _independent(values, importance), _independent(values.swapaxes(0, 1), importance)
    h, slope = (np.einsum("oa,abj,ib->oji", outputs, each, inputs, optimize=True) for each in (values, slopes))

    # The Loewner matrix (H(z_l) − H(z_j)) / (z_j − z_l) is the Hankel operator, as [output, j, input, l].
    apart = np.subtract.outer(z, z) + np.eye(len(z))
    hankel = (h.swapaxes(1, 2)[:, None] - h[..., None]) / apart[:, None]
    hankel[:, np.arange(len(z)), :, np.arange(len(z))] = slope.swapaxes(0, 1)
    shifted = hankel * (z - scales.centre) - h[..., None]
    hankel, shifted = ((each * root[:, None, None] * root).reshape(len(h) * len(z), -1) for each in (hankel, shifted))
    u, weights, vh = linalg.svd(hankel, full_matrices=False)
    count = int(np.count_nonzero(weights > _ROUNDING * weights[0]))
    weights = weights[:count]
    left, right = (u[:, :count] / np.sqrt(weights)).conj().T, vh[:count].conj().T / np.sqrt(weights)

    a = -1j * left @ shifted @ right
    b = np.einsum("oa,abj->boj", outputs, values * root).reshape(len(values), -1) @ left.T
    c = np.einsum("ib,abj->aij", inputs, values * root).reshape(len(values), -1) @ right
    if separated and count:
        weights, left, right = _separated(a, weights, scales.energy)
        a, b, c, count = left @ a @ right, b @ left.T, c @ right, len(weights)
    kept = [c[:, :k] @ np.linalg.solve(shift.real * np.eye(k) - a[:k, :k], b[:, :k].T) for k in range(count + 1)]
    rest = (whole - np.array(kept)).reshape(count + 1, *(len(dressing.product), 2) * 2)
    closure = np.einsum("kmn,imsnt->ikst", dressing.product, rest, optimize=True)
    costs = np.round(np.maximum(_OCCUPATION_COST - np.log(weights), _LEAST_COST) * COST_UNIT).astype(np.int64)
    shape = len(dressing.product), 2, count
    return Modes(costs, a, b.reshape(shape), c.reshape(shape), closure)
