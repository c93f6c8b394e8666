import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hpc_inchworm.errors import InputError
from hpc_inchworm.model.bands import Levels, SemicircleBand
from hpc_inchworm.model.junction import FLIPS, OCCUPIED, Dot, Junction, Lead

BAND = SemicircleBand(10)
LEAD = Lead(band=BAND, gamma=0.1, beta=1)


def test_dot_energies():
    assert Dot(8).energies.tolist() == [0, -4, -4, 0]
    assert Dot(3, [-1, 0.5]).energies.tolist() == [0, -1, 0.5, 2.5]
    assert Dot(3, [-1, 0.5]).addition_energies.tolist() == [-1, 0.5, 2, 3.5]


@pytest.mark.parametrize("spin", [0, 1])
def test_a_flip_changes_its_own_spin_alone(spin):
    changed = OCCUPIED[FLIPS[:, spin]] != OCCUPIED
    assert (changed == (np.arange(2) == spin)).all()


def test_occupation_at_zero_and_infinite_temperature():
    omega = np.array([0.0, 1.0, 2.0])
    cold, hot = (Lead(band=BAND, gamma=1, mu=1, temperature=T) for T in (0, math.inf))
    assert_allclose(cold.occupation(omega), [1, 0.5, 0])
    assert_allclose(cold.occupation(omega, holes=True), [0, 0.5, 1])
    assert_allclose(hot.occupation(omega), 0.5)


def test_occupation_keeps_detailed_balance_far_into_the_tails():
    omega = np.array([-5000, -0.3, 40, 5000])
    assert_allclose(LEAD.log_occupation(omega, holes=True) - LEAD.log_occupation(omega), omega)


def test_fastest_frequency_is_the_largest_detuning_or_the_coupling():
    assert Junction(Dot(8), {"L": LEAD}).fastest_frequency == 14
    assert Junction(Dot(0), {"L": Lead(band=Levels([0], [3]), beta=1)}).fastest_frequency == 12


@pytest.mark.parametrize(
    ("build", "key"),
    [
        (lambda: Dot(math.inf), "epsilon"),
        (lambda: Dot(-math.inf, 0), "U"),
        (lambda: Dot(1, math.inf), "epsilon"),
        (lambda: Lead(band=BAND, gamma=[1, 2, 3], beta=1), "gamma"),
        (lambda: Dot(1, [1, 2, 3]), "epsilon"),
        (lambda: Lead(band=BAND, gamma=1), "beta"),
        (lambda: Lead(band=BAND, gamma=1, beta=1, temperature=1), "beta"),
        (lambda: Lead(band=BAND, gamma=1, temperature=-1), "temperature"),
        (lambda: Lead(band=BAND, gamma=-1, beta=1), "gamma"),
        (lambda: Lead(band=BAND, beta=1), "gamma"),
        (lambda: Lead(band=Levels([0], [1]), gamma=1, beta=1), "gamma"),
        (lambda: Lead(band="flat", beta=1), "band"),
        (lambda: Junction(Dot(1), {}), "leads"),
        (lambda: Junction(Dot(1), {"L:1": LEAD}), "leads.L:1"),
    ],
)
def test_bad_junction_names_its_key(build, key):
    with pytest.raises(InputError) as refusal:
        build()
    assert refusal.value.key == key
