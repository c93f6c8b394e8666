import math

import numpy as np
import pytest

import hpc_inchworm as hi
from hpc_inchworm.model.table_warnings import table_warnings


def junction(omega, mus=(0.1, -0.1)):
    band = hi.TableBand(omega, np.full(len(omega), 0.1))
    return hi.Junction(hi.Dot(0), {name: hi.Lead(band=band, mu=mu, beta=2) for name, mu in zip("LR", mus, strict=True)})


@pytest.mark.parametrize("indices", [range(3), range(1000), [0, 1, 2, 3, 4, 6, 11, 40, 300]])
def test_matsubara_frequencies_are_recognized(indices):
    (warning,) = table_warnings(junction(np.round((2 * np.array(indices) + 1) * np.pi / 20, 4), mus=(0.5, 0)))
    assert "Matsubara" in warning and "β = 20." in warning


@pytest.mark.parametrize(
    "omega", [np.linspace(-5, 5, 100), np.linspace(0, 5, 11), 0.01 * 3.0 ** np.arange(6), [0.05, 0.15]]
)
def test_real_meshes_with_one_mu_inside_get_no_warning(omega):
    assert table_warnings(junction(omega)) == []


@pytest.mark.parametrize(("omega", "mus"), [([1, 2], (0.1, -0.1)), ([0, 2], (0, 0)), ([-1, 1], (2, -2))])
def test_a_table_without_any_mu_is_noted_in_the_result(omega, mus):
    result = hi.solve(junction(omega, mus), t_max=math.inf, method="qme")
    assert "lead L and R" in result.notes[0] and "every μ outside" in result.notes[0]
