"""The collectives on every number of ranks up to that which mpirun started, with arrays cut into several messages."""

import numpy as np
import pytest

from hpc_inchworm.parallel import communicator
from hpc_inchworm.parallel.communicator import Communicator

pytestmark = pytest.mark.mpi
BY_RANK = ("Allgather", "Alltoall")  # their buffers hold one message for each rank


class Limited:
    """An mpi4py communicator that refuses longer messages than `limit`, and has no collectives for objects."""

    def __init__(self, mpi, limit):
        self.mpi, self.limit = mpi, limit

    def __getattr__(self, name):
        def call(*arguments, **options):
            buffers = [each[0] if isinstance(each, list) else each for each in arguments]
            longest = max((each.size for each in buffers if isinstance(each, np.ndarray)), default=0)
            assert name[0].isupper() and longest <= self.limit * (self.mpi.size if name in BY_RANK else 1), name
            return getattr(self.mpi, name)(*arguments, **options)

        return call


@pytest.fixture(params=[1, 3, 4, 100])
def groups(request, monkeypatch):
    """This rank's group when the first 1, 2, … ranks are split from the rest."""
    from mpi4py import MPI

    monkeypatch.setattr(communicator, "_MOST_ELEMENTS", request.param)
    world = Communicator(MPI.COMM_WORLD)
    made = [world.split(int(world.rank < count)) for count in range(1, world.size + 1)]
    yield [Communicator(group.mpi and Limited(group.mpi, request.param)) for group in made]
    for group in made:
        group.free()


def share(rank, size):
    return np.arange(1.0, size + 1) * 10**rank


def test_each_rank_gets_what_was_addressed_to_it(groups):
    found, wanted = [], []
    for comm in groups:
        found.append(comm.alltoall({rank: share(comm.rank, 7 * rank) for rank in range(comm.rank, comm.size)}))
        wanted.append([share(sender, 7 * comm.rank) for sender in range(comm.rank + 1)])
    np.testing.assert_equal(found, wanted)


def test_sums_and_transfers_are_whole(groups):
    found, wanted = [], []
    for comm in groups:
        everywhere, last = share(comm.rank, 10).reshape(2, 5), comm.size - 1
        comm.allreduce(everywhere)
        at_root = comm.reduce(share(comm.rank, 10), 0)
        passed = comm.send_recv(share(last, 10) if comm.rank == last else None, 10, last, 0)
        total = sum(share(rank, 10) for rank in range(comm.size))
        found += [everywhere.ravel(), at_root, passed]
        wanted += [total, *((total, share(last, 10)) if comm.is_root else (None, None))]
    np.testing.assert_equal(found, wanted)


def test_rows_reach_every_rank(groups):
    found, wanted = [], []
    for comm in groups:
        for layout in ([1, 0, 0, 0], [3, 1, 2, 1], [0, 60, 1, 0]):
            bounds = np.cumsum([1, *np.resize(layout, comm.size)])
            whole = np.arange(2.0 * bounds[-1] + 2).reshape(-1, 2)
            own, rows = slice(*bounds[comm.rank : comm.rank + 2]), whole.copy()
            rows[bounds[0] : bounds[-1]] = np.nan
            rows[own] = whole[own]
            comm.allgather_rows(rows, bounds)
            found.append(rows)
            wanted.append(whole)
    np.testing.assert_equal(found, wanted)


def test_objects_arrive_whole_and_writable(groups):
    found, wanted = [], []
    for comm in groups:
        values = [{"rank": rank, "array": share(rank, 9 * rank)} for rank in range(comm.size)]
        own, last = values[comm.rank], comm.size - 1
        found += [comm.bcast(own, last), comm.gather(own), comm.allgather(own), comm.allgather(None)]
        wanted += [values[last], values if comm.is_root else [], values, [None] * comm.size]
    np.testing.assert_equal(found, wanted)
    assert all(value["array"].flags.writeable for value in found[::4])
