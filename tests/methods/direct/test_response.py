"""The derivatives of the steady currents, and the steady state of bands without end."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import digamma

import hpc_inchworm as hi
from hpc_inchworm.model.bands import LorentzianBand, WideBand
from hpc_inchworm.model.junction import Dot, Junction, Lead
from tests.methods.direct.junctions import cumulant, estimate, magnetic, of_spin, pair, slopes, solve

CASES = {
    "qme": ("qme", Dot(1.3, (-0.4, 0.3))),
    "qme, U = inf": ("qme", Dot(math.inf, (-0.4, 0.3))),
    "qme, spinless": ("qme", Dot(0, (math.inf, 0.3))),
    "negf": ("negf", Dot(0, (-0.4, 0.3))),
    "negf, spinless": ("negf", Dot(5, (-0.4, math.inf))),
}
every_case = pytest.mark.parametrize(("method", "dot"), CASES.values(), ids=CASES)


def coefficients(method, junction):
    return hi.solve(junction, t_max=math.inf, counting=hi.Counting(response=True), method=method)


@every_case
def test_response_is_the_difference_quotient(method, dot):
    junction, step = magnetic(dot), 1e-5

    def currents(name, by_mu, by_temperature):
        lead = junction.leads[name]
        moved = replace(lead, mu=lead.mu + by_mu, beta=1 / (1 / lead.beta + by_temperature))
        return solve(method, Junction(dot, {**junction.leads, name: moved}), order=1).cumulants[:, 1:, 0, 0]

    wanted = [[currents(name, *way) - currents(name, *-way) for name in junction.leads] for way in step * np.eye(2)]
    assert_allclose(slopes(method, junction), np.moveaxis(wanted, 2, 0) / (2 * step), atol=1e-9)


@every_case
def test_onsager_and_the_equilibrium_noise(method, dot):
    mu, temperature = 0.2, 0.3
    junction = magnetic(dot, mu=mu, temperature=temperature)
    (p_mu, p_T), (e_mu, e_T) = slopes(method, junction).transpose(3, 1, 0, 2)
    matrix = np.block([[p_mu, temperature * p_T], [e_mu - mu * p_mu, temperature * (e_T - mu * p_T)]])
    assert np.abs(matrix).min() > 1e-5
    assert_allclose(matrix, matrix.T, atol=1e-13)
    assert_allclose(cumulant(solve(method, junction), 2, 0).ravel(), -2 * temperature * p_mu.diagonal(), rtol=1e-10)


@pytest.mark.parametrize("beta", [0.2, 3.0, 1e4])
def test_negf_in_the_wide_band_with_unequal_spins(beta):
    """A lead alone would fill a level of width Γ to n = 1/2 − Im ψ(1/2 + β(Γ + i(ε − μ))/2π)/π."""
    level, gamma, mu = np.array([-0.4, 0.3]), np.array([[0.3, 0.1], [0.15, 0.4]]), np.array([[0.6], [-0.3]])
    leads = {
        n: Lead(band=WideBand(), gamma=tuple(g), mu=m, beta=beta) for n, g, (m,) in zip("LR", gamma, mu, strict=True)
    }
    found = solve("negf", Junction(Dot(0, level), leads), spin=True)
    width = gamma.sum(axis=0)
    filling = 0.5 - digamma(0.5 + beta * (width + 1j * (level - mu)) / (2 * np.pi)).imag / np.pi
    up, down = 2 * gamma.prod(axis=0) / width * (filling[0] - filling[1])
    assert_allclose(cumulant(found, 1, 0).ravel(), [-up - down, up + down, down - up, up - down], rtol=1e-10)
    n = (gamma * filling).sum(axis=0) / width
    assert_allclose(found.populations.ravel(), np.outer([1 - n[1], n[1]], [1 - n[0], n[0]]).ravel(), atol=1e-11)


def test_negf_between_lorentzian_bands():
    """Such a lead has the self-energy gamma W / (ω − center + iW)."""
    shapes = {"L": (0.8, 0.3, 1.0, 0.7), "R": (0.5, 2.0, -0.5, -0.4)}
    leads = {n: Lead(band=LorentzianBand(w, c), gamma=g, mu=mu, beta=2.0) for n, (g, w, c, mu) in shapes.items()}
    found = solve("negf", Junction(Dot(0, (0.2, math.inf)), leads))

    def noise(omega, power):
        left, right = (g * w / (omega - c + 1j * w) for g, w, c, _ in shapes.values())
        t = 4 * left.imag * right.imag / abs(omega - 0.2 - left - right) ** 2
        f, g = ((1 - math.tanh(omega - mu)) / 2 for *_, mu in shapes.values())
        return omega**power * (t * (f + g - 2 * f * g) - (t * (f - g)) ** 2) / (2 * np.pi)

    for j in range(3):
        wanted = quad(noise, -30, 30, args=(j,), points=[0, 1], epsabs=1e-13, limit=200)[0]
        assert_allclose(cumulant(found, 2 - j, j), wanted, rtol=1e-9)
    assert_allclose(found.populations.sum(), 1, atol=1e-11)


def test_negf_obeys_wiedemann_franz_and_mott():
    level, temperature = 0.7, 1e-4
    found = coefficients("negf", pair(Dot(0, level), 1 / temperature, bias=0, band=WideBand()))
    conductance = 1 / (np.pi * (1 + level**2))
    assert found["conductance"].item() == pytest.approx(conductance, rel=1e-7)
    assert found["thermal_conductance"].item() == pytest.approx(np.pi**2 / 3 * temperature * conductance, rel=1e-6)
    mott = -(np.pi**2) / 3 * temperature * 2 * level / (1 + level**2)
    assert found["thermopower"].item() == pytest.approx(mott, rel=1e-6)


@pytest.mark.parametrize("beta", [math.inf, 1e20])
def test_negf_conductance_at_zero_temperature_is_the_transmission_at_the_fermi_levels(beta):
    found = coefficients("negf", pair(Dot(0, 0.7), beta, bias=3.0, band=WideBand()))
    wanted = np.mean([1 / (np.pi * (1 + (mu - 0.7) ** 2)) for mu in (-1.5, 1.5)])
    assert found["conductance"].item() == pytest.approx(wanted, rel=1e-12)
    assert not found["dI_h_dT"].values.any()


def test_negf_rate_in_the_wide_band_has_the_symmetry_of_gallavotti_and_cohen():
    junction = magnetic(Dot(0, (-0.4, 0.3)))
    beta, mu = np.array([(lead.beta, lead.mu) for lead in junction.leads.values()]).T
    lam, chi = np.array([0.4 + 0.2j, -0.1, 0]), np.array([0.1, 0.2j, -0.1])
    w = solve("negf", junction, lam=[lam, -1j * beta * mu - lam], chi=np.array([chi, 1j * beta - chi])).z.ravel()
    assert abs(w[0]) > 0.01
    assert_allclose(w[0], w[1], rtol=1e-9)


def test_negf_says_that_infinitely_hot_wide_bands_have_no_energy_noise():
    run = estimate("negf", pair(Dot(0), 0.0, band=WideBand()))
    assert_allclose(cumulant(run.mean, 2, 0), 0.5, rtol=1e-10)
    assert np.isnan(cumulant(run.mean, 0, 2)).all()
    assert "infinite" in run.notes[0]


@pytest.mark.parametrize("beta", [1.0, 60.0, 170.0])
def test_qme_coulomb_peak_of_a_spinless_level(beta):
    """G = β (Γ_L Γ_R / Γ) / (2 cosh²(βε/2)), and each electron carries the heat ε."""
    found = coefficients("qme", pair(Dot(0, (4.0, math.inf)), beta, bias=0, band=WideBand()))
    assert found["conductance"].item() == pytest.approx(beta / (8 * math.cosh(2 * beta) ** 2), rel=1e-11, abs=0)
    assert found["thermopower"].item() == pytest.approx(-4 * beta, rel=1e-11)


def test_qme_conductance_in_a_cold_blockade():
    """The current is e^(−β(U − V)/2) − e^(−β(U + V)/2), as in `test_qme_resolves_a_cold_blockade`."""
    found = coefficients("qme", pair(Dot(8), 100.0, band=WideBand()))
    assert found["conductance"].item() == pytest.approx(50 * math.exp(-350), rel=1e-11, abs=0)


def test_qme_response_at_zero_temperature():
    assert not slopes("qme", pair(Dot(8, 0.2), math.inf, band=WideBand())).any()
    on_step = coefficients("qme", pair(Dot(8, 0.5), math.inf, band=WideBand()))
    assert np.isnan(on_step["dI_p_dmu"].values).tolist() == [[True, False]] * 2
    assert "step" in " ".join(on_step.notes)


def test_qme_spin_valve_at_large_bias():
    """At U = inf the dot takes spin σ at the rate a_σ and passes it on at b_σ: a renewal process."""
    a, b = 2 * np.array([0.3, 0.1]), 2 * np.array([0.05, 0.4])
    leads = {
        n: Lead(band=WideBand(), gamma=tuple(g / 2), mu=m, temperature=0) for n, g, m in (("L", a, 1), ("R", b, -1))
    }
    found = solve("qme", Junction(Dot(math.inf, 0.0), leads), spin=True)
    empty = 1 / (1 + (a / b).sum())
    assert_allclose(found.populations.ravel(), [empty, *(empty * a / b)], rtol=1e-13)
    assert_allclose(cumulant(of_spin(found, 2), 1, 0)[1], empty * (a[0] - a[1]), rtol=1e-13)
    fano = 1 + 2 * empty**2 * a.sum() * (a / b**2).sum() - 2 * (1 - empty)
    assert_allclose(cumulant(found, 2, 0)[1], empty * a.sum() * fano, rtol=1e-13)


@pytest.mark.parametrize("level", [0.3, 1.1, -2.3])
def test_a_sharp_level_has_a_thermopower_and_no_finite_zt(level):
    lead = Lead(band=WideBand(), gamma=0.01, temperature=0.4)
    result = coefficients("qme", Junction(Dot(0, level), {"L": lead, "R": lead}))
    assert result["thermopower"].item() == pytest.approx(-level / 0.4)
    assert "ZT" not in list(result)
