"""The steady state of the master equation: w(λ, χ) is the eigenvalue of M with the largest real part."""

from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ...model import series
from ...model.counting import Fields
from ...model.estimate import NO_RATE, Estimate, Statistics
from ...model.junction import STATES, Junction
from .rates import Jumps

Precise = NDArray[np.object_]  # of mpmath's numbers


def steady_state(junction: Junction, fields: Fields) -> Estimate:
    """Rates and populations. Where the dot can be trapped in several ways, a rate exists if all traps share it."""
    jumps = Jumps.of(junction)
    traps = _traps(jumps.generator)
    tilted = jumps.generator_at(fields)
    rates = np.empty((len(traps), len(tilted)), dtype=complex)
    cumulants = np.empty((len(traps), len(fields.leads), len(series.exponents(fields.order))))
    populations = np.zeros(len(STATES))
    mp = mpmath.MPContext()  # the global one is shared with the caller and with other threads
    mp.dps = _digits(jumps.generator, fields.order)
    generator = _precise_generator(mp, jumps)
    for index, (trap, share) in enumerate(zip(traps, _shares(mp, generator, traps), strict=True)):
        block: Any = (..., *np.ix_(trap, trap))
        rates[index] = [_leading_eigenvalue(matrix) for matrix in tilted[block]]
        inverse = _bordered_inverse(mp, generator[block])
        populations[trap] = share * inverse[:-1, -1].astype(float)
        for row, lead in enumerate(fields.leads):
            terms = _precise_series(mp, jumps, lead, fields.order)[block]
            cumulants[index, row] = _eigenvalue_series(mp, terms, inverse)
    statistics = Statistics.steady(_shared(rates, NO_RATE), _shared(cumulants, np.nan), populations)
    notes = []
    if len(traps) > 1:
        names = " or in ".join("{" + ", ".join(STATES[state] for state in trap) + "}" for trap in traps)
        notes.append(
            f"The master equation has no unique steady state: the dot stays for ever in {names}. The steady "
            "populations are the mean over the four initial states, and a rate that depends on the start is NaN."
        )
    elif np.sort(np.abs(np.linalg.eigvals(jumps.generator)))[1] < 1e-9 * jumps.escape.max():
        notes.append(
            "The master equation reaches its steady state over 1e9 times more slowly than its fastest jump. "
            "Cotunnelling, which it leaves out, will set the real currents and populations."
        )
    if not np.isfinite(cumulants).all():
        notes.append("Some steady cumulant rates overflow, and are NaN: the dot switches too rarely between currents.")
    return Estimate(np.array([np.inf]), [statistics], notes=notes)


def _traps(generator: NDArray[np.float64]) -> list[NDArray[np.intp]]:
    """The sets of states that all reach each other and that no jump leaves."""
    count, labels = connected_components(generator > 0, connection="strong")
    members = [labels == label for label in range(count)]
    return sorted((np.flatnonzero(inside) for inside in members if not generator[~inside][:, inside].any()), key=min)


def _shared(values: NDArray, missing: complex) -> NDArray:
    """The values on which all traps (the first axis) agree."""
    agree = np.isclose(values, values[0], rtol=1e-9, atol=0).all(axis=0)
    return np.where(agree & np.isfinite(values[0]), values[0], missing)


def _digits(generator: NDArray[np.float64], order: int) -> int:
    """Enough decimal digits for perturbation theory, each order of which can divide by the slowest rates.

    In a cold Coulomb blockade the rates span hundreds of decades, and double precision cannot invert M.
    """
    decades = np.log10(generator[generator > 0])
    # The rates are inverted beside a border of ones.
    return 60 + int(2 * (order + 1) * np.ptp(decades) + 2 * np.abs(decades).max()) if len(decades) else 60


def _precise(mp: mpmath.MPContext, array: NDArray[np.float64]) -> Precise:
    return np.frompyfunc(mp.mpf, 1, 1)(array)


def _precise_generator(mp: mpmath.MPContext, jumps: Jumps) -> Precise:
    """M, with columns that sum to zero at the precision of `mp`."""
    rates = _precise(mp, jumps.rates).sum(axis=0)
    return rates - np.diag(rates.sum(axis=0))


def _precise_series(mp: mpmath.MPContext, jumps: Jumps, lead: int, order: int) -> Precise:
    """`jumps.generator_series` at the precision of `mp`; the constant term is not used."""
    terms = {(0, 0): _precise(mp, jumps.rates[lead])}
    energy, particles = _precise(mp, jumps.energy), _precise(mp, jumps.particles)
    for i, j in series.exponents(order)[1:]:
        lower, gain, power = ((i, j - 1), energy, j) if j else ((i - 1, j), particles, i)
        terms[i, j] = terms[lower] * gain / power
    return np.array(list(terms.values()))


def _inverse(mp: mpmath.MPContext, matrix: Precise) -> Precise:
    return np.array(mp.inverse(matrix.tolist()).tolist())


def _bordered_inverse(mp: mpmath.MPContext, generator: Precise) -> Precise:
    """The inverse of [[M, 1], [1, 0]]. Its last column is the stationary state; its body solves M x = b, Σx = 0."""
    bordered = np.ones((len(generator) + 1,) * 2, dtype=object)
    bordered[:-1, :-1], bordered[-1, -1] = generator, 0
    return _inverse(mp, bordered)


def _shares(mp: mpmath.MPContext, generator: Precise, traps: list[NDArray[np.intp]]) -> list[float]:
    """The chance of ending in each trap, from all initial states with equal weights."""
    passing = np.setdiff1d(np.arange(len(STATES)), np.concatenate(traps))
    arrivals = np.ones(len(STATES))
    if len(passing):
        dwell = -_inverse(mp, generator[np.ix_(passing, passing)]).sum(axis=1)
        arrivals += (generator[:, passing] @ dwell).astype(float)
    return [arrivals[trap].sum() / len(STATES) for trap in traps]


def _eigenvalue_series(mp: mpmath.MPContext, generator: Precise, inverse: Precise) -> NDArray[np.float64]:
    """The series of w from M p = w p and Σp = 1, order by order (Rayleigh-Schrödinger)."""

    def times(matrix: Precise, vector: Precise) -> Precise:
        return np.array([mp.fdot(row, vector) for row in matrix])

    terms = series.product_terms(series.order_of(generator))
    states, rates = np.zeros(generator.shape[:2], dtype=object), np.zeros(len(generator), dtype=object)
    states[0] = inverse[:-1, -1]
    for coefficient in range(1, len(generator)):
        left, right = np.transpose([(m, n) for k, m, n in terms if k == coefficient and m > 0])
        source = times(np.concatenate(generator[left], axis=1), states[right].ravel())
        rates[coefficient] = source.sum()
        states[coefficient] = times(inverse[:-1, :-1], times(states[right].T, rates[left]) - source)
    return rates.astype(float)


def _leading_eigenvalue(generator: NDArray[np.complex128]) -> complex:
    """The eigenvalue with the largest real part, or NaN if two different ones share it."""
    if not np.isfinite(generator).all():
        return NO_RATE
    values = np.linalg.eigvals(generator)
    scale = np.abs(values).max()
    leading = values[values.real.argmax()]
    if abs(leading) <= 1e-6 * scale:
        refined = _leading_slow_eigenvalue(generator)
        return refined if abs(refined - leading) <= 1e-13 * scale else leading
    rivals = values[values.real >= leading.real - 1e-12 * scale]
    return NO_RATE if np.ptp(rivals.imag) > 1e-6 * scale else leading


def _leading_slow_eigenvalue(generator: NDArray[np.complex128]) -> complex:
    """In a blockade w is lost in the rounding of the fast rates, but 1/w is a large eigenvalue of the inverse."""
    try:
        times = np.linalg.eigvals(np.linalg.inv(generator))
    except np.linalg.LinAlgError:  # M is singular
        return 0
    slow = 1 / times[np.abs(times) > 1e-12 * np.abs(times).max()]
    return slow[slow.real.argmax()]
