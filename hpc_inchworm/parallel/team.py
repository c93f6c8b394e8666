"""A group of ranks that compute together."""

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

    def add_up_in_pieces(self, array: NDArray[np.float64], sizes: list[int]) -> NDArray[np.float64]:
        """Piece number `rank` of the sum of a flat array over the ranks. Ranks past the end of `sizes` get nothing."""
        self.bytes_reduced += array.nbytes
        if self.size == 1:
            return array
        sizes = sizes + [0] * (self.size - len(sizes))
        piece = np.empty(sizes[self.rank])
        self.comm.Reduce_scatter(array, piece, sizes)
        return piece

    def move(
        self, array: NDArray[np.float64] | None, size: int, source: int, target: int
    ) -> NDArray[np.float64] | None:
        """The flat array of `size` numbers that `source` passes, on `target`; None on the other ranks."""
        if source == target or self.rank not in (source, target):
            return array if self.rank == target else None
        array = np.empty(size) if array is None else array
        for start in range(0, size, _MOST_ELEMENTS):
            part = array[start : start + _MOST_ELEMENTS]
            self.comm.Send(part, target) if self.rank == source else self.comm.Recv(part, source)
        return array if self.rank == target else None

    def split(self, colour: int) -> "Team":
        """A new communicator of the ranks that pass the same `colour`."""
        return Team() if self.size == 1 else Team(self.comm.Split(colour, self.rank))

    def disband(self) -> None:
        """Free the communicator that `split` made."""
        if self.comm is not None:
            self.comm.Free()
