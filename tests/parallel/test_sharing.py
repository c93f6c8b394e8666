import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpc_inchworm.parallel.communicator import Communicator
from hpc_inchworm.parallel.sharing import Backlog, form_groups, work_through
from hpc_inchworm.parallel.synchronizer import Stopped, Synchronizer


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.floats(1, 100), min_size=1, max_size=30), st.integers(1, 300))
def test_groups_use_every_rank_and_take_every_task_once_in_balance(costs, ranks):
    groups = form_groups(costs, ranks)
    assert [rank for group in groups for rank in group.ranks] == list(range(ranks))
    assert sorted(task for group in groups for task in group.tasks) == list(range(len(costs)))
    slowest = max(sum(costs[task] for task in group.tasks) / len(group.ranks) for group in groups)
    assert sum(costs) / ranks / slowest >= 0.96 - 1e-9


def test_with_enough_ranks_each_point_has_its_own_communicator():
    assert [group.tasks for group in form_groups([4, 5, 5, 16], 256)] == [(3,), (1,), (2,), (0,)]
    assert [group.tasks for group in form_groups([5, 5, 5, 5], 2)] == [(0, 2), (1, 3)]


@pytest.mark.mpi
def test_every_unit_is_done_once_across_a_stop_and_a_slow_rank():
    from mpi4py import MPI

    comm, backlog, done = Communicator(MPI.COMM_WORLD), Backlog(), np.zeros(400)

    def do(unit):
        done[unit] += 1
        time.sleep(0.002 if comm.is_root else 0.0005)

    with pytest.raises(Stopped):
        work_through(backlog, 400, do, comm, Synchronizer(comm, 0.01, lambda _: (False, comm.is_root), lambda _: None))
    work_through(backlog, 400, do, comm, Synchronizer(comm, 0.01, lambda _: (False, False), lambda _: None))
    comm.allreduce(done)
    np.testing.assert_array_equal(done, 1)
