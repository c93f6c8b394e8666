"""What all figures share: titles, colours, and curves with errors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

# For each quantity the function that draws its panel; and the entries of the legend.
Layout = tuple[dict[str, Callable[[Axes], None]], list[Line2D]]

FLOWS = ("I_p", "I_E", "I_h", "S_p", "S_E", "S_h")
FIGURES = ("fano", "entropy_production", "uncertainty_ratio", "power", "efficiency", "coefficient_of_performance")
HIGHER_RATES = ("C3_p_rate", "C4_p_rate")

_KINDS = {"p": "charge", "E": "energy", "h": "heat"}
_TITLES = {
    "Z_re": "Generating function, real part",
    "Z_im": "Generating function, imaginary part",
    "w_re": "Rate of log Z, real part",
    "w_im": "Rate of log Z, imaginary part",
    "population": "Double occupancy",
    "C_pE": "Covariance of charge and energy",
    "P_n": "Distribution of charge",
    "P_E": "Distribution of energy",
    "P_h": "Distribution of heat",
    "large_deviation": "Large deviations of the current",
    "fano": "Fano factor",
    "uncertainty_ratio": "Uncertainty ratio (classically ≥ 2)",
    "power": "Power delivered",
    "efficiency": "Efficiency (dotted: Carnot)",
    "coefficient_of_performance": "Cooling performance (dotted: Carnot)",
    **{f"C1_{kind}": f"Mean {word} gained" for kind, word in _KINDS.items()},
    **{f"C2_{kind}": f"Variance of {word}" for kind, word in _KINDS.items()},
    **{f"I_{kind}": f"Current of {word}" for kind, word in _KINDS.items()},
    **{f"S_{kind}": f"Noise of {word}" for kind, word in _KINDS.items()},
    **{f"C{n}_p": f"Cumulant {n} of charge" for n in (3, 4)},
    **{f"C{n}_p_rate": f"Rate of cumulant {n} of charge" for n in (3, 4)},
}


def title_of(name: str) -> str:
    """A quantity in words."""
    return _TITLES.get(name, name.replace("_", " ").capitalize())


def colour(index: int, count: int) -> Any:
    """The colour of one of `count` curves."""
    return f"C{index}" if count <= 10 else colormaps["viridis"](index / count)


def dashes(index: int) -> Any:
    """The line style of a lead or point."""
    return ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))[index % 4]


def key(label: str, **style: Any) -> Line2D:
    """An entry of the legend."""
    return Line2D([], [], label=label, **style)


def band(axes: Axes, x: ArrayLike, value: ArrayLike, error: ArrayLike, **style: Any) -> None:
    """A curve in a band of its error. With a marker, each point also gets a bar, which shows where it stands alone."""
    x, value, error = np.asarray(x), np.asarray(value), np.asarray(error)
    axes.errorbar(x, value, error if "marker" in style else None, linewidth=1.3, markersize=4, **style)
    axes.fill_between(x, value - error, value + error, color=style["color"], alpha=0.2, linewidth=0)
