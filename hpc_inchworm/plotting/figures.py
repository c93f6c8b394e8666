"""The default figure of one result, of several overlaid, or of a sweep. It needs no display."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..analysis.result import Result
from ..errors import InputError
from .overlay import overlay
from .style import title_of
from .sweep import is_sweep, sweep

_ENDINGS = (".png", ".pdf", ".svg")


def plot(results: Sequence[Result], labels: Sequence[str], path: str | os.PathLike[str]) -> None:
    """Draw `results`, named by `labels`, into a PNG, PDF or SVG file."""
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"cannot write the figure {path}: its name must end in {', '.join(_ENDINGS)}")
    drawn = figure(results, labels)
    try:
        drawn.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"cannot write the figure {path}: {error.strerror or error}") from error


def figure(results: Sequence[Result], labels: Sequence[str]) -> Figure:
    """One panel for each main quantity, with one-sigma errors."""
    if not results:
        raise InputError("there is no result to plot")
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
