"""`compare`, on one junction in two units of energy."""

import math

import pytest

import hpc_inchworm as hi

CONVERTED = "The second result is converted from ueV to meV."


def solved(unit, t_max=math.inf, bias=0.5, heated=1, counting=(), **options):
    """All numbers are in meV, and the options as text."""
    u = hi.Units(unit)
    meV = u("1 meV")
    band = hi.SemicircleBand(3 * meV)
    leads = {
        "L": hi.Lead(band=band, gamma=0.3 * meV, mu=bias * meV, temperature=0.5 * heated * meV),
        "R": hi.Lead(band=band, gamma=0.2 * meV, temperature=0.5 * meV),
    }
    given = {key: u(value) if isinstance(value, str) else value for key, value in dict(counting).items()}
    counting = hi.Counting(points=[{"L": (0.5, 0.7 / meV)}], **given)
    junction = hi.Junction(hi.Dot(0, 0.7 * meV), leads)
    return hi.solve(junction, t_max=t_max / meV, units=unit, counting=counting, **{"method": "negf", **options})


@pytest.mark.parametrize(
    "options",
    [
        {"bias": -0.1, "heated": 3, "counting": {"order": 4, "spin": True, "large_deviation": True}},
        {"bias": 0, "counting": {"response": True}, "spectra": {"green": ["0.3 meV", "1 K"], "noise": ["7 GHz"]}},
        {"t_max": 2, "counting": {"order": 3}, "drive": {"gate": {"t": ["0 ps", "1 ps"], "value": ["0 K", "1 K"]}}},
        {"t_max": 2, "method": "qme", "counting": {"distribution": True, "heat_resolution": "0.7 meV"}},
        {"heated": 2, "drive": {"gate": {"amplitude": "0.1 meV", "omega": "2 meV"}}},
        {"method": "qme", "sweep": {"bias": ["0.07 mV", "0.3 mV"], "leads.*.beta": ["1 / K"]}},
    ],
)
def test_every_quantity_agrees(options):
    first, second = solved("meV", **options), solved("ueV", **options)
    found, same = hi.compare(first, second), hi.compare(first, first)
    assert found["values"].equals(same["values"])
    assert found["of_scale"].max() < 1e-6
    assert found.notes == [CONVERTED, *same.notes]


def test_the_points_of_sweeps_are_matched_in_one_unit(tmp_path):
    for unit in ("meV", "K"):
        solved(unit, method="qme", sweep={"bias": ["0.07 mV", "0.3 mV"]}, output=tmp_path / f"{unit}.h5")
    found = hi.compare(tmp_path / "meV.h5", tmp_path / "K.h5")
    assert found["sweep_point"].values.tolist() == ["bias=0.07", "bias=0.3"]
    assert found["largest_sigma"].max() < 0.1
    assert not any("differ" in note for note in found.notes)


def test_a_real_difference_stays():
    found = hi.compare(solved("meV", method="qme"), solved("ueV", bias=0.6, method="qme"))
    assert found.notes[:2] == [CONVERTED, "Warning: the junctions differ, in leads.L.mu."]
    assert found["largest_sigma"].sel(quantity="steady_I_p") > 1000
