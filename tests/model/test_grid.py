import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpc_inchworm.errors import InputError
from hpc_inchworm.model.grid import Time, round_step

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@seeded
@given(st.floats(1e-3, 100), st.floats(0.01, 10))
def test_grid_is_the_coarsest_that_ends_at_t_max(t_max, step):
    times = Time(t_max, step).grid(1e-9)
    assert (times[0], times[-1]) == (0, t_max)
    assert np.diff(times).max() <= step * (1 + 1e-9)
    assert (len(times) - 2) * step < t_max


def test_rounding_adds_no_step():
    assert len(Time(2.1).grid(0.3)) == 8  # 2.1 / 0.3 is just above 7
    assert Time(math.inf).grid(0.1).tolist() == [math.inf]


@seeded
@given(st.floats(1e-6, 1e6))
def test_round_step_is_close_below_and_divides_a_power_of_ten(largest):
    step = round_step(largest)
    assert largest / 1.5 <= step * (1 + 1e-9)
    assert step <= largest * (1 + 1e-9)
    count = 10.0 ** math.ceil(math.log10(largest) + 1) / step
    assert count == pytest.approx(round(count))


@pytest.mark.parametrize(
    ("arguments", "key"),
    [((0,), "t_max"), ((math.nan,), "t_max"), ((1, -1), "step"), ((1e6,), "time.t_max"), ((1, 1e-9), "time.step")],
)
def test_bad_time_names_its_key(arguments, key):
    with pytest.raises(InputError) as refusal:
        Time(*arguments).grid(0.1)
    assert refusal.value.key == key
