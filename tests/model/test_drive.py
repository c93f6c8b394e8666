"""Waveforms, drives and spectra."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from hpc_inchworm.errors import InputError
from hpc_inchworm.model.drive import Drive
from hpc_inchworm.model.spectra import Spectra
from hpc_inchworm.model.waveforms import Piecewise, Sinusoid
from tests.analysis.synthetic import extended, make_job

PULSE = Piecewise([-1, 1, 1, 2, 4], [0, 2, -1, -1, 3])
SINE = Sinusoid(2.0, 1.5, 0.4, -0.5)


def test_straight_lines_with_a_jump_and_the_end_values_beyond():
    assert PULSE(np.array([-5, 0, 1 - 1e-12, 1, 3, 4, 9])) == pytest.approx([0, 1, 2, -1, 1, 3, 3])
    assert PULSE.jumps.tolist() == [1] and Drive(PULSE).corners(4.0).tolist() == [1, 2]


@pytest.mark.parametrize("waveform", [PULSE, SINE, Piecewise.constant(0.7), Piecewise([2, 3], [1, -1])])
def test_slope_integral_and_extent_belong_to_the_values(waveform):
    for t in (0.3, 2.7, 6.0):
        assert waveform.slope(t) == pytest.approx((waveform(t + 1e-6) - waveform(t - 1e-6)) / 2e-6, abs=1e-8)
        assert waveform.integral(t) == pytest.approx(quad(waveform, 0, t, points=[1, 2, 3, 4])[0], abs=1e-10)
        values = waveform(np.linspace(0, t, 100_001))
        assert waveform.extent(t) == pytest.approx((values.min(), values.max()), abs=1e-4)


def test_a_function_is_met_to_a_millionth_and_its_jump_is_found():
    def function(t):
        return math.sin(5 * t) + (t > math.e)

    table, t = Piecewise.from_function(function, 6.0, "gate"), np.random.default_rng(0).uniform(0, 6, 2000)
    assert np.abs(table(t) - np.vectorize(function)(t)).max() < 3e-6
    assert table.jumps == pytest.approx([math.e], abs=1e-10)
    assert len(Piecewise.from_function(lambda t: t > 1, 6.0, "gate").t) == 4


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda t: math.sqrt(1 - t), "raised ValueError at t = 1.0"),
        (lambda: 1, "raised TypeError"),
        (lambda t: None, "not None at t = 0"),
        (lambda t: 1j * t, "a finite real number, not 0j"),
        (lambda t: [t, t], r"not \[0.0, 0.0\]"),
        (lambda t: math.inf if t > 1 else 0, "not inf at t = 1.0"),
    ],
)
def test_a_bad_function_is_refused_by_its_key(function, reason):
    with pytest.raises(InputError, match=reason) as caught:
        extended(make_job(), drive={"bias": {"L": function}})
    assert caught.value.key == "drive.bias.L"


def test_the_period_is_the_shortest_that_all_share():
    def period(*omegas):
        return Drive(Piecewise.constant(1), {str(n): Sinusoid(1, omega) for n, omega in enumerate(omegas)}).period

    assert [period(), period(2, 2), period(0.3, 0.2, 0.6)] == pytest.approx([math.inf, math.pi, 20 * math.pi])
    with pytest.raises(InputError, match=r"drive\.bias\.1\.omega: .* shares no period"):
        period(1, math.sqrt(2))


def test_a_drive_adds_to_the_fastest_frequency_unless_everything_moves_together():
    job, sine = make_job(), {"amplitude": 3, "omega": 2}
    assert extended(job, drive={"gate": sine}).fastest_frequency == pytest.approx(job.fastest_frequency + 5)
    together = extended(job, drive={"gate": sine, "bias": {"L": sine, "R": sine}})
    assert together.fastest_frequency == pytest.approx(job.fastest_frequency + 2)


@pytest.mark.parametrize(
    ("settings", "extras", "key"),
    [
        ({"t_max": np.inf}, {"drive": {"gate": {"t": [0, 1], "value": [0, 1]}}}, "drive.gate"),
        ({"t_max": np.inf}, {"drive": {"gate": math.sin}}, "drive.gate"),
        ({"t_max": np.inf, "response": True}, {"drive": {"gate": 1}}, "counting.response"),
        ({"heat_resolution": 1}, {"drive": {"bias": {"L": 1}}}, "counting.heat_resolution"),
        ({"points": [{"L": (0, 1)}]}, {"drive": {"bias": {"L": 1}}}, "counting.points[0].L.chi"),
        ({"distribution": True}, {"start": "steady"}, "counting.distribution"),
        ({}, {"spectra": {"green": [0]}}, "spectra.green"),
        ({"t_max": np.inf}, {"spectra": {"noise": [0]}, "drive": {"gate": 1}}, "spectra.noise"),
        ({"t_max": np.inf, "leads": []}, {"spectra": {"noise": [0]}}, "spectra.noise"),
    ],
)
def test_what_does_not_go_together_is_refused(settings, extras, key):
    with pytest.raises(InputError) as caught:
        extended(make_job(**settings), **extras)
    assert caught.value.key == key


def test_frequencies_are_kept_ascending():
    assert Spectra(np.array([1, -2, 0])).green == (-2, 0, 1) and not Spectra()
