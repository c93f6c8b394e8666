"""Recognising the processes of a pool of `mpi4py.futures`, which each have a task of their own."""

import sys


def in_pool() -> bool:
    """Whether this process is a worker of a pool, or the script that `python -m mpi4py.futures` runs beside them."""
    if (futures := sys.modules.get("mpi4py.futures")) is None:
        return False
    try:
        futures.get_comm_workers()
    except RuntimeError:  # no worker. Nothing public tells the script that the other ranks are its workers
        return getattr(sys.modules.get("mpi4py.futures._core"), "SharedPool", None) is not None
    return True
