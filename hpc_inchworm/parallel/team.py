"""A group of ranks that compute together."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
_MOST_ELEMENTS = 2**22  # per message: keeps counts in 32 bits and MPI's scratch buffers small


class Team:
    """The collective operations that the solver needs, on an mpi4py communicator or, with None, on this process."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.bytes_reduced = 0

    @property
    def leads(self) -> bool:
        """Whether this is rank 0, which drives the others."""
        return self.rank == 0

    def share(self, value: T, root: int = 0) -> T:
        """The value that `root` passes, on every rank."""
        return value if self.size == 1 else self.comm.bcast(value, root)

    def collect(self, value: T) -> list[T]:
        """Every rank's value, in order of rank, on every rank."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def add_up(self, array: NDArray[Any], root: int | None = None) -> None:
        """Sum a contiguous array over the ranks, in place: on all of them, or on `root` alone."""
        self.bytes_reduced += array.nbytes
        if self.size == 1:
            return
        from mpi4py import MPI

        flat = np.ravel(array)
        for start in range(0, flat.size, _MOST_ELEMENTS):
            part = flat[start : start + _MOST_ELEMENTS]
            if root is None:
                self.comm.Allreduce(MPI.IN_PLACE, part)
            elif root == self.rank:
                self.comm.Reduce(MPI.IN_PLACE, part, root=root)
            else:
                self.comm.Reduce(part, None, root=root)

    def subteam(self, ranks: Sequence[int]) -> "Team | None":
        """A new communicator of `ranks`, or None on the others. Every rank must call this."""
        if self.size == 1:
            return Team()
        from mpi4py import MPI

        comm = self.comm.Split(0 if self.rank in ranks else MPI.UNDEFINED, self.rank)
        return None if comm == MPI.COMM_NULL else Team(comm)

    def disband(self) -> None:
        """Free the communicator of a subteam."""
        if self.comm is not None:
            self.comm.Free()
