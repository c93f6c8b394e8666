"""Zero field as a control variate, on made-up replicas whose true value is zero."""

import numpy as np
import pytest

from hpc_inchworm.methods.inchworm.equations.statistics import Solution
from hpc_inchworm.methods.inchworm.steering.control_variate import controlled

TRIALS = 20_000  # side by side, along the axis of time


def solution(values, excess):
    shape = (1, 1, TRIALS)
    return Solution(1j * values.reshape(shape), values.reshape(1, *shape), -values.reshape(shape), excess[None])


def replicas(count, correlation, bias=0.0):
    """The controlled values [replica, trial]. Each has the variance 1 before, and a skewed control."""
    random = np.random.default_rng(count)
    control = (random.gamma(4, size=(count, TRIALS)) - 4) / 2
    values = correlation * control + np.sqrt(1 - correlation**2) * random.normal(size=control.shape)
    mesh_shift = solution(np.zeros(TRIALS), np.full(TRIALS, bias))
    found, _ = controlled(list(map(solution, values, control + bias)), [1] * count, [mesh_shift])
    np.testing.assert_allclose(found[0].z.imag, -found[0].populations, atol=1e-12)
    return np.array([one.cumulants.ravel() for one in found])


@pytest.mark.parametrize(("count", "correlation", "most"), [(32, 0.7, 0.56), (8, 0.7, 0.7), (8, 0.0, 1.15)])
def test_the_variance_falls_without_a_bias_and_the_error_bar_tells_it(count, correlation, most):
    values = replicas(count, correlation)
    means = values.mean(axis=0)
    assert abs(means.mean()) < 0.03 * means.std()
    assert count * means.var() < most
    assert values.var(axis=0, ddof=1).mean() == pytest.approx(count * means.var(), rel=0.1)


@pytest.mark.parametrize("bias", [0.2, 1.0, 30.0])
def test_a_control_that_the_mesh_biases_is_faded_out(bias):
    means = replicas(16, 0.7, bias).mean(axis=0)
    assert abs(means.mean()) < 0.5 * means.std()
    assert 16 * (means**2).mean() < 1.05


def test_replicas_without_a_control_stay_as_they_are():
    values = np.random.default_rng(0).normal(size=(8, TRIALS))
    given = [solution(own, own if index else own * np.nan) for index, own in enumerate(values)]
    found, _ = controlled(given, range(1, 9), [given[1] * 0])
    np.testing.assert_array_equal([one.cumulants.ravel() for one in found], values)
