"""Junctions and comparisons for the hierarchy's tests."""

import numpy as np

import hpc_inchworm as hi
from tests.methods.inchworm.cases import assert_within_errors


def heom(junction, t_max, counting=None, tolerance=3e-3, **settings):
    return hi.solve(junction, t_max=t_max, counting=counting, method="heom", tolerance=tolerance, **settings)


def three_leads(U, epsilon=(0.3, 0.9)):
    """No symmetry at all: a magnetic field, three shapes of band, and one lead at zero temperature."""
    table = hi.TableBand([-3, -1, 0.5, 3.5], [0, 0.15, 0.25, 0])
    leads = {
        "L": hi.Lead(band=hi.FlatBand(3.0, 0.4), gamma=0.3, mu=0.9, beta=1.0),
        "R": hi.Lead(band=hi.SemicircleBand(3.5), gamma=0.2, mu=-0.3, temperature=0.0),
        "P": hi.Lead(band=table, mu=0.4, beta=2.0),
    }
    return hi.Junction(hi.Dot(U, epsilon), leads)


def assert_agrees_with_negf(junction, t_max, counting, names, *, tolerance=3e-3, bound=5e-3):
    """The named quantities are within their errors of the exact ones, and within `bound` of their largest value."""
    step = None if np.isinf(t_max) else t_max / 10
    result = heom(junction, t_max, counting, tolerance, step=step)
    exact = hi.solve(junction, t_max=t_max, step=step, counting=counting, method="negf")
    for name in names:
        assert_within_errors(result, exact[name].values, name, precision=4 * bound, deviation=bound)
    return result
