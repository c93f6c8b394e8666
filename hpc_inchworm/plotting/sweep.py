"""The panels of a sweep: quantities against its parameter."""

import json
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..analysis.result import Result
from .style import FIGURES, FLOWS, HIGHER_RATES, Layout, band, colour, key

_AT_THE_END = ("Z_re", "Z_im", "population", "C1_p", "C1_E", "C1_h", "C2_p", "C2_E", "C2_h")

Curves = dict[str, dict[float, Result]]  # by label, then by the swept value


def is_sweep(results: Sequence[Result]) -> bool:
    """Whether the results are points of sweeps over one key, at two or more finite values."""
    keys = {result.data.attrs.get("sweep_key") for result in results}
    values = {result.data.attrs.get("sweep_value", math.inf) for result in results}
    return len(keys) == 1 and None not in keys and sum(map(math.isfinite, values)) > 1


def sweep(results: Sequence[Result], labels: Sequence[str]) -> Layout:
    """The steady quantities of the first counted lead; where there are none, those at the last time, from `up`."""
    curves = _curves(results, labels)
    steady = any(list(result.steady) for result in results)
    sources = [result.steady if steady else result for result in results]
    names = (*FLOWS, *HIGHER_RATES, *FIGURES, "w_re", "w_im", "population") if steady else _AT_THE_END
    lead = next((str(source.data["lead"].values[0]) for source in sources if "lead" in source.data.dims), "")
    where = {"lead": lead, "point": 0, "state": "full", "initial": "up"}
    legend = [key(label, color=colour(index, len(curves)), marker="o") for index, label in enumerate(curves)]
    about = ["steady state" if steady else "last time, from up", *([f"lead {lead}"] if lead else [])]
    legend.append(key(f"({', '.join(about)})", linestyle=""))
    draw = partial(_panel, curves, where, str(results[0].data.attrs["sweep_key"]), steady)
    return {name: partial(draw, name) for name in names if any(name in source for source in sources)}, legend


def _curves(results: Sequence[Result], labels: Sequence[str]) -> Curves:
    """A curve for each method and each value of the other swept keys; if a point comes twice, for each label too."""
    points = [(_curve_name(result), float(result.data.attrs["sweep_value"])) for result in results]
    repeated = len(set(points)) < len(points)
    curves: Curves = {}
    for result, label, (name, x) in zip(results, labels, points, strict=True):
        free = f"{label}: {name}" if repeated else name
        while x in curves.get(free, {}):
            free += "′"
        curves.setdefault(free, {})[x] = result
    return curves


def _curve_name(result: Result) -> str:
    attrs = result.data.attrs
    swept = json.loads(attrs.get("sweep", "{}"))
    return ", ".join([attrs["method"], *(f"{name} = {at}" for name, at in swept.items() if name != attrs["sweep_key"])])


def _panel(curves: Curves, where: dict[str, object], swept: str, steady: bool, name: str, axes: Axes) -> None:
    for index, curve in enumerate(curves.values()):
        x, tint = sorted(filter(math.isfinite, curve)), colour(index, len(curves))
        numbers = np.reshape([_number(curve[at].steady if steady else curve[at], name, where) for at in x], (-1, 2))
        band(axes, x, *numbers.T, color=tint, marker="o")
        if name in ("efficiency", "coefficient_of_performance"):
            bounds = [curve[at].data.attrs["carnot"] if name in curve[at] else math.nan for at in x]
            axes.plot(x, bounds, color=tint, linestyle=":", marker="_")
    everywhere = np.unique([at for curve in curves.values() for at in curve])
    finite = everywhere[np.isfinite(everywhere)]
    if _is_logarithmic(finite):
        axes.set_xscale("log")
    axes.update_datalim([(at, 0) for at in finite], updatey=False)
    axes.autoscale_view()
    axes.set_xlabel(swept if len(finite) == len(everywhere) else f"{swept} (inf not shown)")


def _number(result: Result, name: str, where: dict[str, object]) -> tuple[float, float]:
    """The value and its error at the last time, if there are times; NaN where the result lacks it."""
    try:
        chosen = {axis: at for axis, at in where.items() if axis in result[name].dims}
        return result[name].sel(chosen).values.flat[-1], result.error(name).sel(chosen).values.flat[-1]
    except KeyError:
        return math.nan, math.nan


def _is_logarithmic(values: np.ndarray) -> bool:
    """Whether ascending values span a decade and are more evenly spaced on a logarithmic axis."""
    if values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    linear, logarithmic = (gaps.max() / gaps.sum() for gaps in (np.diff(values), np.diff(np.log(values))))
    return bool(logarithmic < linear)
