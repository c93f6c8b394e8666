"""The steady state of the master equation: the series of its leading eigenvalue w(λ, χ), and the response."""

from decimal import MAX_EMAX, MIN_EMIN, Context, localcontext
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model import series
from ...model.counting import Fields
from ...model.estimate import NO_RATE, Estimate, Statistics
from ...model.junction import Junction
from .eigenvalue import leading_eigenvalue
from .rates import Jumps
from .reduction import Precise, Trap, precise, traps

_GUARD_DIGITS = 36  # those that are left after every cancellation
_SLOW = 10**9  # a relaxation that takes this many of the fastest jumps earns a note


def steady_state(junction: Junction, fields: Fields) -> Estimate:
    """Rates and populations. Where the dot can be trapped in several ways, a rate exists if all traps share it."""
    jumps, states = Jumps.of(junction), junction.dot.states
    tilted, populations = jumps.generator_at(fields), np.zeros(len(states))
    with localcontext(Context(_GUARD_DIGITS, Emin=MIN_EMIN, Emax=MAX_EMAX)) as context:
        rates = precise(jumps.rates)
        stiffness = rates.max() * max(trap.dwell.max() for trap in traps(rates.sum(axis=0)))
        # A current can be as small as the slowest rate, and each solve multiplies the rounding by the stiffness.
        decades = [rate.adjusted() for rate in rates.ravel().tolist() if rate] or [0]
        solves = max(fields.order - 1, fields.response)
        context.prec += max(decades) - min(decades) + solves * ((stiffness + 1).adjusted() + 1)
        found = traps(rates.sum(axis=0))
        rows = np.array([_rows(junction, jumps, rates, trap, fields) for trap in found])
        for trap in found:
            populations[trap.states] = trap.share * trap.populations
    leading = [[leading_eigenvalue(matrix[_block(trap)]) for matrix in tilted] for trap in found]
    statistics = Statistics.steady(
        _shared(np.array(leading, dtype=complex), NO_RATE), _shared(rows, np.nan), populations
    )
    notes = []
    if len(found) > 1:
        names = " or in ".join("{" + ", ".join(states[state] for state in trap.states) + "}" for trap in found)
        notes.append(
            f"The master equation has no unique steady state: the dot stays for ever in {names}. The steady "
            "populations are the mean over the initial states, and a rate that depends on the start is NaN."
        )
    elif stiffness > _SLOW:
        notes.append(
            "The master equation reaches its steady state over 1e9 times more slowly than its fastest jump. "
            "Cotunnelling, which it leaves out, will set the real currents and populations."
        )
    if np.isinf(rows).any():
        notes.append("Some steady cumulant rates overflow, and are NaN: the dot switches too rarely between currents.")
    if np.isnan(rows).any():
        notes.append("At T = 0 the current has a step where a transition meets a lead's μ, and no derivative by it.")
    return Estimate(np.array([np.inf]), [statistics], notes=notes)


def _block(trap: Trap) -> Any:
    """The index that picks a trap's states on the last two axes."""
    return ..., trap.states[:, None], trap.states


def _shared(values: NDArray, missing: complex) -> NDArray:
    """The values on which all traps (the first axis) agree."""
    agree = (np.abs(values - values[0]) <= 1e-9 * np.abs(values[0])).all(axis=0)
    return np.where(agree & np.isfinite(values[0]), values[0], missing)


def _rows(junction: Junction, jumps: Jumps, rates: Precise, trap: Trap, fields: Fields) -> NDArray[np.float64]:
    """`Statistics.cumulants` in one trap."""
    block = _block(trap)
    rates, gains = rates[block], precise(np.array([jumps.particles, jumps.energy])[block])

    def counted(*gains: Precise) -> NDArray[np.float64]:
        rows = [_eigenvalue_series(trap, rates[lead], gains, fields.order) for lead in fields.leads]
        return np.reshape(rows, (len(rows), len(series.exponents(fields.order))))

    return fields.rows(
        counted(*gains[: 1 + fields.energy]),
        counted(precise(jumps.spin[block])) if fields.spin else None,
        _response(trap, rates, precise(jumps.rate_slopes(junction)[block]), gains, fields) if fields.response else None,
    )


@cache
def _factors(order: int, coefficient: int) -> list[tuple[int, int]]:
    """The pairs of coefficients whose product is part of this one, but for that with a constant on the left."""
    return [(m, n) for k, m, n in series.product_terms(order) if k == coefficient and m]


def _eigenvalue_series(trap: Trap, rates: Precise, gains: tuple[Precise, ...], order: int) -> NDArray[np.float64]:
    """The series of w from M p = w p and Σp = 1, order by order (Rayleigh-Schrödinger).

    rates: [to, from], those of the counted lead. gains: what λ counts in each jump, and what χ does, if anything.
    """
    powers = series.exponents(order)
    terms, states, w = {0: rates}, {0: trap.populations}, {}
    for k, (i, j) in enumerate(powers):
        if not k or (j and len(gains) == 1):
            continue
        lower, gain, power = ((i, j - 1), gains[1], j) if j else ((i - 1, j), gains[0], i)
        terms[k] = terms[powers.index(lower)] * gain / power
        source: Any = sum(terms[m] @ states[n] for m, n in _factors(order, k))
        w[k] = source.sum()
        if i + j < order:
            states[k] = trap.solve(source - sum(states[n] * w[m] for m, n in _factors(order, k)))
    return np.array([float(w.get(k, 0)) for k in range(len(powers))])


def _response(trap: Trap, rates: Precise, slopes: Precise, gains: Precise, fields: Fields) -> NDArray[np.float64]:
    """[counted lead, by μ or T, lead, I_p or I_E]: the derivatives of I = Σ gain × rate × p, with M p' = −M' p.

    slopes: [by μ or T, lead, to, from]. gains: [particles or energy, to, from].
    """
    flows = slopes * trap.populations
    source = flows.sum(axis=-1) - flows.sum(axis=-2)
    changes = trap.solve(source.reshape(-1, len(trap.states)).T).T.reshape(source.shape)
    found = np.empty((len(fields.leads), *slopes.shape[:2], len(gains)))
    for row, lead in enumerate(fields.leads):
        derivatives = changes @ (gains * rates[lead]).sum(axis=1).T
        derivatives[:, lead] += (gains * slopes[:, lead, None]).sum(axis=2) @ trap.populations
        found[row] = derivatives
    return found
