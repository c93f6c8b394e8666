"""The exact steady state at U = 0, by the formula of Levitov and Lesovik. For each spin

    w = ∫dω/2π log[1 + Σ_ℓm T_ℓm f_ℓ (1 − f_m) (e^(i(A_m − A_ℓ)) − 1)],      A_ℓ = λ_ℓ + χ_ℓ ω,

with the transmission T_ℓm = 4 Γ_ℓ Γ_m / ((ω − ε − Λ)² + Γ²) from lead ℓ to lead m. Γ and Λ are summed over the leads.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ...model import series
from ...model.bands import Levels, graded
from ...model.counting import Fields
from ...model.estimate import NO_RATE, Estimate, Statistics
from ...model.junction import OCCUPIED, STATES, Junction
from ...model.level_shift import level_shift

_TOLERANCE = 1e-11  # of one panel, relative to the whole integral
_MOST_NEW_PANELS = 2048
_BOUND_WEIGHT = 1e-4  # a bound state with less of the level's weight counts as an error of the populations
_NODES, _SHARES = np.polynomial.legendre.leggauss(8)

Array = NDArray[np.float64]


def steady_state(junction: Junction, fields: Fields) -> Estimate:
    """Rates and populations, with the change on halving every panel of the quadrature as their error."""
    spins = {level: _one_spin(junction, level, fields) for level in set(junction.dot.epsilon)}
    ups, downs = (spins[level] for level in junction.dot.epsilon)
    weights = [[rule.populations.sum() for rule in rules] for rules in (ups, downs)]
    bound = max(1 - fine - 10 * abs(fine - coarse) for coarse, fine in weights)
    final_up, final_down = OCCUPIED.T.astype(int)
    unknown = np.full(len(STATES), np.nan)
    coarse, fine = (
        Statistics.steady(
            up.z + down.z,
            up.cumulants + down.cumulants,
            unknown if bound > _BOUND_WEIGHT else up.populations[final_up] * down.populations[final_down],
        )
        for up, down in zip(ups, downs, strict=True)
    )
    notes = []
    if bound > _BOUND_WEIGHT:
        notes.append(
            f"A share of {bound:.2g} of the dot's level lies in bound states outside the bands. They never forget "
            "the initial state, so the steady populations are NaN; the steady rates are averages over time."
        )
    error = (fine - coarse).map(np.nan_to_num)
    unseen = np.full_like(error.populations, sum(1 - fine for _, fine in weights))
    shifts = [error, replace(error, populations=unseen)]
    return Estimate(np.array([np.inf]), [fine], shifts={"step": shifts}, notes=notes)


class _Scatterer:
    """One spin's level, at the Gauss nodes of the panels from `low` to `high`. Arrays are [lead, node] or [node]."""

    def __init__(self, junction: Junction, level: float, low: Array, high: Array) -> None:
        leads = junction.leads.values()
        half = (high - low)[:, None] / 2
        self.omega = omega = (low[:, None] + half * (_NODES + 1)).ravel()
        self.weights = (half * _SHARES).ravel() / (2 * np.pi)
        self.gamma = np.array([lead.coupling(omega) for lead in leads])
        self.log_filled = np.array([lead.log_occupation(omega) for lead in leads])
        self.log_empty = np.array([lead.log_occupation(omega, holes=True) for lead in leads])
        # 2 Γ_ℓ |G|, whose products are the transmissions.
        modulus = np.hypot(_detuning(junction, level, omega), self.gamma.sum(axis=0))
        self.modulus = np.where(modulus > 0, modulus, 1.0)
        self.opening = 2 * self.gamma / self.modulus

    def populations(self) -> Array:
        """[empty or occupied, node]: the integrand of the chance of each state."""
        return (self.opening * np.exp([self.log_empty, self.log_filled])).sum(axis=1) / self.modulus

    def levitov_lesovik_series(self, lead: int, order: int) -> Array:
        """[coefficient, node]: the Taylor series of the Levitov-Lesovik integrand in the fields of the lead ℓ,

        log[1 + Σ_m T_ℓm (f_m (1 − f_ℓ) (e^(iA) − 1) + f_ℓ (1 − f_m) (e^(−iA) − 1))],      A = λ + χω.
        """
        others = np.arange(len(self.gamma)) != lead
        filled, empty = self.opening * np.exp([self.log_filled, self.log_empty])
        argument = empty[lead] * filled[others].sum(axis=0) * series.transfer(order, 1, self.omega)
        argument += filled[lead] * empty[others].sum(axis=0) * series.transfer(order, -1, -self.omega)
        argument[0] = 1
        return series.log(argument)

    def levitov_lesovik_integrand(
        self, lam: NDArray[np.complex128], chi: NDArray[np.complex128]
    ) -> NDArray[np.complex128]:
        """[node]: the Levitov-Lesovik integrand on the principal branch, for fields [lead],

        log[1 + Σ_ℓm T_ℓm f_ℓ (1 − f_m) (e^(i(A_m − A_ℓ)) − 1)],      A_ℓ = λ_ℓ + χ_ℓ ω.
        """
        change = np.zeros(len(self.omega), dtype=complex)
        for source, drain in permutations(range(len(lam)), 2):
            log_chance = self.log_filled[source] + self.log_empty[drain]
            phase = lam[drain] - lam[source] + (chi[drain] - chi[source]) * self.omega
            weighted = np.exp(log_chance + 1j * phase) - np.exp(log_chance)
            change += self.opening[source] * self.opening[drain] * weighted
        argument = np.where(change == -1, np.finfo(float).eps, 1 + change)
        return np.where(np.abs(change) < 1e-5, change - change**2 / 2 + change**3 / 3, np.log(argument))

    def levitov_lesovik_rate(self, lam: NDArray[np.complex128], chi: NDArray[np.complex128]) -> complex:
        """The Levitov-Lesovik formula, w = ∫dω/2π log[1 + Σ_ℓm T_ℓm f_ℓ (1 − f_m) (e^(i(A_m − A_ℓ)) − 1)].

        It is taken on the branch that is continuous in ω and zero outside the bands (Szegő's theorem), and is NaN if
        there is none.
        """
        logarithm = self.levitov_lesovik_integrand(lam, chi)
        angle = np.unwrap(np.pad(logarithm.imag, 1))
        total = complex(self.weights @ logarithm.real, self.weights @ angle[1:-1])
        return total if np.isfinite(total) and abs(angle[-1]) < np.pi else NO_RATE


def _detuning(junction: Junction, level: float, omega: Array) -> Array:
    """ω − ε − Λ(ω)."""
    return omega - level - sum(level_shift(lead, omega) for lead in junction.leads.values())


def _breakpoints(junction: Junction, level: float) -> Array:
    """Ascending energies that crowd toward the bands' edges, the Fermi levels and the resonances."""
    bands, features = [], []
    for lead in junction.leads.values():
        assert not isinstance(lead.band, Levels)
        bands.append(lead.band.breakpoints())
        features.append(graded(lead.mu, 2 / lead.beta, 512 / lead.beta) if 0 < lead.beta < math.inf else [lead.mu])
    breaks = np.unique(np.concatenate(bands))
    low, high = breaks[0], breaks[-1]
    probes = np.union1d(breaks, np.linspace(low, high, 257))

    def detuning(omega: float) -> float:
        return _detuning(junction, level, np.array([omega]))[0]

    for index in np.flatnonzero(np.diff(_detuning(junction, level, probes) > 0)):
        ends = probes[index : index + 2]
        if detuning(ends[0]) * detuning(ends[1]) <= 0:
            peak = brentq(detuning, *ends, xtol=1e-15 * (high - low))
        else:  # the root is within rounding of an end
            peak = min(ends, key=lambda omega: abs(detuning(omega)))
        width = sum(float(lead.coupling(np.array(peak))) for lead in junction.leads.values())
        if width > 0:
            features.append(graded(peak, max(width / 2, 1e-13 * (high - low)), high - low))
    return np.unique(np.clip(np.concatenate([breaks, *features]), low, high))


def _refine(
    sample: Callable[[Array, Array], _Scatterer], breaks: Array, integrand: Callable[[_Scatterer], NDArray]
) -> Array:
    """`breaks`, with panels halved until that no longer changes any row of `integrand(scatterer)` [row, node]."""

    def panels(low: Array, high: Array) -> Array:
        scatterer = sample(low, high)
        return (integrand(scatterer) * scatterer.weights).reshape(-1, len(low), len(_NODES)).sum(axis=-1)

    low, high = breaks[:-1], breaks[1:]
    whole, most = panels(low, high), len(breaks) + _MOST_NEW_PANELS
    allowed = _TOLERANCE * np.abs(whole).sum(axis=1, keepdims=True)
    for _ in range(30):
        middle = (low + high) / 2
        left, right = panels(low, middle), panels(middle, high)
        rough = (np.abs(left + right - whole) > allowed).any(axis=0)
        if not rough.any() or len(breaks) > most:
            break
        breaks = np.union1d(breaks, middle[rough])
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        whole = np.hstack([left[:, rough], right[:, rough]])
    return breaks


def _one_spin(junction: Junction, level: float, fields: Fields) -> list[Statistics]:
    """The integrals of one spin, on a set of panels and on their halves. There are no state or time axes."""
    sample = partial(_Scatterer, junction, level)

    def two_rules(breaks: Array) -> list[_Scatterer]:
        halved = np.union1d(breaks, (breaks[:-1] + breaks[1:]) / 2)
        return [sample(points[:-1], points[1:]) for points in (breaks, halved)]

    def smooth_parts(scatterer: _Scatterer) -> Array:
        # Odd orders vanish in equilibrium, and rounding would keep them rough: the even ones stand for them.
        even = [row for row, (i, j) in enumerate(series.exponents(order)) if (i + j) % 2 == 0]
        terms = (scatterer.levitov_lesovik_series(lead, order)[even] for lead in fields.leads)
        return np.vstack([scatterer.populations(), *terms])

    order = fields.order + fields.order % 2
    breaks = _refine(sample, _breakpoints(junction, level), smooth_parts)
    rules = two_rules(breaks)
    rates = np.empty((len(fields.lam), 2), dtype=complex)
    for point, (lam, chi) in enumerate(zip(fields.lam, fields.chi, strict=True)):
        rates[point] = coarse, fine = [rule.levitov_lesovik_rate(lam, chi) for rule in rules]
        if not np.abs(fine - coarse) <= 1e-7 * np.abs(fine) + 1e-15 * (breaks[-1] - breaks[0]):
            own = _refine(sample, breaks, partial(_Scatterer.levitov_lesovik_integrand, lam=lam, chi=chi))
            rates[point] = [rule.levitov_lesovik_rate(lam, chi) for rule in two_rules(own)]
    rates[np.isnan(rates).any(axis=1)] = NO_RATE
    shape = len(fields.leads), len(series.exponents(fields.order))
    return [
        Statistics(
            rates[:, index],
            np.reshape(
                [rule.levitov_lesovik_series(lead, fields.order) @ rule.weights for lead in fields.leads], shape
            ),
            rule.populations() @ rule.weights,
        )
        for index, rule in enumerate(rules)
    ]
