"""negf's Green's functions and its noise at a finite frequency."""

import math

import numpy as np
import pytest
from scipy.integrate import simpson

from hpc_inchworm.model.bands import FlatBand, SemicircleBand, WideBand
from hpc_inchworm.model.junction import Dot, Junction, Lead
from hpc_inchworm.model.spectra import Spectra
from tests.methods.direct.driving import SPINLESS, negf
from tests.methods.direct.junctions import cumulant, magnetic, pair


def test_the_green_functions_hold_the_level_and_obey_kramers_and_kronig():
    omega = np.linspace(-16, 16, 3201)
    junction = pair(Dot(0, (0.3, -0.6)), 2.0, gamma=(0.5, 0.3), band=FlatBand(4, 0.4))
    run = negf(junction, spectra=Spectra(green=omega))
    a, real, occupied = (run.observed[name].value for name in ("A", "G_re", "A_occupied"))
    assert simpson(a, x=omega) == pytest.approx([1, 1], abs=1e-8)
    assert simpson(occupied, x=omega) == pytest.approx(run.mean.populations[:, 0, 0] @ junction.dot.occupied, abs=1e-8)
    assert 0.02 * a[:, 1::2] @ (1 / (omega[1700] - omega[1::2])) == pytest.approx(real[:, 1700], abs=1e-8)


def test_the_noise_at_zero_frequency_is_the_rate_of_the_variance():
    run = negf(magnetic(Dot(0, (0.2, -0.4))), spectra=Spectra(noise=[-1, 0, 1]))
    noise = run.observed["S_p_omega"].value
    assert noise[:, 1] == pytest.approx(cumulant(run.mean, 2, 0)[:, 0, 0], abs=1e-10)
    assert noise[:, 0] == pytest.approx(noise[:, 2], abs=1e-12)


def test_the_noise_adds_up_to_the_variance_from_a_steady_start():
    """C2(t) = ∫dω/2π S(ω) (2 sin(ωt/2) / ω)²."""
    leads = {
        "L": Lead(band=FlatBand(3, 0.4), gamma=0.5, mu=0.8, beta=2.0),
        "R": Lead(band=FlatBand(2, 0.4), gamma=0.3, mu=-0.3, beta=1.0),
    }
    junction, omega = Junction(SPINLESS, leads), np.linspace(0, 16, 161)
    noise = negf(junction, spectra=Spectra(noise=omega)).observed["S_p_omega"].value
    run = negf(junction, None, 2.0, start="steady", energy=False)
    window = (run.times[:, None] * np.sinc(np.outer(run.times, omega) / (2 * np.pi))) ** 2
    wanted = (noise * np.where(omega, 0.1, 0.05)) @ window.T / np.pi
    assert cumulant(run.mean, 2, 0)[:, 0] == pytest.approx(wanted, abs=1e-8)


def test_the_noise_of_a_wide_band_tends_to_its_rate_of_tunnelling():
    run = negf(pair(Dot(0), math.inf, gamma=0.5, band=WideBand()), spectra=Spectra(noise=[1e7]))
    assert run.observed["S_p_omega"].value[:, 0] == pytest.approx([1, 1], abs=1e-5)


def test_a_bound_state_is_noted_and_leaves_only_the_noise_at_zero_frequency():
    run = negf(pair(Dot(0, 3.0), 1.0, band=SemicircleBand(2)), spectra=Spectra([0.0], [0.0, 2.0]))
    assert np.isnan(run.observed["S_p_omega"].value).tolist() == [[False, True]] * 2
    assert "δ peaks" in " ".join(run.notes)
