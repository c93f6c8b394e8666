"""U = inf, a spinless level, ferromagnetic leads and the counting of spin."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hpc_inchworm.model.bands import FlatBand
from hpc_inchworm.model.junction import Dot, Junction
from tests.methods.direct.junctions import continuous, cumulant, discrete, magnetic, of_spin, solve

LAM, CHI = [0.7, -1.9, 0.2], np.array([0.3, 0.1, -0.8])
FREE = Dot(0, (-0.4, 0.3))


def with_dot(junction, U, epsilon=(-0.4, 0.3)):
    return replace(junction, dot=Dot(U, epsilon))


def assert_same(found, wanted, atol):
    for name in ("z", "cumulants", "populations"):
        assert_allclose(getattr(found, name), getattr(wanted, name), atol=atol, err_msg=name)


def bounded_magnets():
    junction = magnetic(FREE, FlatBand(4, 0.3))
    return Junction(FREE, {**junction.leads, "B": continuous(0).leads["C"]})


@pytest.mark.parametrize(
    ("method", "junction", "t_max"),
    [("ed", discrete(0), 2.0), ("qme", magnetic(FREE), 2.0), ("qme", magnetic(FREE), math.inf)],
)
@pytest.mark.parametrize(("infinite", "large"), [((math.inf,), (1e7,)), ((1, (math.inf, 0.3)), (1, (1e7, 0.3)))])
def test_an_infinite_energy_is_the_limit_of_a_large_one(method, junction, t_max, infinite, large):
    found, wanted = (solve(method, with_dot(junction, *dot), t_max, LAM, CHI, spin=True) for dot in (infinite, large))
    places = with_dot(junction, *infinite).dot.places
    wanted = replace(wanted, populations=wanted.populations[places])
    assert_same(found, wanted.map(lambda array: array[..., places, :]) if t_max < math.inf else wanted, 1e-6)


@pytest.mark.parametrize("dot", [FREE, Dot(3, (-0.4, math.inf)), Dot(math.inf, (math.inf, 0.3))])
def test_ed_equals_negf_with_the_spin_counted(dot):
    ed, negf = (solve(m, replace(discrete(0), dot=dot), 3.0, LAM, CHI, order=4, spin=True) for m in ("ed", "negf"))
    assert np.abs(cumulant(of_spin(ed, 3), 3, 0)).max() > 0.05
    assert_same(ed, negf, 1e-10)


@pytest.mark.parametrize(
    ("method", "junction"),
    [("ed", discrete(1.3)), ("ed", discrete(math.inf)), ("qme", magnetic(Dot(1.3, 0.1))), ("negf", bounded_magnets())],
)
def test_one_lead_gains_the_spin_that_the_dot_loses(method, junction):
    junction = replace(junction, leads={"A": junction.leads["A"]})
    found = solve(method, junction, 2.0, spin=True)
    spin = junction.dot.occupied @ [1, -1]
    mean, square = (np.einsum("fi,fit->it", (spin - spin[:, None]) ** n, found.populations) for n in (1, 2))
    assert np.abs(mean).max() > 0.1
    assert_allclose(cumulant(of_spin(found, 1), 1, 0)[0], mean, atol=1e-9)
    assert_allclose(cumulant(of_spin(found, 1), 2, 0)[0], square - mean**2, atol=1e-9)


@pytest.mark.parametrize(("method", "t_max"), [("qme", 2.0), ("qme", math.inf), ("negf", 2.0), ("negf", math.inf)])
def test_without_interaction_ferromagnets_see_two_spinless_levels(method, t_max):
    junction = bounded_magnets()
    both = solve(method, junction, t_max, LAM, CHI, order=3, spin=True)
    up, down = (
        solve(method, with_dot(junction.of_spin(spin), 0, (level, math.inf)), t_max, LAM, CHI, order=3)
        for spin, level in enumerate(FREE.epsilon)
    )
    assert_allclose(both.z[0, 0], (up.z + down.z if math.isinf(t_max) else up.z * down.z)[0, 0], atol=1e-10)
    assert_allclose(both.cumulants[:3, :, 0], (up + down).cumulants[:, :, 0], atol=1e-10)
    assert_allclose(cumulant(both, 3, 0)[3:, 0], cumulant(up - down, 3, 0)[:, 0], atol=1e-10)
