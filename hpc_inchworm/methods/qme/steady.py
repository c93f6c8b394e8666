"""The steady state of the master equation: w(λ, χ) is the eigenvalue of M with the largest real part."""

import decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from ...model import series
from ...model.counting import Fields
from ...model.estimate import NO_RATE, Estimate, Statistics
from ...model.junction import STATES, Junction
from .rates import Jumps

_decimals = np.vectorize(decimal.Decimal, otypes=[object])


def steady_state(junction: Junction, fields: Fields) -> Estimate:
    """Rates and populations. Where the dot can be trapped in several ways, a rate exists if all traps share it."""
    jumps = Jumps.of(junction)
    traps = _traps(jumps.generator)
    tilted = jumps.generator_at(fields)
    rates = np.empty((len(traps), len(tilted)), dtype=complex)
    cumulants = np.empty((len(traps), len(fields.leads), len(series.exponents(fields.order))))
    populations = np.zeros(4)
    with decimal.localcontext(prec=_digits(jumps.generator, fields.order)):
        for index, (trap, share) in enumerate(zip(traps, _shares(jumps, traps), strict=True)):
            block: Any = (..., *np.ix_(trap, trap))
            rates[index] = [_leading_eigenvalue(generator) for generator in tilted[block]]
            inverse = _bordered_inverse(_exact_generator(jumps)[block])
            populations[trap] = share * inverse[:-1, -1].astype(float)
            for row, lead in enumerate(fields.leads):
                cumulants[index, row] = _eigenvalue_series(_exact_series(jumps, lead, fields.order)[block], inverse)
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
    return 60 + (int(2 * (order + 1) * np.ptp(decades)) if len(decades) else 0)


def _exact_generator(jumps: Jumps) -> NDArray[np.object_]:
    """M in decimals, with columns that sum to zero at their precision."""
    rates = _decimals(jumps.rates).sum(axis=0)
    return rates - np.diag(rates.sum(axis=0))


def _exact_series(jumps: Jumps, lead: int, order: int) -> NDArray[np.object_]:
    """`jumps.generator_series` in decimals; the constant term is not used."""
    terms = {(0, 0): _decimals(jumps.rates[lead])}
    for i, j in series.exponents(order)[1:]:
        lower, gain, power = ((i, j - 1), jumps.energy, j) if j else ((i - 1, j), jumps.particles, i)
        terms[i, j] = terms[lower] * _decimals(gain) / power
    return np.array(list(terms.values()))


def _inverse(matrix: NDArray[np.object_]) -> NDArray[np.object_]:
    """Gauss-Jordan elimination, in decimals."""
    size = len(matrix)
    rows = _decimals(np.hstack([matrix, np.eye(size)]))
    for column in range(size):
        pivot = column + np.argmax(np.abs(rows[column:, column]))
        rows[[column, pivot]] = rows[[pivot, column]]
        unit = rows[column] / rows[column, column]
        rows -= np.outer(rows[:, column], unit)
        rows[column] = unit
    return rows[:, size:]


def _bordered_inverse(generator: NDArray[np.object_]) -> NDArray[np.object_]:
    """The inverse of [[M, 1], [1, 0]]. Its last column is the stationary state; its body solves M x = b, Σx = 0."""
    bordered = np.ones((len(generator) + 1,) * 2, dtype=object)
    bordered[:-1, :-1], bordered[-1, -1] = generator, 0
    return _inverse(bordered)


def _shares(jumps: Jumps, traps: list[NDArray[np.intp]]) -> list[float]:
    """The chance of ending in each trap, from the four initial states with equal weights."""
    generator = _exact_generator(jumps)
    passing = np.setdiff1d(np.arange(4), np.concatenate(traps))
    arrivals = np.ones(4)
    if len(passing):
        dwell = -_inverse(generator[np.ix_(passing, passing)]).sum(axis=1)
        arrivals += (generator[:, passing] @ dwell).astype(float)
    return [arrivals[trap].sum() / 4 for trap in traps]


def _eigenvalue_series(generator: NDArray[np.object_], inverse: NDArray[np.object_]) -> NDArray[np.float64]:
    """The series of w from M p = w p and Σp = 1, order by order (Rayleigh-Schrödinger)."""
    terms = series.product_terms(series.order_of(generator))
    states, rates = [inverse[:-1, -1]], [0]
    for coefficient in range(1, len(generator)):
        pairs = [(m, n) for k, m, n in terms if k == coefficient and m > 0]
        source = sum(generator[m] @ states[n] for m, n in pairs)
        rates.append(np.sum(source))
        states.append(inverse[:-1, :-1] @ (sum(rates[m] * states[n] for m, n in pairs) - source))
    return np.array(rates, dtype=float)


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
