"""The panels of one result, or of several side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..analysis.result import Result
from ..model.junction import STATES
from .style import FIGURES, FLOWS, HIGHER_RATES, Layout, band, colour, dashes, key

_CUMULANTS = ("C1_p", "C1_E", "C1_h", "C2_p", "C2_E", "C2_h", "C_pE", "C3_p", "C4_p")
_CURVES = ("Z_re", "Z_im", "population", *_CUMULANTS, "I_p", "I_h", "S_p")
_DISTRIBUTIONS = {"P_n": "ΔN", "P_E": "ΔE", "P_h": "heat"}
_MOST_POINTS = 4


@dataclass(frozen=True)
class _Trace:
    """What is drawn in one colour: a result from one initial state."""

    result: Result
    initial: str
    colour: Any
    leads: Sequence[str]  # of all the results, so that a lead keeps its line style

    def lines(self, name: str, *, steady: bool = False) -> Iterator[tuple[xr.DataArray, xr.DataArray, dict[str, Any]]]:
        """Value, error and style for each lead or point; of the populations, for the full dot."""
        source = self.result.steady if steady else self.result
        if name not in source or ("t" in source[name].dims) == steady:
            return
        chosen = {axis: at for axis, at in (("initial", self.initial), ("state", "full")) if axis in source[name].dims}
        value, error = source[name].sel(chosen), source.error(name).sel(chosen)
        if "lead" in value.dims:
            places = [(place, self.leads.index(lead)) for place, lead in enumerate(value["lead"].values)]
        elif "point" in value.dims:
            places = [(place, place) for place in range(min(len(value), _MOST_POINTS))]
        else:
            yield value, error, {"color": self.colour}
            return
        for place, index in places:
            yield value[place], error[place], {"color": self.colour, "linestyle": dashes(index)}


def overlay(results: Sequence[Result], labels: Sequence[str]) -> Layout:
    """One transient result has a colour for each initial state; otherwise each result has one, and starts from `up`."""
    leads = list(dict.fromkeys(lead for result in results for lead in np.array(result.data.coords.get("lead", []))))
    transient = any("t" in result.data.dims for result in results)
    traces = [_Trace(result, "up", colour(index, len(results)), leads) for index, result in enumerate(results)]
    if transient and len(results) == 1:
        curves = [_Trace(results[0], state, colour(index, len(STATES)), leads) for index, state in enumerate(STATES)]
        legend = [key(f"from {trace.initial}", color=trace.colour) for trace in curves]
        traces = [_Trace(results[0], "up", "black", leads)]
    else:
        curves = traces
        start = [", from up" * ("t" in result.data.dims) for result in results]
        legend = [key(label + end, color=t.colour) for label, end, t in zip(labels, start, traces, strict=True)]

    def present(names: Sequence[str], *, steady: bool) -> list[str]:
        return [name for name in names if any(list(trace.lines(name, steady=steady)) for trace in traces)]

    panels: dict[str, Any] = {name: partial(_curves, name, curves, traces) for name in present(_CURVES, steady=False)}
    panels |= {name: partial(_distribution, name, curves) for name in present(list(_DISTRIBUTIONS), steady=False)}
    numbers: Sequence[str] = (*FLOWS, *HIGHER_RATES, *FIGURES, "w_re", "w_im", "population")
    if transient:
        numbers = FIGURES if any("carnot" in result.data.attrs for result in results) else ()
    panels |= {name: partial(_numbers, name, traces) for name in present(numbers, steady=True)}
    panels |= {name: partial(_large_deviation, traces) for name in present(["large_deviation"], steady=True)}
    if transient or "large_deviation" in panels:
        legend += [key(f"lead {lead}", color="grey", linestyle=dashes(index)) for index, lead in enumerate(leads)]
    if transient and present(["I_p"], steady=True):
        legend.append(key("steady state", color="black", marker="<", linestyle=""))
    return panels, legend


def _curves(name: str, curves: Sequence[_Trace], steady: Sequence[_Trace], axes: Axes) -> None:
    """A quantity against time, and its steady value at the right edge."""
    points, end = {}, 0.0
    for trace in curves:
        for value, error, style in trace.lines(name):
            band(axes, value["t"], value, error, **style)
            end = max(end, float(value["t"][-1]))
            if "fields" in value.coords:
                points[value["fields"].item()] = style["linestyle"]
    for trace in steady:
        for value, error, _ in trace.lines(name, steady=True):
            axes.errorbar(1.03 * end, value.item(), error.item(), color=trace.colour, marker="<", capsize=2)
    if points and name == "Z_re":
        axes.legend(handles=[key(text, color="grey", linestyle=line) for text, line in points.items()], fontsize=7)
    axes.set_xlabel("t")


def _distribution(name: str, curves: Sequence[_Trace], axes: Axes) -> None:
    """A distribution at the last time, where it is not negligible."""
    seen, times = [], set()
    for trace in curves:
        for values, errors, style in trace.lines(name):
            value, error = values.isel(t=-1), errors.isel(t=-1)
            x = value[value.dims[0]].values
            band(axes, x, value, error, **style, **({"marker": "o"} if name == "P_n" else {}))
            seen += list(x[value.values > 1e-3 * np.nanmax(value.values)])
            times.add(f"{value['t'].item():g}")
    if seen:
        margin = 0.1 * (max(seen) - min(seen)) or 1
        axes.set_xlim(min(seen) - margin, max(seen) + margin)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=name == "P_n"))
    axes.set_xlabel(f"{_DISTRIBUTIONS[name]} at t = {', '.join(sorted(times))}")


def _numbers(name: str, traces: Sequence[_Trace], axes: Axes) -> None:
    """A steady quantity as points with error bars, grouped by lead or point."""
    groups: dict[str, int] = {}
    for index, trace in enumerate(traces):
        for value, error, _ in trace.lines(name, steady=True):
            group = "".join(f"{axis} {value[axis].item()}" for axis in ("lead", "point") if axis in value.coords)
            x = groups.setdefault(group, len(groups)) + 0.6 * ((index + 0.5) / len(traces) - 0.5)
            axes.errorbar(x, value.item(), error.item(), color=trace.colour, marker="o", capsize=3)
            if name in ("efficiency", "coefficient_of_performance"):
                axes.axhline(trace.result.data.attrs["carnot"], color=trace.colour, linestyle=":")
    axes.axhline(0, color="grey", linewidth=0.6)
    axes.set_xticks(list(groups.values()), list(groups))
    axes.set_xlim(-0.5, len(groups) - 0.5)
    axes.margins(y=0.15)


def _large_deviation(traces: Sequence[_Trace], axes: Axes) -> None:
    for trace in traces:
        for value, error, style in trace.lines("large_deviation", steady=True):
            band(axes, value["current"], value, error, marker="o", **style)
    axes.set_xlabel("particle current")
