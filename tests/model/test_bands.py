import numpy as np
import pytest
from numpy.testing import assert_allclose

from hpc_inchworm.errors import InputError
from hpc_inchworm.model.bands import FlatBand, Levels, SemicircleBand, TableBand


def test_flat_band_is_half_at_its_cutoff_and_does_not_overflow():
    with np.errstate(over="raise"):
        assert_allclose(FlatBand(10, 0.1).density(np.array([0, 10, -10, 1e6])), [1, 0.5, 0.5, 0])


def test_semicircle():
    assert_allclose(SemicircleBand(5).density(np.array([0, 3, -5, 7])), [1, 0.8, 0, 0])


def test_table_is_sorted_joined_by_lines_and_zero_outside():
    band = TableBand([2, -1, 0], [1, 3, 2])
    assert band == TableBand([-1, 0, 2], [3, 2, 1])
    assert_allclose(band.density(np.array([-1.1, -0.5, 1, 2.1])), [0, 2.5, 1.5, 0])


def test_table_edges_leave_out_empty_rows():
    assert TableBand([-90, -2, 0, 3, 90], [0, 0, 1, 0, 0]).edges() == (-2, 3)


@pytest.mark.parametrize(
    ("omega", "gamma"),
    [
        ([-40, -1e-4, 0, 1e-4, 40], [0.05, 0.05, 60, 0.05, 0.05]),
        ([-40, -1e-9, 0, 1e-9, 40], [0.05, 0.05, 1e11, 0.05, 0.05]),
        ([-40, -1.1, -1, 1, 1.1, 40], [4e-4, 4e-4, 0.5, 0.5, 4e-4, 4e-4]),
    ],
)
def test_a_peak_does_not_hide_a_wide_background(omega, gamma):
    assert TableBand(omega, gamma).edges() == (-40, 40)


def test_a_spike_is_as_high_as_the_root_of_its_area():
    assert TableBand([-9, 9], [0.3, 0.3]).height == pytest.approx(0.3)
    assert TableBand([-1e-8, 0, 1e-8], [0, 4e6, 0]).height == pytest.approx(0.2)
    assert TableBand([-1, 1], [0, 0]).height == 0


def test_rounding_noise_below_zero_is_zero():
    assert TableBand([0, 1, 2], [-1e-9, 0.5, -0.0]).gamma == (0, 0.5, 0)


def test_a_function_is_tabulated_to_a_millionth_of_its_peak():
    def lorentzian(omega):
        return 1 / (1 + (20 * omega) ** 2)

    omega = np.linspace(-3, 3, 20_001)
    assert_allclose(TableBand.from_function(lorentzian, -3, 3).density(omega), lorentzian(omega), atol=2e-6, rtol=0)


@pytest.mark.parametrize(
    ("build", "arguments", "key"),
    [
        (FlatBand, (0, 0.1), "cutoff"),
        (FlatBand, (1, np.nan), "edge_width"),
        (SemicircleBand, (True,), "half_width"),
        (TableBand, ([0, 0], [1, 1]), "omega"),
        (TableBand, ([0, 1], [1, -1]), "gamma"),
        (TableBand, ([0], [1]), "gamma"),
        (TableBand.from_function, (abs, 1, 1), "high"),
        (Levels, ([], []), "energies"),
        (Levels, ("12", [1, 2]), "energies"),
        (Levels, ([1, 2], [1]), "couplings"),
    ],
)
def test_bad_band_names_its_key(build, arguments, key):
    with pytest.raises(InputError) as refusal:
        build(*arguments)
    assert refusal.value.key == key
