"""Which method applies to which junction, on which time grid, and the call that runs it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.bands import Levels
from ..model.counting import Fields
from ..model.estimate import Estimate
from ..model.grid import Time, round_step
from ..model.junction import Junction

MAX_ED_LEVELS = 6
MAX_NEGF_MODES = 1500
MAX_NEGF_WORK = 2e12  # grid times × modes³

_STEP_PHASE = 0.6  # the most that the fastest frequency turns in a default step
_FEWEST_STEPS = 16


def check(method: str, junction: Junction, time: Time) -> None:
    """Raise an InputError if `method` does not apply. Nothing is computed."""
    sizes = {name: len(lead.band.energies) for name, lead in junction.leads.items() if isinstance(lead.band, Levels)}
    continuous = [name for name in junction.leads if name not in sizes]
    if method == "qme":
        if sizes:
            reason = "qme needs a continuous Γ(ω) for its rates; for discrete levels use ed or inchworm"
            raise InputError(reason, f"leads.{next(iter(sizes))}.band.shape")
    elif method == "negf":
        if junction.dot.U != 0:
            raise InputError(f"negf is exact at U = 0 alone, and U is {junction.dot.U:g}; use inchworm", "dot.U")
    elif method == "ed":
        if continuous:
            reason = 'ed needs leads of discrete levels (shape = "levels"), not a continuum'
            raise InputError(reason, f"leads.{continuous[0]}.band.shape")
        if sum(sizes.values()) > MAX_ED_LEVELS:
            reason = f"ed takes at most {MAX_ED_LEVELS} levels in all leads together, not {sum(sizes.values())}"
            raise InputError(reason, f"leads.{max(sizes, key=sizes.__getitem__)}.band.energies")
    else:
        raise InputError(f"must be qme, negf or ed, not {method!r}", "solver.method")
    if time.steady and sizes:
        raise InputError(f"must be finite: discrete levels (lead {next(iter(sizes))}) never settle", "time.t_max")
    times = _grid(method, junction, time)
    if method == "negf" and not time.steady:
        low, high = junction.band_edges
        modes = min((high - low) * time.t_max / (2 * np.pi), np.inf if continuous else sum(sizes.values()))
        if modes > MAX_NEGF_MODES:
            reason = f"negf would need {modes:.0f} modes (band width × t_max / 2π); the limit is {MAX_NEGF_MODES}"
            raise InputError(f"{reason}. For long times ask for the steady state, with t_max = inf", "time.t_max")
        if len(times) * modes**3 > MAX_NEGF_WORK:
            least = 1.1 * time.t_max / (MAX_NEGF_WORK / modes**3 - 2)
            reason = f"negf would take hours for {len(times)} times with {modes:.0f} modes"
            raise InputError(f"{reason}; set a step of {least:.2g} or more. It is exact at any step", "time.step")


def _grid(method: str, junction: Junction, time: Time) -> NDArray[np.float64]:
    """The output times. No method's values depend on their spacing."""
    step = _STEP_PHASE / junction.fastest_frequency
    if method == "qme" and not time.steady:
        from .rates import Jumps

        # Nothing oscillates in a master equation, so a long run need only resolve its rates.
        step = max(step, time.t_max / 1000)
        step /= max(1.0, 8 * step * Jumps.of(junction).escape.max())
    return time.grid(round_step(min(step, time.t_max / _FEWEST_STEPS)))


def compute(method: str, junction: Junction, time: Time, fields: Fields) -> Estimate:
    """Everything that `fields` asks for. A transient also carries the steady state, where the method knows one."""
    from . import ed, negf, negf_steady, qme, qme_steady  # scipy is slow to import, and `check` does without

    check(method, junction, time)
    times = _grid(method, junction, time)
    steady = None
    with np.errstate(over="ignore", invalid="ignore"):  # imaginary fields can overflow: the notes say where
        if not any(isinstance(lead.band, Levels) for lead in junction.leads.values()):
            solver = {"qme": qme_steady, "negf": negf_steady}[method]
            steady = solver.steady_state(junction, fields)
            if time.steady:
                count = np.count_nonzero(np.isnan(steady.mean.z))
                note = f"The rate w is NaN at {count} of the points: there {solver.WHY_NO_RATE}, or it overflows."
                return replace(steady, notes=[*steady.notes, note]) if count else steady
        statistics = {"qme": qme, "negf": negf, "ed": ed}[method].transient(junction, times, fields)
    notes = []
    if not (finite := np.isfinite(statistics.z)).all():
        statistics = replace(statistics, z=np.where(finite, statistics.z, complex(np.nan, np.nan)))
        count = np.count_nonzero(~finite.all(axis=(1, 2)))
        notes.append(f"Z overflows at {count} of the points, and is NaN there: their imaginary fields are too large.")
    return Estimate(times, [statistics], steady=steady, notes=notes)
