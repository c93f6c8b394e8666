"""The dot's propagator on one branch: dG_φ/dt = −i E_φ G_φ(t) + ∫₀ᵗ ds Σ_φ(t − s) G_φ(s), in units of the step."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from .diagrams import PHASES
from .mesh import Mesh
from .tables import Tables

_FADED = 1e-5  # G is dropped below this in the steady state, where a negative rate w magnifies its tail
_FADED_IN_TIME = 2e-4  # likewise in the transient; what is lost goes as the square


@njit(cache=True)
def _continue(
    values: NDArray[np.complex128],
    integrals: NDArray[np.complex128],
    reversed_sigma: NDArray[np.complex128],
    higher: NDArray[np.complex128],
    lines: NDArray[np.complex128],
    window: NDArray[np.float64],
    energies: NDArray[np.float64],
    start: int,
    stop: int,
) -> None:
    """Fill G, ∫ΣG and Σ at sub-grid times start + 1 … stop.

    The rules are those of Gregory and of Adams and Moulton, of third order, in the frame that turns with E.
    """
    eta, kinds, last = 1 / PHASES, len(energies), len(window) - 1
    turn = np.exp(-1j * energies * eta)
    history, explicit = np.empty(kinds, dtype=np.complex128), np.empty(kinds, dtype=np.complex128)
    for n in range(start + 1, stop + 1):
        reach = min(n - 1, last)
        end = 1 / 2 if n == 1 else 5 / 12  # the weight of an end point, in both rules
        for kind in range(kinds):
            g, sigmas, before = values[kind], reversed_sigma[kind], integrals[kind]
            history[kind], slope = 0, before[n - 1] / 2
            if n > 1:
                history[kind] = np.dot(sigmas[last - reach : last], g[n - reach : n]) + sigmas[last - 1] * g[n - 1] / 12
                history[kind] += sigmas[last - reach] * g[1] / 12 if reach == n - 1 else 0
                slope = (8 * before[n - 1] - turn[kind] * before[n - 2]) / 12
            g[n] = explicit[kind] = turn[kind] * (g[n - 1] + eta * slope)
        for _ in range(3):  # G(t) enters its own derivative, with a weight of order η²
            for kind in range(kinds):
                sigma = 0j
                if n <= last:
                    sigma = higher[kind, n]
                    for inner in range(kinds):
                        sigma -= lines[kind, inner, n] * values[inner, n]
                    sigma *= window[n]
                    reversed_sigma[kind, last - n] = sigma
                integrals[kind, n] = eta * (
                    history[kind] + end * (reversed_sigma[kind, last] * values[kind, n] + sigma)
                )
                values[kind, n] = explicit[kind] + eta * end * integrals[kind, n]


class Propagator:
    """`values` is G as [kind, sub-grid time], for Σ_φ(t) = taper(t) (higher_φ(t) − Σ_φ' C_φφ'(t) G_φ'(t)).

    The first order is thus exact on the sub-grid. `higher` is [kind, sub-grid time] and may be filled as G grows.
    """

    def __init__(self, tables: Tables, higher: NDArray[np.complex128], mesh: Mesh, steps: int) -> None:
        dot, taps = tables.dot, mesh.memory * PHASES + 1
        lines = np.zeros((dot.kind_count, dot.kind_count, taps), dtype=complex)
        for kind, state in enumerate(tables.representatives):
            for inner, outgoing in zip(dot.flips[state], dot.occupied[state], strict=True):
                lines[kind, dot.kinds[inner]] += tables.scale * tables.lines[int(outgoing), :taps]
        self.values = np.zeros((dot.kind_count, steps * PHASES + 1), dtype=complex)
        self.values[:, 0] = 1
        reversed_sigma = np.zeros((dot.kind_count, taps), dtype=complex)
        reversed_sigma[:, -1] = -lines[..., 0].sum(axis=1)
        window = mesh.taper(np.arange(taps) / PHASES)
        self._arrays = (self.values, np.zeros_like(self.values), reversed_sigma, higher, lines, window, tables.energies)

    def extend(self, start: int, stop: int) -> "Propagator":
        """Compute G from step `start`, up to which it is known, to step `stop`."""
        _continue(*self._arrays, start * PHASES, stop * PHASES)
        return self


def within_memory(tables: Tables, higher: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """G as [kind, sub-grid time], up to the memory time."""
    mesh = tables.mesh
    return Propagator(tables, higher, mesh, mesh.memory).extend(0, mesh.memory).values


def on_grid(tables: Tables, higher: NDArray[np.complex128], mesh: Mesh) -> list[NDArray[np.complex128]]:
    """[kind][step]: G up to the mesh's horizon, or for as long as it lasts."""
    faded = _FADED if mesh.steady else _FADED_IN_TIME
    grids = Propagator(tables, higher, mesh, mesh.horizon).extend(0, mesh.horizon).values[:, ::PHASES]
    return [values[: np.flatnonzero(~(np.abs(values) < faded))[-1] + 1] for values in grids]
