"""The solver's decisions, on made-up clocks."""

import numpy as np
import pytest

from hpc_inchworm.methods.inchworm.campaign import Campaign
from hpc_inchworm.methods.inchworm.mesh import Mesh
from hpc_inchworm.methods.inchworm.schedule import Speed, next_sizes, worth_lowering
from hpc_inchworm.model.estimate import Statistics
from hpc_inchworm.model.job import Solver


def play(solver, campaign=None, noise_of_one=1.0):
    """Run the schedule where a replica takes 1 s + 1 ms a sample, and the noise falls with the root of the work."""
    campaign, speed = campaign or Campaign(4, Mesh(0.1, 8, 8, 1.0), [0], settled=True), Speed(0.5, 2e-3)
    while True:
        judged = len(campaign.samples) >= solver.replicas and not campaign.queue
        campaign.queue = next_sizes(campaign, solver, speed, judged and noise_of_one / sum(campaign.samples) ** 0.5)
        if not campaign.queue:
            return campaign
        campaign.samples.append(size := campaign.queue.pop(0))
        campaign.seconds += 1 + size / 1000
        speed.update(size, 1 + size / 1000, size / 1000)


def test_more_samples_add_to_what_is_there():
    campaign = play(Solver(samples=1000))
    assert campaign.samples == [1000] * 8
    assert play(Solver(samples=4000), campaign).samples == [1000] * 8 + [4000] * 6


@pytest.mark.parametrize("seconds", [30, 300, 30_000])
def test_the_time_is_used_and_not_passed(seconds):
    campaign = play(Solver(seconds=seconds))
    assert campaign.seconds == pytest.approx(seconds, rel=0.03)
    assert len(campaign.samples) >= 8
    assert play(Solver(seconds=2 * seconds), campaign).seconds == pytest.approx(2 * seconds, rel=0.03)


def test_a_tolerance_ends_the_run_soon_after_it_is_met_or_when_time_is_up():
    assert 1e6 <= sum(play(Solver(tolerance=1e-3)).samples) < 1.5e6
    assert play(Solver(tolerance=1e-3, seconds=100)).seconds == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    ("errors", "settings", "wanted"),
    [
        ({"truncation": 0.05}, {"seconds": 1000}, "truncation"),
        ({"truncation": 0.05}, {"seconds": 12}, ""),
        ({"truncation": 0.05}, {"tolerance": 0.1}, ""),
        ({"truncation": 0.012}, {"seconds": 1000}, ""),  # no more than the probes' noise
        ({"step": 0.03, "truncation": 0.015}, {"seconds": 1000}, "step"),
        ({"memory": 0.05}, {"tolerance": 0.001}, "memory"),
    ],
)
def test_the_part_that_limits_the_result_is_lowered_if_there_is_time(errors, settings, wanted):
    campaign = Campaign(4, Mesh(0.1, 80, 40, 1.0), [0], seconds=3.0, samples=[1000] * 3, noise=[1.0, 2.0, 8.0])
    errors = {"statistical": 0.01, "truncation": 0.0, "step": 0.0, "memory": 0.0} | errors
    errors = {part: np.array([size]) for part, size in errors.items()}
    parts = {"truncation", "step", "memory"}
    assert worth_lowering(campaign, Solver(**settings), Speed(1.0, 1e-3), errors, parts) == wanted


def test_much_larger_replicas_replace_all_of_a_batch_in_which_one_has_failed():
    good = Statistics(np.zeros((0, 1, 1), complex), np.zeros((1, 3, 1, 1)), np.full((4, 1, 1), 0.25))
    campaign = Campaign(4, Mesh(0.1, 0, 8, 1.0), [0], step_test=[good, good], queue=[1000, 1000, 2000, 5000])
    for replica in (good, good * np.nan):
        assert not campaign.drop_failed_start()
        campaign.add(replica, {"last_order": good, "cruder_mesh": good})
    assert "No steady state" in campaign.estimate().notes[0]
    assert not campaign.drop_failed_start()
    campaign.queue.pop(0)
    assert campaign.drop_failed_start()
    assert (campaign.replicas, campaign.samples, campaign.failed) == ([], [], False)
