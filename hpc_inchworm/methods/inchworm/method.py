"""The inchworm as one of the methods."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from ...model.counting import Fields
from ...model.estimate import Estimate
from ...model.job import Job, Solver
from ...parallel.communicator import Communicator
from ..interface import Cost, Method, Monitor, Outcome, State
from . import layout


class Inchworm(Method):
    """`solver.method = "inchworm"`."""

    name = "inchworm"
    kernels = f"{__package__}.run"
    tail = 1e-5
    cures: ClassVar[Mapping[str, str]] = {
        "statistical": "raise solver.seconds or solver.samples",
        "truncation": "raise solver.max_order",
        "step": "lower time.step",
        "memory": "raise time.memory",
        "drift": "raise time.t_max, or set it to inf",
    }

    def check(self, job: Job) -> None:
        layout.check(job.junction, job.time, job.solver)

    def cost(self, job: Job, fields: Fields, ranks: int) -> Cost:
        return layout.describe(job.junction, job.time, fields, job.solver, ranks)

    def preview(self, job: Job, fields: Fields) -> Estimate:
        from .run import glance

        return glance(job.junction, job.time, fields)

    def compile(self, fields: Fields) -> None:
        from .run import warm_up

        warm_up(fields)

    def run(
        self, job: Job, fields: Fields, world: Communicator, state: State | None, monitor: Monitor | None
    ) -> Outcome:
        from .run import run

        return run(job.junction, job.time, fields, job.solver, world, state, monitor)

    def has_done(self, done: Solver, wanted: Solver) -> bool:
        if wanted.replicas > done.replicas:
            return False
        if wanted.samples is not None:
            return done.samples is not None and wanted.samples <= done.samples
        if done.samples is not None:
            return wanted.seconds is None and wanted.tolerance is None
        return wanted.ends_no_later_than(done)

    def merge(self, states: Sequence[State]) -> Outcome:
        from .run import merge

        return merge(states)
