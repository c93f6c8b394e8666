"""The real part of a lead's self-energy: Λ(ω) = P∫dω'/π Γ(ω') / (ω − ω')."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma

from .bands import FlatBand, SemicircleBand, TableBand
from .junction import Lead


def level_shift(lead: Lead, omega: NDArray[np.float64]) -> NDArray[np.float64]:
    """Λ at the energies `omega` (one axis), in closed form for each continuous band."""
    band, gamma = lead.band, lead.gamma or 0.0
    if isinstance(band, FlatBand):
        # The product of the two edges is a difference of two Fermi functions, over 1 − e^(−2 cutoff/edge_width).
        lower, upper = (
            digamma(0.5 + 1j * (omega - edge) / (2 * np.pi * band.edge_width)).real
            for edge in (-band.cutoff, band.cutoff)
        )
        return gamma / np.pi * (lower - upper) / -math.expm1(-2 * band.cutoff / band.edge_width)
    if isinstance(band, SemicircleBand):
        x = omega / band.half_width
        return gamma * (x - np.sign(x) * np.sqrt(np.clip(x**2 - 1, 0, None)))
    if isinstance(band, TableBand):
        return _table_shift(np.array(band.omega), np.array(band.gamma), omega)
    raise TypeError("discrete levels have no continuous Λ(ω)")


def _table_shift(
    knots: NDArray[np.float64], gamma: NDArray[np.float64], omega: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Each change of slope adds x log|x|, and each end's jump log|x|, x being the distance from it."""
    kinks = np.diff(np.diff(gamma) / np.diff(knots), prepend=0, append=0)
    parts = []
    for chunk in np.array_split(omega, 1 + len(omega) * len(knots) // 2**18):
        distance = chunk[:, None] - knots
        logs = np.log(np.abs(distance) + np.finfo(float).tiny)
        parts.append((distance * logs) @ kinks + gamma[0] * (logs[:, 0] + 1) - gamma[-1] * (logs[:, -1] + 1))
    return np.concatenate(parts) / np.pi
