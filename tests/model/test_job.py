import math

import pytest

from hpc_inchworm.errors import InputError
from hpc_inchworm.model.bands import SemicircleBand
from hpc_inchworm.model.counting import Counting, Fields
from hpc_inchworm.model.grid import Time
from hpc_inchworm.model.job import Job, Solver
from hpc_inchworm.model.junction import Dot, Junction, Lead

LEAD = Lead(band=SemicircleBand(5), gamma=1, beta=1)


def job(t_max=1.0, **counting):
    return Job(Junction(Dot(1), {"left": LEAD, "right": LEAD}), Time(t_max), Counting(**counting), Solver())


def test_every_lead_is_counted_unless_some_are_named():
    assert job().counted == ("left", "right")
    assert job(leads=["right"]).counted == ("right",)
    assert job(leads=[]).counted == ()


def test_a_mistyped_lead_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean right"):
        job(leads=["rihgt"])


def test_fields_follow_the_order_of_the_leads():
    fields = Fields.at(["a", "b"], [{"b": (1, 2j)}, {"b": (5, 6), "a": (3, 4)}], ["b"], 3)
    assert fields.lam.tolist() == [[0, 1], [3, 5]]
    assert fields.chi.tolist() == [[0, 2j], [4, 6]]
    assert (fields.leads, fields.order) == ((1,), 3)


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda: job(points=[{"X": (1, 0)}]), "counting.points[0].X"),
        (lambda: job(points=[{"left": (math.nan, 0)}]), "points[0].left"),
        (lambda: job(points=[{"left": 0.5}]), "points[0].left"),
        (lambda: job(leads="left"), "leads"),
        (lambda: job(leads=["left", "left"]), "leads"),
        (lambda: job(order=7), "order"),
        (lambda: job(math.inf, distribution=True), "counting.distribution"),
        (lambda: job(large_deviation=True), "counting.large_deviation"),
        (lambda: Solver(max_order=2.5), "max_order"),
        (lambda: Solver(seed=None), "seed"),
        (lambda: Solver(replicas=2), "replicas"),
        (lambda: Solver(seconds=0), "seconds"),
    ],
)
def test_bad_job_names_its_key(build, key):
    with pytest.raises(InputError) as refusal:
        build()
    assert refusal.value.key == key
