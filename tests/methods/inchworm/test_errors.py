"""Each part of the error against what it stands for."""

from itertools import pairwise

import numpy as np
import pytest

import hpc_inchworm as hi
from hpc_inchworm.methods.inchworm.equations.mesh import Mesh, interpolation
from tests.methods.inchworm.cases import warm

ONE_LEAD = hi.Counting(["L"])


def test_the_quadrature_converges_at_high_order():
    steps, errors = [0.2, 0.1, 0.05], []
    for step in steps:
        times = np.arange(4000) * step
        total = step * Mesh(step, 1, 1, 5 * step).weights(len(times)) @ np.exp((4j - 1) * times)
        errors.append(abs(total - 1 / (1 - 4j)))
    assert errors[0] < 3e-4
    assert all(coarse / fine > 2**6 for coarse, fine in pairwise(errors))


def test_a_cell_is_shared_among_nodes_so_that_cubics_are_exact():
    nodes, points = Mesh(0.1, 80, 80, 1.0).nodes[3], np.arange(78)
    first, weights = interpolation(nodes, points)
    np.testing.assert_allclose((weights * nodes[first[:, None] + np.arange(4)] ** 3).sum(axis=1), points**3, atol=1e-6)
    assert len(nodes) < len(points) / 3


def test_the_step_error_covers_the_change_to_a_fine_step():
    coarse, fine = (
        hi.solve(warm(4.0), t_max=2.4, step=step, counting=ONE_LEAD, max_order=3, samples=12_000)
        for step in (0.24, 0.08)
    )
    for name in ("C1_p", "C1_E", "C2_E", "population"):
        error = np.hypot(coarse.error(name, "step"), coarse.error(name, "statistical"))
        change = abs(coarse[name] - fine[name].values[..., ::3])
        assert (change <= 3 * np.hypot(error, fine.error(name, "statistical").values[..., ::3]) + 1e-9).all()
        assert change.max() < 0.003 * abs(fine[name]).max()
        assert fine.error(name, "step").max() < coarse.error(name, "step").max()


@pytest.mark.slow
def test_the_memory_error_covers_the_change_to_the_whole_memory():
    junction = warm(4.0, betas=(5.0, 5.0))
    short, whole = (
        hi.solve(junction, t_max=8.0, memory=memory, counting=ONE_LEAD, max_order=2, samples=1000) for memory in (3, 8)
    )
    for name in ("C1_p", "C2_p"):
        change, error = abs(short[name] - whole[name]).max(), short.error(name, "memory").max()
        assert error / 10 < change < 2 * error
        assert change < 0.03 * abs(whole[name]).max()
        assert whole.error(name, "memory").max() < change / 5


@pytest.mark.slow
def test_the_spread_over_seeds_is_the_statistical_error():
    runs = [
        hi.solve(warm(2.0), t_max=1.5, counting=ONE_LEAD, max_order=3, samples=300, seed=seed) for seed in range(12)
    ]
    ratios = []
    for name in ("C1_p", "C2_p", "C1_E", "C2_E", "population"):
        spread = np.var([run[name][..., 4:] for run in runs], axis=0, ddof=1).mean()
        ratios.append(spread / np.mean([run.error(name, "statistical")[..., 4:] ** 2 for run in runs]))
    assert np.sqrt(np.mean(ratios)) == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_a_tolerance_is_met():
    result = hi.solve(warm(2.0), t_max=1.5, counting=ONE_LEAD, max_order=4, tolerance=1e-3)
    for name in ("C1_p", "C2_p", "C1_E", "C2_E"):
        assert 0 < result.error(name, "statistical").max() <= 1e-3 * abs(result[name]).max()


def test_a_step_too_coarse_for_the_band_is_refused():
    with pytest.raises(hi.InputError, match=r"time\.step.*too coarse"):
        hi.solve(warm(2.0), t_max=4.0, step=1.0)


@pytest.mark.slow
def test_a_large_chi_lengthens_the_memory_or_is_flagged():
    junction, counting = warm(0.0, gamma=0.03), hi.Counting([], points=[{"L": (0.0, 6.0)}])
    settings = {"t_max": 30.0, "step": 0.2, "counting": counting}
    exact = hi.solve(junction, method="negf", **settings)
    chosen, cut = (hi.solve(junction, memory=memory, max_order=2, samples=100, **settings) for memory in (None, 4.0))
    assert abs(chosen["Z_re"] - exact["Z_re"]).max() < 0.02
    assert abs(cut["Z_re"] - exact["Z_re"]).max() > 0.05
    assert any("time.memory" in note and "χ" in note for note in cut.notes)


def test_a_memory_too_short_for_chi_is_flagged():
    counting = hi.Counting([], points=[{"L": (0.0, 6.0)}])
    result = hi.solve(warm(0.0), t_max=4.0, memory=2.0, counting=counting, max_order=1, samples=1)
    assert any("time.memory" in note and "χ" in note for note in result.notes)
