"""The histograms from which a stratum's gaps are drawn, as the probabilities [gap, bin], and how they are learnt."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from ..diagrams.strata import Stratum
from ..equations.mesh import Mesh
from .shapes import GAP_BINS, gap_edges
from .sobol import cumulate

_KNEE = 9  # radians of the fastest oscillation. At first a gap outlasts t with the chance (1 + t/knee)^(−power)
_STEEP_POWER, _FLAT_POWER = 2.5, 0.7
_SHAPES_FOR_TRUST = 20.0
_SMOOTHING = 2.5  # bins
_KEPT_OF_GUESS = 0.1
_FLATTENING = 0.85  # a power of the histograms: gaps are correlated, and several long ones would be drawn too rarely


def bins_of(gaps: NDArray[np.float64], mesh: Mesh) -> NDArray[np.uint8]:
    """The bin that each gap, in steps, lies in."""
    return np.clip(np.searchsorted(gap_edges(mesh), gaps) - 1, 0, GAP_BINS - 1).astype(np.uint8)


def _normalized(masses: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.diff(cumulate(masses))


def first_guess(mesh: Mesh, stratum: Stratum) -> NDArray[np.float64]:
    """The histograms before anything is learnt."""
    gaps = np.array([gap for gap in range(2 * stratum.order - 1) if gap != stratum.forward - 1])
    short_lived = (gaps + stratum.parity) % 2  # the dot is empty or full
    power = np.where(short_lived, _STEEP_POWER, _FLAT_POWER)[:, None]
    outlasting = (1 + gap_edges(mesh) * mesh.phase / _KNEE) ** -power
    return _normalized(-np.diff(outlasting))


def improved(masses: NDArray, bins: NDArray, squares: NDArray, guess: NDArray) -> NDArray[np.float64]:
    """Histograms that lower the mean of `squares`, the squared scores of shapes with gaps in `bins` [shape, gap].

    This is the update of VEGAS (Lepage 1978), smoothed, and with a share of the first guess so that no tail starves.
    """
    if not 0 < squares.sum() < np.inf:
        return masses
    # With few shapes that count, the largest would drag every histogram to itself: go only part of the way.
    effective = squares.sum() ** 2 / (squares**2).sum()
    trust = effective / (effective + _SHAPES_FOR_TRUST)
    sums = np.array([np.bincount(column, squares, GAP_BINS) for column in bins.T])
    better = np.sqrt(gaussian_filter1d(sums * masses, _SMOOTHING, mode="nearest")) ** _FLATTENING
    better = (1 - _KEPT_OF_GUESS) * _normalized(better) + _KEPT_OF_GUESS * guess
    return _normalized(masses ** (1 - trust) * better**trust)
