"""The figure of sweeps: curves against one key, or colour maps over two."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..errors import InputError
from . import steady
from .choice import OWN_AXES, Choice, Quantity
from .labels import axis_label
from .maps import maps
from .scans import Cut, Scan, cuts, unit_of
from .style import FONT, Page, band, colour, finish_curves, is_logarithmic, key, page_of

_AT_THE_END = ("C1_p", "C2_p", "population", "Z_re", "Z_im")
_MAP = 3  # values that each of a map's keys has at least
_USUAL_MAPS = 2
_MOST_MARKERS = 25


def keys_to_draw(scans: Sequence[Scan], *, curves: bool) -> list[str]:
    """The keys along the axes: two for maps, with the bias upright; one for curves; none if no key has two values."""
    shared = [key for key in scans[0].axes if all(key in scan.axes for scan in scans)] if scans else []
    least = {key: min(len(scan.finite(key)) for scan in scans) for key in shared}
    long = [key for key in shared if least[key] >= _MAP]
    if len(long) > 1 and not curves:
        longest = sorted(long, key=lambda key: -least[key])[:2]
        return sorted(longest, key=lambda key: (key == "bias", long.index(key)))
    several = [key for key in shared if len({x for scan in scans for x in scan.finite(key)}) > 1]
    return [*long, *several][:1]


def sweep(scans: Sequence[Scan], keys: Sequence[str], choice: Choice, *, log: bool) -> Page:
    """The steady quantities; where there are none, those at the last time."""
    quantities = choice.quantities(_usual(scans, choice)[: _USUAL_MAPS if len(keys) > 1 else None])
    if functions := [each.name for each in quantities if each.name in OWN_AXES]:
        raise InputError(f"{functions[0]} is not one number for each point of a sweep; plot one point", "quantities")
    chosen, total = cuts(scans, keys, choice)
    page = (maps if len(keys) > 1 else _curves)(chosen, quantities, choice, log=log)
    if late := [each.name for each in quantities if not choice.has(each.name, steady=True)]:
        page.remark(f"At the last time, from {choice.entry('initial')}: {', '.join(late)}.")
    if len(chosen) < total:
        page.remark(f"These are {len(chosen)} of the {total} cuts through the sweep.")
    for name in (name for name in keys if any(len(scan.finite(name)) < len(scan.axes[name]) for scan in scans)):
        page.remark(f"{name} = inf is not shown.")
    return page


def _usual(scans: Sequence[Scan], choice: Choice) -> list[str]:
    def points_with(name: str) -> int:
        return sum(np.isfinite(scan.numbers(choice.quantity(name), choice)[0]).sum() for scan in scans)

    # A sweep of the bias may pass through equilibrium, and has a thermopower there alone.
    equilibrium = choice.has("thermopower", steady=True) and 2 * points_with("thermopower") > points_with("conductance")
    at_the_end = [name for name in _AT_THE_END if choice.has(name, steady=False)]
    return steady.usual(choice, equilibrium=equilibrium) or at_the_end


def _curves(chosen: Sequence[Cut], quantities: Sequence[Quantity], choice: Choice, *, log: bool) -> Page:
    page, places = page_of(len(quantities))
    for quantity, place in zip(quantities, places, strict=True):
        axes = page.panel(place, str(quantity), quantity.title)
        _panel(axes, chosen, quantity, choice)
        finish_curves(axes, log=log)
    page.explain([key(cut.label, color=colour(index, len(chosen))) for index, cut in enumerate(chosen)])
    return page


def _panel(axes: Axes, chosen: Sequence[Cut], quantity: Quantity, choice: Choice) -> None:
    (swept,) = chosen[0].keys
    unit = unit_of(swept, [cut.scan for cut in chosen], choice)
    for index, cut in enumerate(chosen):
        x, tint = unit.factor * cut.scan.finite(swept), colour(index, len(chosen))
        value, error = map(cut.of, cut.scan.numbers(quantity, choice))
        marker = {"marker": "o"} if np.isfinite(value).sum() <= _MOST_MARKERS else {}
        band(axes, x, value, error, color=tint, **marker)
        bounds = np.where(np.isnan(value), np.nan, cut.of(cut.scan.attribute("carnot")))
        if quantity.name in steady.BOUNDED and np.isfinite(bounds).any():
            axes.plot(x, bounds, color=tint, linestyle=":", marker="_")
            axes.set_title(f"{quantity.title} (dotted: Carnot)", fontsize=FONT)
    everywhere = unit.factor * np.unique(np.concatenate([cut.scan.finite(swept) for cut in chosen]))
    if is_logarithmic(everywhere):
        axes.set_xscale("log")
    axes.update_datalim([(at, 0) for at in everywhere], updatey=False)
    axes.autoscale_view()
    axes.set(xlabel=axis_label(swept, unit), ylabel=quantity.label)
