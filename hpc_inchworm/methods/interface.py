"""What every method offers, and what it gets from whoever runs it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.counting import Fields
from ..model.estimate import Estimate
from ..model.job import Job, Solver
from ..parallel.communicator import Communicator

# A checkpoint: nested dicts with plain string keys, whose leaves are numpy arrays, ints, floats and strings.
State = dict[str, Any]

BASE_BYTES = 350e6  # the RAM of a rank before it computes: Python, numba and the libraries


@dataclass(frozen=True)
class Cost:
    """What a job will take, found without compiling or solving anything.

    seconds: the wall time, roughly and without compilation; inf if only a tolerance ends the run.
    ranks: how many of the ranks work, counted from rank 0.
    ram_bytes: an upper estimate for the rank that needs the most, `BASE_BYTES` included.
    checkpoint_bytes: an upper estimate, or 0 if the method keeps none.
    layout: lines that tell a user how the work is laid out.
    """

    seconds: float
    ranks: int
    ram_bytes: int
    checkpoint_bytes: int = 0
    layout: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    """The end of a run, whole on rank 0.

    finished: false if the monitor stopped the run.
    estimate: the answer, or the answer so far if there is one.
    state: the checkpoint. It stays in a finished file, so that a later run can add to it.
    details: settings and timings, which become attributes of the result.
    """

    finished: bool
    estimate: Estimate | None
    state: State = field(default_factory=dict)
    details: Mapping[str, float | int | str] = field(default_factory=dict)


class Monitor(Protocol):
    """A method's link to the clock, the output file and the screen. It exists on rank 0 alone."""

    def must_stop(self) -> bool:
        """Whether to return now, with a checkpoint. Ask about twice a second."""

    def checkpoint_due(self) -> bool:
        """Whether to call `save` and go on. Ask about twice a second."""

    def save(self, state: State, estimate: Estimate | None) -> None:
        """Keep a checkpoint, with the answer so far if there is one."""

    def progress(self, fraction: float, activity: str) -> None:
        """Take note that this fraction of the whole run, restarts included, is done."""

    def relative_errors(self, estimate: Estimate) -> Mapping[str, NDArray[np.float64]]:
        """For each part of the error, [main quantity]: its size as a fraction of the quantity's scale."""

    def doubtful(self, estimate: Estimate) -> Collection[str]:
        """The quantities that break an exact bound or identity by more than their errors."""


class Method(ABC):
    """One way to compute the counting statistics of a junction.

    Every rank imports every method, so the module that defines one must be light: it imports numba and scipy's
    solvers only within `compile`, `preview`, `run` and `merge`.

    Attributes:
        name: the value of `solver.method`.
        exact: whether the error covers all that separates the answer from the truth.
        to_rounding: whether it solves its equations to rounding, so that no setting trades error against work.
        kernels: the module whose import defines the method's numba kernels, if it has any.
        tail: the probability that the grid of fields behind a distribution may neglect.
        cures: for each part of the error, what a user can do to lower it.
    """

    name: ClassVar[str]
    exact: ClassVar[bool] = True
    to_rounding: ClassVar[bool] = False
    kernels: ClassVar[str | None] = None
    tail: ClassVar[float] = 1e-8
    cures: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def check(self, job: Job) -> None:
        """Raise InputError, with the key at fault, if the method cannot do this job. It computes nothing."""

    @abstractmethod
    def cost(self, job: Job, fields: Fields, ranks: int) -> Cost:
        """The time and RAM of a job that has passed `check`. It is also asked for one sample and next to no seconds."""

    def drawback(self, job: Job, fields: Fields) -> str:
        """What makes the method a poor choice for a job that it can do, as words that follow its name; or nothing."""
        return ""

    @abstractmethod
    def preview(self, job: Job, fields: Fields) -> Estimate:
        """A rough answer on one rank, within seconds. It tells how wide a distribution is."""

    def compile(self, job: Job, fields: Fields) -> None:  # noqa: B027
        """Call every kernel that `run` will call for this job, so that one rank compiles for all."""

    @abstractmethod
    def run(
        self, job: Job, fields: Fields, world: Communicator, state: State | None, monitor: Monitor | None
    ) -> Outcome:
        """Solve, or resume from the `state` of an earlier run on any number of ranks.

        All ranks call this. `state` and `monitor` are None except on rank 0; the other ranks learn of their own signals
        from `parallel.signals.stop_requested`.
        """

    def has_done(self, done: Solver, wanted: Solver, state: State) -> bool:
        """Whether a run that finished in `state`, with the settings `done`, plainly needs no more work for `wanted`."""
        return True

    def merge(self, job: Job, fields: Fields, states: Sequence[State]) -> Outcome:
        """One run from several finished ones of `job` with different seeds, with every note that holds for it."""
        raise InputError(f"the runs are by {self.name}, which has no replicas to merge", "solver.method")
