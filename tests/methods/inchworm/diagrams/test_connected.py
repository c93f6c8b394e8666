import numpy as np
import pytest

from hpc_inchworm.methods.inchworm.diagrams.connected import LocalStates, connected_diagrams, connected_pairings
from tests.methods.inchworm.diagrams import twin


def test_the_numbers_of_connected_pairings():
    assert [len(connected_pairings(order)) for order in range(1, 8)] == [1, 1, 4, 27, 248, 2830, 38232]


@pytest.mark.parametrize("order", range(1, 6))
def test_the_walk_finds_the_pairings_that_a_search_of_all_does(order):
    found = sorted([tuple(line) for line in lines] for lines in connected_pairings(order).tolist())
    assert found == sorted(twin.connected_pairings(order))


def test_a_spinless_level_has_no_crossing_at_second_order_and_one_diagram_at_third():
    spinless = LocalStates(flips=((1,), (0,)), occupied=((False,), (True,)), kinds=(0, 1), classes=(0,))
    assert len(connected_diagrams(2, spinless, 0).sign) == 0
    third = connected_diagrams(3, spinless, 0)
    np.testing.assert_array_equal([third.first[0], third.second[0]], [[0, 1, 2], [3, 4, 5]])
    assert third.sign.tolist() == [-1]
