"""Letters between ranks that are busy with other things, and look for them now and then."""

import pickle
import time
from collections import deque
from typing import Any, TypeVar

import numpy as np

from .communicator import Communicator, messages, pickled

T = TypeVar("T")
_MORE, _LAST = 0, 1  # the tags of a letter's messages
_LONG_BYTES = 2**20  # for a longer letter both ranks wait, since it moves only while both are within MPI
_LINGER_SECONDS = 2e-3  # for a short one that has begun to arrive


class Mailbox:
    """Those from one rank arrive in the order in which it sent them. Making and closing a mailbox are collective."""

    def __init__(self, world: Communicator) -> None:
        self._comm = world.dup()
        self._sending: list[tuple[Any, Any]] = []
        self._arriving: dict[int, deque[tuple[Any, Any, int]]] = {}
        self._begun: dict[int, list[Any]] = {}
        self._delivered: list[tuple[int, Any]] = []

    def send(self, letter: Any, rank: int) -> None:
        """Send any object, without waiting for a short one to be received."""
        if rank == self._comm.rank:
            self._delivered.append((rank, letter))
            return
        data = pickled(letter)
        parts = list(messages(data))
        for part in parts:
            self._sending.append((self._comm.mpi.Isend(part, rank, _LAST if part is parts[-1] else _MORE), part))
        while data.size > _LONG_BYTES and self._sending:
            self._move()

    def receive(self, kind: type[T]) -> list[tuple[int, T]]:
        """The letters of this type that have arrived, each after its sender."""
        if self._comm.size > 1:
            self._move()
        letters = [each for each in self._delivered if isinstance(each[1], kind)]
        self._delivered = [each for each in self._delivered if not isinstance(each[1], kind)]
        return letters

    def close(self) -> None:
        """Wait until all that this rank sent has gone. Its letters must all be awaited."""
        while self._sending:
            self._move()
        self._comm.free()

    def _move(self) -> None:
        from mpi4py import MPI

        self._sending = [(request, part) for request, part in self._sending if not request.Test()]
        status = MPI.Status()
        # A first look may only set MPI to work.
        while message := self._comm.mpi.Improbe(status=status) or self._comm.mpi.Improbe(status=status):
            part = np.empty(status.Get_count(), np.uint8)
            self._arriving.setdefault(status.source, deque()).append((message.Irecv(part), part, status.tag))
        give_up = time.monotonic() + _LINGER_SECONDS
        for sender, queue in list(self._arriving.items()):
            while queue:
                request, part, tag = queue[0]
                if request.Test():
                    self._begun.setdefault(sender, []).append(queue.popleft()[1])
                    if tag == _LAST:
                        self._delivered.append((sender, pickle.loads(b"".join(self._begun.pop(sender)))))
                elif part.size <= _LONG_BYTES and time.monotonic() > give_up:
                    break
            else:
                del self._arriving[sender]
