"""`solve` with no `comm`, where the other ranks do not make the same call."""

import pytest

from tests.running import run_python

SCRIPT = """
from mpi4py import MPI
from mpi4py.futures import MPICommExecutor, MPIPoolExecutor
import hpc_inchworm as hi

def charge(U, comm=None):
    lead = hi.Lead(band=hi.SemicircleBand(3), gamma=1, beta=1)
    result = hi.solve(hi.Junction(hi.Dot(U), dict(L=lead)), t_max=1, method="qme", comm=comm)
    return result.data.attrs["ranks"], result["C1_p"].values.tolist()

def alone():
    return [charge(U, MPI.COMM_SELF) for U in (1, 2)]

if __name__ == "__main__":
"""
POOL = """
    with MPIPoolExecutor(2) as pool:
        print([charge(1), pool.submit(charge, 2).result()] == list(pool.map(charge, (1, 2))) == alone())
"""
POOL_OF_A_COMMUNICATOR = """
    with MPICommExecutor() as pool:
        if pool:
            print(list(pool.map(charge, (1, 2))) == alone())
    assert charge(1)[0] == 2
"""
LATE_RANK = """
    import logging
    from hpc_inchworm.parallel import together
    together.LATE_SECONDS = 0.2
    class Release(logging.Handler):
        def emit(self, record):
            print(record.getMessage())
            MPI.COMM_WORLD.send(None, 1)
    if MPI.COMM_WORLD.rank == 0:
        logging.getLogger("hpc_inchworm").addHandler(Release())
    else:
        MPI.COMM_WORLD.recv(source=0)
    assert charge(1)[0] == 2
"""


@pytest.mark.parametrize(
    ("runner", "main"),
    [
        pytest.param(("-m", "mpi4py.futures"), POOL, id="MPIPoolExecutor"),
        pytest.param((), POOL_OF_A_COMMUNICATOR, id="MPICommExecutor"),
    ],
)
def test_each_process_of_a_pool_solves_alone(tmp_path, runner, main):
    (tmp_path / "main.py").write_text(SCRIPT + main)
    assert run_python(2, *runner, tmp_path / "main.py") == (0, "True\n")


def test_rank_that_waits_for_the_others_names_comm_and_goes_on_when_they_come():
    status, text = run_python(2, "-c", SCRIPT + LATE_RANK)
    assert status == 0 and "rank 0 of 2 has waited" in text and "comm=MPI.COMM_SELF" in text, text
