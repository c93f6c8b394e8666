"""From a method's answer to the result."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..model.counting import Fields, Point
from ..model.estimate import Estimate
from ..model.job import Job
from ..model.junction import STATES
from ..model.table_warnings import table_warnings
from .currents import coarse_grid, currents
from .distributions import distributions, large_deviation
from .errors import largest, relative_parts, scales
from .propagate import PARTS, Measured, measure
from .quantities import restricted, transient
from .result import ERROR, ERROR_PARTS, STEADY, Result
from .steady import steady_state

_ROUGH = 0.1  # an error of this fraction of the scale earns a note
_FIRST_AXIS = {"Z_re": "point", "Z_im": "point", "w_re": "point", "w_im": "point", "population": "state"}


@np.errstate(invalid="ignore", over="ignore")  # NaN and overflow in an answer end as undefined entries, with a note
def analyse(job: Job, fields: Fields, estimate: Estimate, details: Mapping[str, float | int | str]) -> Result:
    """Every quantity that `job` asks for, with its errors. `details` of the method join the result's attributes."""
    steady = steady_state(job, estimate)
    notes = [*table_warnings(job.junction), *estimate.notes, *steady.notes]
    variables: dict[str, tuple[tuple[str, ...], Measured]] = {}
    coords: dict[str, Any] = {
        "lead": np.array(job.counted, dtype=str),
        "state": list(STATES),
        "point": np.arange(len(job.counting.points)),
        "fields": ("point", np.array([_describe(point) for point in job.counting.points], dtype=str)),
    }
    main = steady.measured
    if not job.time.steady:
        coords |= {"initial": list(STATES), "t": estimate.times}
        asked = restricted(estimate, len(job.counting.points), fields.order)
        main = measure(partial(transient, job), asked, curves=True)
        notes += (coarse := coarse_grid(job, estimate))
        for name, measured in (main if coarse else main | currents(job, estimate)).items():
            variables[name] = (_FIRST_AXIS.get(name, "lead"), "initial", "t"), measured
        for item in distributions(job, fields, estimate):
            variables[item.name] = ("lead", item.axis, "initial", "t"), item.measured
            coords[item.axis] = item.values
            notes += item.notes
    for name, measured in steady.measured.items():
        variables[STEADY + name] = (_FIRST_AXIS.get(name, "lead"),)[: measured.value.ndim], measured
    if job.counting.large_deviation and job.counted:
        tilts, tilted_currents, measured = large_deviation(job, estimate)
        variables[STEADY + "large_deviation"] = ("lead", "tilt"), measured
        coords |= {"tilt": tilts, "current": (("lead", "tilt"), tilted_currents)}

    relative = relative_parts(job.junction, main)
    notes += _gaps(variables) + _shortfalls(job, main, relative["statistical"])
    data = _dataset(variables, coords, list(dict.fromkeys([*PARTS, *estimate.shifts])))
    data.attrs = {
        **details,
        "method": job.solver.method,
        "notes": "\n".join(dict.fromkeys(" ".join(note.split()) for note in notes)),
        **steady.facts,
        **{f"relative_error_{part}": size for part, size in relative.items()},
    }
    return Result(data)


def _describe(point: Point) -> str:
    def number(field: complex) -> str:
        return f"{field:g}".replace("j", "i") if field.imag else f"{field.real:g}"

    return "; ".join(f"{lead}: λ = {number(lam)}, χ = {number(chi)}" for lead, (lam, chi) in point.items())


def _dataset(
    variables: Mapping[str, tuple[tuple[str, ...], Measured]], coords: Mapping[str, Any], parts: list[str]
) -> xr.Dataset:
    """Three arrays for each quantity that is defined anywhere, with the coordinates that they use."""
    arrays = {}
    for name, (axes, raw) in variables.items():
        measured = raw.defined()
        if np.isnan(measured.value).all():
            continue
        arrays[name] = axes, measured.value
        arrays[name + ERROR] = axes, measured.error
        absent = 0 * measured.error
        arrays[name + ERROR_PARTS] = ("part", *axes), np.array([measured.parts.get(part, absent) for part in parts])
    return xr.Dataset(arrays, {**coords, "part": parts})[list(arrays)]


def _gaps(variables: Mapping[str, tuple[tuple[str, ...], Measured]]) -> list[str]:
    """A note on what the method could not give. A ratio to a vanishing current is no failure."""
    ratios = (STEADY + "fano", STEADY + "uncertainty_ratio")
    names = [
        name.replace(STEADY, "steady ")
        for name, (_, measured) in variables.items()
        if name not in ratios and np.isnan(measured.defined().value).any()
    ]
    return [f"Some values could not be determined and are left out, in: {', '.join(names)}."] if names else []


def _shortfalls(job: Job, main: Mapping[str, Measured], statistical: float) -> list[str]:
    """Notes on errors that are large against their scale, or against the tolerance."""
    sizes = {name: largest(main[name].error) / scale for name, scale in scales(job.junction, main).items()}
    notes = []
    if rough := [f"{name} ({size:.0%})" for name, size in sizes.items() if size > _ROUGH]:
        notes.append(f"Not converged: the errors are a large fraction of the scale of {', '.join(rough)}.")
    tolerance = job.solver.tolerance
    if tolerance is not None and job.solver.samples is None and statistical > tolerance:
        notes.append(f"solver.tolerance = {tolerance:g} was not met: the statistical error reaches {statistical:.2g}.")
    return notes
