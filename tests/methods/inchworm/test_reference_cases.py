"""Short versions of the six reference cases, and other junctions against the exact methods."""

import numpy as np
import pytest

import hpc_inchworm as hi
from tests import reference
from tests.methods.inchworm.cases import assert_within_errors, lopsided, reference_job

QUICK, SLOW = ("few_levels", "free_gradient", "kondo_cold"), ("free_hot", "free_cold", "kondo_hot")


@pytest.mark.parametrize("case", [*QUICK, *(pytest.param(case, marks=pytest.mark.slow) for case in SLOW)])
def test_the_first_two_time_units_agree_with_the_reference(case):
    job = reference_job(case)
    counting = hi.Counting(job.counted, 2, job.counting.points)
    result = hi.solve(job.junction, t_max=2.0, counting=counting, max_order=4, samples=6000, seed=1)
    reference.assert_agrees(result, case, only="Z_..|C1_.|population", until=2, precision=0.02, deviation=0.01)
    reference.assert_agrees(result, case, only="C2_.|C_pE", until=2, precision=0.03, deviation=0.015)


@pytest.mark.slow
def test_a_junction_without_symmetry_agrees_with_the_determinant():
    junction, counting = lopsided(U=0.0), hi.Counting(["R", "P"], points=[{"L": (1.0, -0.3), "P": (0.2 + 0.3j, 0.5)}])
    result = hi.solve(junction, t_max=2.4, step=0.15, counting=counting, max_order=5, samples=4000)
    exact = hi.solve(junction, t_max=2.4, step=0.15, counting=counting, method="negf")
    for name in ("Z_re", "Z_im", "population", "C1_p", "C2_p", "C1_h", "C2_E", "C_pE"):
        assert_within_errors(result, exact[name], name, precision=0.02, deviation=0.004)


@pytest.mark.slow
def test_higher_cumulants_and_the_distribution_agree_with_exact_diagonalisation():
    junction, counting = reference_job("few_levels").junction, hi.Counting(["L"], 4, distribution=True)
    result = hi.solve(junction, t_max=1.6, step=0.2, counting=counting, max_order=5, samples=1000)
    exact = hi.solve(junction, t_max=1.6, step=0.2, counting=counting, method="ed")
    for name in ("C3_p", "C4_p", "C3_E", "C4_h", "P_n"):
        assert_within_errors(result, exact[name], name, precision=0.03, deviation=0.015)
    shares = result["P_n"].sel(lead="L")
    mean = (shares * shares["n"]).sum("n")
    np.testing.assert_allclose(shares.sum("n"), 1, atol=1e-9)
    np.testing.assert_allclose(mean, result["C1_p"].sel(lead="L"), atol=1e-3)
    np.testing.assert_allclose((shares * (shares["n"] - mean) ** 2).sum("n"), result["C2_p"].sel(lead="L"), atol=2e-3)


@pytest.mark.slow
def test_order_six_runs_and_is_closer_than_order_three():
    junction, counting = reference_job("few_levels").junction, hi.Counting(["L"])
    exact = hi.solve(junction, t_max=3.0, step=0.25, counting=counting, method="ed")["C2_p"]
    third, sixth = (
        hi.solve(junction, t_max=3.0, step=0.25, counting=counting, max_order=n, samples=2500) for n in (3, 6)
    )
    assert_within_errors(sixth, exact, "C2_p", precision=0.01, deviation=0.005)
    assert abs(sixth["C2_p"] - exact).max() < abs(third["C2_p"] - exact).max() / 3
    assert sixth.error("C2_p", "truncation").max() < third.error("C2_p", "truncation").max() / 3


@pytest.mark.slow
def test_the_master_equation_is_approached_as_the_coupling_vanishes():
    def deviation(gamma):
        leads = {
            n: hi.Lead(band=hi.FlatBand(4.0, 0.7), gamma=gamma, mu=mu, beta=1.0) for n, mu in (("L", 1), ("R", -1))
        }
        junction, counting = hi.Junction(hi.Dot(2.0, -0.5), leads), hi.Counting(["L"])
        inchworm, qme = (
            hi.solve(junction, t_max=np.inf, counting=counting, method=method, max_order=3, samples=500)
            for method in ("inchworm", "qme")
        )
        return max(abs(inchworm[name] / qme[name] - 1).item() for name in ("I_p", "S_p"))

    coarse, fine = deviation(0.1), deviation(0.01)
    assert fine < 0.02
    assert fine < coarse / 5
