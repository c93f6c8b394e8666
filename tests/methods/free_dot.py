"""The dot at U = 0 between two tables, by plain quadratures that share no code with the methods.

The counted lead is the last one, and both spins have the same level.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import expit


def _gamma(lead, omega):
    return np.interp(omega, lead.band.omega, lead.band.gamma, left=0, right=0)


def _fermi(lead, omega):
    return expit(lead.beta * (lead.mu - omega))


def _gauss(breaks, count):
    nodes, shares = np.polynomial.legendre.leggauss(count)
    low, half = breaks[:-1, None], np.diff(breaks)[:, None] / 2
    return (low + half * (nodes + 1)).ravel(), (half * shares).ravel()


def _levels(lead, t):
    """Energies, amplitudes and occupations of discrete levels that stand for the lead up to the time t."""
    low, high = lead.band.omega[0], lead.band.omega[-1]
    thermal = lead.mu + np.outer([-1, 1], [0, 1.5, 3, 6, 10, 16]).ravel() / lead.beta
    omega, weight = _gauss(np.union1d(lead.band.omega, np.clip([*np.arange(low, high, 2 / t), *thermal], low, high)), 5)
    return omega, np.sqrt(weight * _gamma(lead, omega) / np.pi), _fermi(lead, omega)


def transient(junction, t):
    """Cumulants at the time t from the empty dot, by diagonalizing the one-electron Hamiltonian."""
    levels = [([junction.dot.epsilon[0]], [0], [0]), *(_levels(lead, t) for lead in junction.leads.values())]
    energy, amplitude, filled = map(np.concatenate, zip(*levels, strict=True))
    hamiltonian = np.diag(energy)
    hamiltonian[0, 1:] = hamiltonian[1:, 0] = amplitude[1:]
    values, vectors = np.linalg.eigh(hamiltonian)
    evolution = (vectors * np.exp(-1j * values * t)) @ vectors.T
    counted, found = np.arange(len(energy)) >= len(energy) - len(levels[-1][0]), {}
    for kind, carried in (("p", 1.0 * counted), ("E", energy * counted)):
        change = evolution[counted].conj().T @ (carried[:, None] * evolution)[counted] - np.diag(carried)
        found[f"C1_{kind}"] = 2 * filled @ change.diagonal().real
        found[f"C2_{kind}"] = 2 * filled @ np.abs(change) ** 2 @ (1 - filled)
    return found


def principal_value(lead):
    """Λ as a function of one ω, with the pole subtracted, on panels that crowd toward every row."""
    rows, crowded = np.array(lead.band.omega), 4.0 ** -np.arange(1, 16)
    panels = [[a, b, *(a + (b - a) * crowded), *(b - (b - a) * crowded)] for a, b in pairwise(rows)]
    x, weight = _gauss(np.unique(panels), 8)
    gamma = _gamma(lead, x)

    def shift(omega):
        here, apart = _gamma(lead, omega), omega - x
        ends = np.log(np.abs(omega - rows[[0, -1]]) + 1e-300)
        return (weight @ ((gamma - here) / np.where(apart, apart, np.inf)) + here * (ends[0] - ends[1])) / np.pi

    return shift


def steady(junction):
    """Currents and noises, by the formulas of Landauer and Büttiker."""
    source, drain = junction.leads.values()
    shifts = principal_value(source), principal_value(drain)

    def integrand(omega):
        left, right = _gamma(source, omega), _gamma(drain, omega)
        if not left * right:
            return np.zeros(4)
        detuning = omega - junction.dot.epsilon[0] - sum(shift(omega) for shift in shifts)
        transmission = 4 * left * right / (detuning**2 + (left + right) ** 2)
        f, g = _fermi(source, omega), _fermi(drain, omega)
        current = transmission * (f - g)
        noise = transmission * (f + g - 2 * f * g) - current**2
        return np.array([current, omega * current, noise, omega**2 * noise]) / np.pi

    rows = np.union1d(source.band.omega, drain.band.omega)
    values, _ = quad_vec(integrand, rows[0], rows[-1], points=rows[1:-1], epsabs=1e-8, quadrature="gk15")
    return dict(zip(["I_p", "I_E", "S_p", "S_E"], values, strict=True))
