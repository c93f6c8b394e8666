"""Exact identities that hold at any U."""

import math

import numpy as np
import pytest

import hpc_inchworm as hi
from tests.methods.heom.junctions import heom, three_leads
from tests.methods.inchworm.cases import warm

POINTS = [
    {"L": (0.7, 0.3), "R": (-0.2, 0.1)},
    {"L": (-0.7, -0.3), "R": (0.2, -0.1)},
    {"L": (0.7 + 2 * math.pi, 0.3), "R": (-0.2 - 4 * math.pi, 0.1)},
    dict.fromkeys("LRP", (0.9, 0.0)),
    {},
]


@pytest.fixture(scope="module")
def result():
    return heom(three_leads(2.5, (-0.8, -0.4)), 3.0, hi.Counting(order=1, points=POINTS, energy=False), 3e-4)


@pytest.fixture(scope="module")
def z(result):
    return (result["Z_re"] + 1j * result["Z_im"]).transpose("point", "initial", "t").values


def test_z_is_one_at_zero_field(z):
    np.testing.assert_allclose(z[4], 1, atol=1e-5)


def test_opposite_fields_give_the_complex_conjugate(z):
    np.testing.assert_allclose(z[1], z[0].conj(), atol=2e-5)


def test_z_is_periodic_in_each_lambda(z):
    np.testing.assert_allclose(z[2], z[0], atol=2e-5)


def test_the_same_lambda_on_every_lead_counts_the_dots_loss(result, z):
    electrons = np.array([0, 1, 1, 2])
    populations = result["population"].transpose("initial", "state", "t").values
    wanted = np.einsum("if,ift->it", np.exp(0.9j * np.subtract.outer(electrons, electrons)), populations)
    np.testing.assert_allclose(z[3], wanted, atol=3e-4)
    gained = result["C1_p"].sum("lead").transpose("initial", "t").values
    np.testing.assert_allclose(gained, electrons[:, None] - np.einsum("f,ift->it", electrons, populations), atol=3e-4)


@pytest.mark.parametrize("betas", [(0.3, 0.6), (20.0, 10.0)])
def test_the_fluctuation_theorem_hot_and_cold(betas):
    junction = warm(8.0, betas=betas) if betas[0] < 1 else hi.Junction(hi.Dot(0.4, -0.1), _narrow_leads(betas))
    point = {name: (-1j * lead.beta * lead.mu, 1j * lead.beta) for name, lead in junction.leads.items()}
    z = heom(junction, 3.0, hi.Counting([], points=[point]), 1e-3)["Z_re"].sel(point=0)
    assert abs(z.mean("initial") - 1).max() < 1e-3
    assert abs(z - 1).max() > 0.1


def _narrow_leads(betas):
    band = hi.SemicircleBand(4.0)
    return {
        name: hi.Lead(band=band, gamma=0.3, mu=mu, beta=b) for name, mu, b in zip("LR", (0.1, -0.1), betas, strict=True)
    }


@pytest.mark.slow
def test_the_noise_at_zero_bias_is_twice_the_temperature_times_the_conductance():
    bias, beta, counting = 0.05, 2.0, hi.Counting(["L"], energy=False)
    quiet, driven = (heom(warm(6.0, voltage, (beta, beta)), math.inf, counting, 3e-4) for voltage in (0.0, bias))
    assert quiet["S_p"].item() == pytest.approx(-2 * driven["I_p"].item() / (bias * beta), rel=2e-3)


def test_a_particle_hole_image_is_what_solving_for_that_lead_gives():
    both, alone = (heom(warm(3.0), 1.5, hi.Counting(leads)) for leads in (None, ["R"]))
    for name in ("C1_p", "C1_E", "C2_h", "C_pE"):
        np.testing.assert_allclose(both[name].sel(lead="R"), alone[name].sel(lead="R"), atol=3e-3)


@pytest.mark.parametrize("t_max", [2.0, math.inf])
def test_neither_the_unit_nor_the_zero_of_energy_matters(t_max):
    def solve(unit, zero):
        band = hi.TableBand(unit * (zero + np.array([-3, -1, 1, 3])), unit * np.array([0, 0.3, 0.4, 0]))
        leads = {n: hi.Lead(band=band, mu=unit * (zero + mu), beta=2 / unit) for n, mu in (("L", 0.7), ("R", -0.3))}
        return heom(hi.Junction(hi.Dot(2 * unit, unit * (zero - 0.5)), leads), t_max / unit, hi.Counting(["L"]), 1e-3)

    plain, moved, power = solve(1.0, 0.0), solve(1e-6, 2.0), int(math.isinf(t_max))
    for name, dimension in (("I_p", 1), ("S_h", 3)) if power else (("C1_p", 0), ("C1_h", 1), ("C2_h", 2)):
        wanted = plain[name].values[..., -1]
        np.testing.assert_allclose(moved[name].values[..., -1] / 1e-6**dimension, wanted, atol=5e-3 * abs(wanted).max())
