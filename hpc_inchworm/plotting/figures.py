"""The default figure of one result, of several overlaid, or of a sweep. It needs no display."""

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..analysis.result import Result
from ..errors import InputError
from .overlay import overlay
from .style import title_of
from .sweep import is_sweep, sweep

_ENDINGS = (".png", ".pdf", ".svg")


def plot(
    results: Result | Iterable[Result],
    labels: str | Sequence[str] | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw one result, several overlaid, or the points of a sweep: a panel for each main quantity, with its errors.

    Args:
        results: one Result or several.
        labels: a name for each, for the legend. By default they are named by their methods.
        path: a .png, .pdf or .svg file to write, if one is wanted.

    Returns:
        A matplotlib Figure. It needs no display, and pyplot does not keep it.

    Raises:
        InputError: if a result has no numbers, or the file cannot be written.
    """
    listed = list(results) if isinstance(results, Iterable) and not isinstance(results, Result | str) else [results]
    if not listed:
        raise InputError("there is no result to plot")
    if not (chosen := [each for each in listed if isinstance(each, Result)]) or len(chosen) < len(listed):
        raise InputError(f"must be a Result or several, not {results!r:.60}; load reads one from a file", "results")
    names = _default_labels(chosen) if labels is None else [labels] if isinstance(labels, str) else list(labels)
    if len(names) != len(chosen):
        raise InputError(f"has {len(names)} entries for {len(chosen)} results", "labels")
    if path is not None and Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"cannot write the figure {path}: its name must end in {', '.join(_ENDINGS)}")
    drawn = _figure(chosen, [str(name) for name in names])
    if path is not None:
        try:
            drawn.savefig(Path(path).expanduser(), dpi=130)
        except OSError as error:
            raise InputError(f"cannot write the figure {path}: {error.strerror or error}") from error
    return drawn


def _default_labels(results: Sequence[Result]) -> list[str]:
    """The methods, numbered if that does not tell the curves apart."""
    methods = [result.data.attrs.get("method", "result") for result in results]
    if is_sweep(results) or len(set(methods)) == len(methods):
        return methods
    return [f"{method} {number}" for number, method in enumerate(methods, 1)]


def _figure(results: Sequence[Result], labels: Sequence[str]) -> Figure:
    for result, label in zip(results, labels, strict=True):
        if not list(result):
            ending = ". " + " ".join(result.notes) if result.data.attrs.get("finished") else " yet"
            raise InputError(f"{label} has no data to plot{ending}")
    labels = [label.replace("$", r"\$") for label in labels]
    panels, legend = (sweep if is_sweep(results) else overlay)(results, labels)
    columns = min(len(panels), 3 if len(panels) <= 9 or len(panels) == 15 else 4)
    rows = math.ceil(len(panels) / columns)
    legend_columns = max(1, min(len(legend), 40 * columns // (8 + max(len(str(x.get_label())) for x in legend))))
    height = 2.6 * rows + 0.25 * math.ceil(len(legend) / legend_columns) + 0.4
    drawn = Figure(figsize=(max(3.7 * columns, 6), height), layout="constrained")
    for place, (name, draw) in enumerate(panels.items(), 1):
        axes = drawn.add_subplot(rows, columns, place)
        axes.set_title(title_of(name), fontsize=10)
        axes.set_ylabel(name)
        axes.grid(alpha=0.25)
        axes.ticklabel_format(axis="y", useOffset=False)
        draw(axes)
    drawn.legend(handles=legend, loc="outside upper center", ncols=legend_columns, frameon=False)
    if noted := sum(bool(result.notes) for result in results):
        which = "this result" if len(results) == 1 else f"{noted} of these results"
        drawn.supxlabel(f"There are notes on {which}: see the status command.", fontsize=9, color="firebrick")
    return drawn
