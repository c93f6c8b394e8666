"""Stopping and saving together, while teams of ranks work on different things."""

import time
from collections.abc import Callable

import numpy as np

from .team import Team


class Stopped(Exception):
    """Raised on every rank once the ranks have agreed to stop."""


class Pacer:
    """Brings all ranks to a meeting about every `interval` seconds, where they decide whether to save or to stop.

    decide(work) -> (save, stop) is asked on every rank, with the work that all have reported; one yes is enough.
    save(stopping) is called on every rank together.
    """

    def __init__(
        self, world: Team, interval: float, decide: Callable[[float], tuple[bool, bool]], save: Callable[[bool], None]
    ) -> None:
        self.world, self.interval, self._decide, self._save = world, interval, decide, save
        self.work = 0.0  # done by this rank, in any unit
        self.waited = 0.0  # seconds that this rank has spent in meetings
        self._total, self._next = 0.0, time.monotonic() + interval

    def overdue(self) -> bool:
        """Whether this rank's clock calls for a meeting."""
        return time.monotonic() >= self._next

    def breathe(self, team: Team) -> None:
        """Go to a meeting if it is time. The ranks of `team` call this together, with their state fit to be saved."""
        if team.share(self.overdue()):
            self.meet()

    def meet(self, *, busy: bool = True) -> bool:
        """Meet all other ranks. Returns whether any of them is still busy."""
        arrived = time.monotonic()
        votes = np.array([*self._decide(self._total), busy, self.work], dtype=float)
        self.world.add_up(votes)
        save, stop, anyone_busy, self._total = votes
        if save or stop:
            self._save(bool(stop))
        if stop:
            raise Stopped
        self._next = time.monotonic() + self.interval
        self.waited += time.monotonic() - arrived
        return bool(anyone_busy)

    def wait_for_all(self) -> None:
        """Attend the meetings until no rank is busy."""
        while self.meet(busy=False):
            pass
