"""negf's periodic steady state."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import jv

from hpc_inchworm.errors import InputError
from hpc_inchworm.model.bands import FlatBand, LorentzianBand, SemicircleBand, WideBand
from hpc_inchworm.model.drive import Drive
from hpc_inchworm.model.junction import Dot, Junction, Lead
from hpc_inchworm.model.waveforms import Piecewise, Sinusoid
from tests.methods.direct.driving import SPINLESS, assert_close, negf
from tests.methods.direct.junctions import cumulant, pair


def lorentzians(dot, shift=0.0, factor=1.0):
    """Two ferromagnetic leads. The first is moved by `shift`, and its Γ is scaled."""
    first = Lead(band=LorentzianBand(4.0, shift), gamma=(factor, 0.8 * factor), mu=0.4 + shift, beta=2.0)
    return Junction(dot, {"L": first, "R": Lead(band=LorentzianBand(5.0, 1.0), gamma=(0.7, 1.0), mu=-0.4, beta=1.5)})


def test_constant_drives_are_another_junction():
    constant = Piecewise.constant
    drive = Drive(constant(-0.5), {"L": constant(0.7)}, {"L": constant(0.5)})
    options = {"lam": [[2, 0], [1j, 0.5]], "chi": np.array([0, 0.2]), "order": 2, "leads": (1, 0)}
    run = negf(lorentzians(SPINLESS), drive, **options)
    wanted = negf(lorentzians(Dot(0, (-0.2, math.inf)), 0.7, 0.25), **options).mean
    assert_close(*(replace(x, cumulants=x.cumulants[:1]) for x in (run.mean, wanted)), 1e-7)
    assert not cumulant(run.mean, 0, 1)[1].any()
    assert run.observed["work"].value == pytest.approx(-0.7 * cumulant(wanted, 1, 0)[1, 0, 0], abs=1e-8)


@pytest.mark.parametrize(
    "junction",
    [
        pair(Dot(0, 0.3), 2.0, gamma=0.8, band=WideBand()),
        pytest.param(lorentzians(Dot(0, (0.3, -0.2))), marks=pytest.mark.slow),
        pytest.param(pair(Dot(0, 0.3), 2.0, gamma=0.8, band=FlatBand(5, 0.5)), marks=pytest.mark.slow),
    ],
)
def test_a_transient_settles_into_it(junction):
    drive = Drive(Sinusoid(1, 4, 0.3, 0.1), {"L": Sinusoid(0.7, 2, 1, 0.2)}, {"R": Sinusoid(0.3, 2, 2, 1)})
    options = {"lam": [[1.5, 0], [0.5, -0.5j]], "leads": (1,), "spin": True, "energy": not junction.wide_leads}
    late = negf(junction, drive, 3 * np.pi, steps=48, start="steady", **options).mean
    means = type(late)(
        np.log(late.z[..., -1:] / late.z[..., -17:-16]) / np.pi,
        (late.cumulants[..., -1:] - late.cumulants[..., -17:-16]) / np.pi,
        late.populations[..., -16:].mean(axis=-1, keepdims=True),
    )
    assert_close(negf(junction, drive, **options).mean, means, 2e-5)


def test_the_work_is_that_of_the_gate_on_the_occupation():
    junction, gate = pair(SPINLESS, 2.0, gamma=1.0, band=WideBand()), Sinusoid(1.5, 2.0)
    late = negf(junction, Drive(gate), 3 * np.pi, steps=48, start="steady", leads=())
    wanted = np.mean((gate.slope(late.times) * late.mean.populations[1, 0])[-16:])
    assert negf(junction, Drive(gate), leads=()).observed["work"].value == pytest.approx(wanted, abs=1e-6)
    assert not negf(junction, Drive(gate), leads=(), energy=False).observed


def test_an_oscillating_bias_gives_the_current_of_tien_and_gordon():
    """In a wide band at T = 0, the lead acts as copies with μ + nΩ and the weights J_n²."""
    run = negf(pair(SPINLESS, math.inf, band=WideBand()), Drive(bias={"L": Sinusoid(2.0, 0.7)}), order=1)
    n = np.arange(-20, 21)
    wanted = jv(n, 2.0 / 0.7) ** 2 @ (np.arctan(0.5 + 0.7 * n - 0.3) - np.arctan(-0.5 - 0.3)) / (2 * np.pi)
    assert cumulant(run.mean, 1, 0)[:, 0, 0] == pytest.approx([-wanted, wanted], abs=1e-9)


def test_the_fluctuation_theorem_holds_under_a_drive_that_is_even_in_time():
    """The entropy Σ β (ΔE − μ ΔN) has ⟨e^(−S)⟩ = 1."""
    junction = pair(SPINLESS, 1.0, band=FlatBand(3, 0.3))
    drive = Drive(Sinusoid(1, 1.5, np.pi / 2), coupling={"L": Sinusoid(0.4, 1.5, np.pi / 2, 1)})
    w = negf(junction, drive, lam=[[-0.5j, 0.5j], [-0.25j, 0.25j]], chi=np.array([[1j], [0.5j]]), leads=()).mean.z
    assert abs(w[0, 0, 0]) < 1e-8
    assert w[1, 0, 0].real < -1e-2


def test_a_bound_state_that_the_drive_does_not_empty_leaves_no_populations():
    run = negf(pair(Dot(0, 4.0), 1.0, band=SemicircleBand(2)), Drive(Piecewise.constant(0.5)), leads=())
    assert np.isnan(run.mean.populations).all()
    assert "bound states" in run.notes[0]


@pytest.mark.parametrize(
    ("beta", "omega", "key"), [(1.0, 1e-3, "drive.gate.omega"), (1.0, 1e-12, "drive.gate.omega"), (0.0, 1.0, "leads.L")]
)
def test_refusal_names_the_key(beta, omega, key):
    with pytest.raises(InputError) as refusal:
        negf(pair(SPINLESS, beta, band=WideBand()), Drive(Sinusoid(1, omega)))
    assert refusal.value.key.startswith(key)
