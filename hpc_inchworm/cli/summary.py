"""The closing summary of a run."""

import math
from collections.abc import Sequence

import xarray as xr

from ..analysis.propagate import PARTS
from ..analysis.result import Result
from ..methods.table import METHODS

AT_THE_END = ("Z_re", "Z_im", "C1_p", "C2_p", "C1_E", "C2_E", "C1_h", "C2_h", "C_pE")
OF_EACH_LEAD = ("I_p", "S_p", "I_E", "S_E", "I_h", "S_h", "fano", "uncertainty_ratio")
OF_THE_JUNCTION = ("entropy_production", "power", "efficiency", "coefficient_of_performance")
_DETAILS = {"max_order": "order", "step": "step", "memory": "memory", "replicas": "replicas", "states": "states"}
MOST_POINTS = 4


def summary(result: Result) -> str:
    """The main numbers with their errors, what limits them, and the result's notes."""
    blocks = [_heading(result), _last_time(result), _steady_state(result), _limits(result)]
    blocks.append([f"Note: {note}" for note in result.notes])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def with_error(value: float, error: float) -> str:
    """`value ± error`, to two digits of the error. An error below the value's sixth digit is not shown."""
    if math.isnan(value):
        return "undefined"
    if error <= 1e-6 * abs(value):
        return f"{value + 0.0:.6g}"
    last = math.floor(math.log10(error)) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -4 <= first <= 5 else first
    number, bar = (f"{round(x, -last) / 10.0**power + 0.0:.{max(0, power - last)}f}" for x in (value, error))
    return f"({number} ± {bar})e{power}" if power else f"{number} ± {bar}"


def _heading(result: Result) -> list[str]:
    attrs = result.data.attrs
    details = [f"{word} {attrs[key]:g}" for key, word in _DETAILS.items() if not isinstance(attrs.get(key, ""), str)]
    return [", ".join([f"Method: {attrs.get('method', 'unknown')}", *details])]


def _last_time(result: Result) -> list[str]:
    if "t" not in result.data.dims:
        return []
    rows = [[f"At t = {result.data['t'].values[-1]:g}, from", *result.data["initial"].values]]
    for name in (name for name in (*AT_THE_END, "population") if name in result):
        value, error = result[name].isel(t=-1), result.error(name).isel(t=-1)
        axis = value.dims[0]
        for place, label in enumerate(value[axis].values[: MOST_POINTS if axis == "point" else None]):
            rows.append([f"{name} {label}", *_cells(value[place], error[place])])
    return columns(rows)


def _steady_state(result: Result) -> list[str]:
    steady, attrs = result.steady, result.data.attrs
    if not list(steady):
        return []
    lines = ["Steady state, from the late slopes" if attrs.get("steady_from") == "slopes" else "Steady state"]
    for axis, names in (("lead", OF_EACH_LEAD), ("point", ("w_re", "w_im")), ("state", ("population",))):
        shown = {axis: slice(MOST_POINTS if axis == "point" else None)}
        rows = [[name, *_cells(steady[name][shown], steady.error(name)[shown])] for name in names if name in steady]
        if rows:
            lines += columns([[axis, *map(str, steady.data[axis].values[shown[axis]])], *rows])
    rows = [[name, *_cells(steady[name], steady.error(name))] for name in OF_THE_JUNCTION if name in steady]
    if "mode" in attrs:
        rows.append(["mode", attrs["mode"] + (f" (Carnot bound {attrs['carnot']:.4g})" if "carnot" in attrs else "")])
    return lines + columns(rows)


def _limits(result: Result) -> list[str]:
    """Which part of the error is the largest, and which key lowers it."""
    attrs = result.data.attrs
    sizes = {part: attrs[f"relative_error_{part}"] for part in PARTS if attrs.get(f"relative_error_{part}")}
    cures = METHODS[attrs["method"]].cures if attrs.get("method") in METHODS else {}
    if not cures or not sizes:
        return []
    worst = max(sizes, key=sizes.__getitem__)
    listed = ", ".join(f"{part} {size:.2g}" for part, size in sizes.items())
    lines = [
        f"Largest errors, as fractions of each quantity's scale: {listed}.",
        f"The {worst} error limits the result: {cures[worst]}.",
    ]
    steady = result.steady
    if "I_p" in steady and worst != "drift":
        drift, whole = (float(steady.error("I_p", part).max()) for part in ("drift", None))
        if 2 * drift**2 > whole**2:
            lines.append(f"The drift limits the steady current: {cures['drift']}.")
    return lines


def _cells(values: xr.DataArray, errors: xr.DataArray) -> list[str]:
    return [with_error(value, error) for value, error in zip(values.values.flat, errors.values.flat, strict=True)]


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table whose cells are flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
