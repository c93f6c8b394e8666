"""A whole inchworm run: the test of the step, the pilot, and replicas until the work is done."""

import time as clock
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ...model.counting import Fields
from ...model.estimate import Estimate, Statistics
from ...model.grid import Time
from ...model.job import Solver
from ...model.junction import Junction
from ...parallel.communicator import Communicator
from ...parallel.signals import stop_requested
from ...parallel.synchronizer import Stopped, Synchronizer
from ..interface import Monitor, Outcome, State
from . import choice, layout, schedule
from .campaign import Campaign, pooled
from .channels import make_channels
from .mesh import Mesh
from .passes import Crew, Passes
from .pilot import learn
from .quick import glance, warm_up
from .shapes import Stratum, strata
from .step_error import exact_plan, step_change
from .tables import Tables
from .workload import Plan, Workload, shape_cost

__all__ = ["glance", "merge", "run", "warm_up"]

_MEETING_SECONDS = 0.5


def run(
    junction: Junction,
    time: Time,
    fields: Fields,
    solver: Solver,
    comm: Communicator,
    state: State | None = None,
    monitor: Monitor | None = None,
) -> Outcome:
    """Solve, or go on from `state`. All ranks call this; `state` and `monitor` count on rank 0 alone."""
    return _Run(junction, time, fields, schedule.with_limit(solver), comm, state, monitor).finish()


def merge(states: Sequence[State]) -> Outcome:
    """The replicas of several runs of one job with different seeds, as one run."""
    pool = pooled([Campaign.from_state(state) for state in states])
    return Outcome(True, pool.estimate(), pool.to_state(), _details(pool))


def _details(campaign: Campaign) -> dict[str, float | int | str]:
    mesh, sizes = campaign.mesh, campaign.samples
    settings = {"max_order": campaign.order, "step": mesh.step, "memory": mesh.memory * mesh.step}
    return {**settings, "replicas": len(sizes), "samples": sum(sizes) // max(len(sizes), 1)}


class _Run:
    """Every rank keeps the same `campaign`; rank 0 takes all decisions that depend on a clock."""

    def __init__(
        self,
        junction: Junction,
        time: Time,
        fields: Fields,
        solver: Solver,
        world: Communicator,
        state: State | None,
        monitor: Monitor | None,
    ) -> None:
        self.junction, self.time, self.fields, self.solver, self.world = junction, time, fields, solver, world
        self.monitor = monitor if world.is_root else None
        self.started = clock.monotonic()
        passes = state.pop("passes", {}) if state and world.is_root else {}  # too large to send to every rank
        campaign = None
        if world.is_root:
            campaign = (
                Campaign.from_state(state)
                if state
                else choice.first_campaign(junction, time, fields, solver, world.size)
            )
        self.campaign = cast(Campaign, world.bcast(campaign))
        self.resumed, self.campaign.passes = world.bcast(bool(passes)), passes
        self.earlier_seconds = self.campaign.seconds
        self.sync = Synchronizer(world, min(_MEETING_SECONDS, solver.checkpoint_seconds), self._decide, self._save)
        self.crew = Crew(world, self.sync)
        self.tables: dict[Mesh, Tables] = {}
        self.passes: Passes | None = None
        self.activity, self.work_before = "starting", 0.0
        self.speed = self._guess_speed()

    def _tables(self, mesh: Mesh) -> Tables:
        if mesh not in self.tables:
            self.tables[mesh] = Tables(self.junction, mesh)
        return self.tables[mesh]

    def _guess_speed(self) -> schedule.Speed:
        campaign, tables = self.campaign, self._tables(self.campaign.mesh)
        channels = make_channels(self.junction, self.fields, campaign.mesh)
        order = max(campaign.order, 2)
        if campaign.plan is None:
            cost = 1.5 * shape_cost(tables, Stratum(order, order, 0), channels)
        else:
            costs = np.array([shape_cost(tables, stratum, channels) for stratum in strata(order)])
            cost = 1.5 * float(np.minimum(campaign.plan.shares, 8) @ costs)
        cells = sum(channel.kernel_bytes(campaign.mesh) for channel in channels)
        mesh, ranks = campaign.mesh, self.world.size
        passes = 2 if mesh.steady else (2 * mesh.steps / mesh.memory - 1) * (0.4 + 0.6 / ranks)
        return schedule.Speed(0.2 + 1e-8 * cells * passes, 1e-9 * cost / ranks)

    def finish(self) -> Outcome:
        """Work until done or stopped."""
        try:
            while self._next_replica():
                self._replica()
            finished = True
            self.campaign.met_seconds = max(self.campaign.met_seconds, self._seconds_served())
        except Stopped:
            finished = False
        self.crew.disband()
        state = self._state()
        phases = self.world.allgather(dict(self.crew.seconds))
        details = _details(self.campaign) | {"bytes_reduced": self.world.bytes_reduced}
        details |= {f"seconds_{phase}": float(np.mean([one.get(phase, 0) for one in phases])) for phase in phases[0]}
        return Outcome(finished, self._estimate(), state, details)

    def _seconds_served(self) -> float:
        """`solver.seconds` if that ended the run, so that the same command does not add to it."""
        seconds = self.solver.seconds or 0.0
        return seconds if self.solver.tolerance is None or self._elapsed() > 0.9 * seconds else 0.0

    def _elapsed(self) -> float:
        return self.earlier_seconds + clock.monotonic() - self.started

    def _state(self) -> State:
        self.campaign.seconds = self._elapsed()
        return self.campaign.to_state()

    def _estimate(self) -> Estimate | None:
        campaign, notes = self.campaign, []
        if campaign.order < 3:
            notes.append(
                "With solver.max_order below 3 the truncation error rests on one difference and is only a guess."
            )
        mesh = campaign.mesh
        if mesh.step > 1.1 * (safe := layout.alias_free_step(self.junction, campaign.order, steady=mesh.steady)):
            notes.append(
                f"At this order a time.step above {safe:.3g} aliases the band and makes the noise much larger."
            )
        if mesh.memory != mesh.steps and mesh.memory < (reach := layout.field_reach(self.fields, mesh)):
            notes.append(
                f"The largest χ needs a time.memory above {reach * mesh.step:.3g}. "
                "Z at such fields is wrong, and its error does not show it."
            )
        return campaign.estimate(notes) if self.world.is_root else None

    def _decide(self, work: float) -> tuple[bool, bool]:
        """Report the progress, and say whether to save and whether to stop."""
        if self.monitor is None:
            return False, stop_requested()
        campaign, done = self.campaign, sum(self.campaign.samples)
        campaign.under_way = min(max(work - self.work_before, campaign.under_way), 1.0)
        fraction = (done + campaign.under_way * sum(campaign.queue[:1])) / max(done + sum(campaign.queue), 1)
        if self.solver.seconds is not None:
            fraction = self._elapsed() / self.solver.seconds
        self.monitor.progress(min(fraction, 0.999) if campaign.settled or self.solver.seconds else 0.0, self.activity)
        return self.monitor.checkpoint_due(), self.monitor.must_stop() or stop_requested()

    def _save(self, stopping: bool) -> None:
        if self.passes is not None:
            self.campaign.passes = self.passes.snapshot()
        if self.monitor is not None and not stopping:
            self.monitor.save(self._state(), self._estimate())
        if self.passes is not None and not stopping:
            self.campaign.passes = {}

    def _solve(self, name: str, meshes: list[Mesh], workload: Workload, weight: float = 0.0) -> list[Statistics]:
        """The statistics of one named part of the work, which a restart finds done, half done or not begun."""
        campaign = self.campaign
        if name not in campaign.solved:
            self.passes = Passes(self.crew, self._tables(meshes[0]), self.fields, workload, meshes)
            if partial := self.resumed:
                self.passes.restore(campaign.passes)
                self.resumed, campaign.passes = False, {}
            campaign.solved[name] = self.passes.run(weight)
            costs = np.sum(self.world.allgather(self.passes.costs), axis=0)
            if workload.order == campaign.order > 2 and not partial and costs.min() > 0.2:
                self.crew.measured_costs = list(costs)
            self.passes = None
        return campaign.solved[name]

    def _prepare(self) -> None:
        """Test the step and run the pilot, unless that is done."""
        campaign = self.campaign
        if not campaign.step_test:
            self.activity = "testing the time step"

            def solve(name: str, mesh: Mesh, order: int) -> Statistics:
                workload = Workload(self._tables(mesh), exact_plan(mesh), order, 1, (0,))
                return self._solve(name, [mesh], workload)[0]

            with self.crew.timing("step_test", whole=True):
                correction, shifts = step_change(campaign.mesh, campaign.order, solve)
            campaign.step_test, campaign.solved = [correction, *shifts], {}
            self.tables = {campaign.mesh: self._tables(campaign.mesh)}
        if campaign.plan is None and campaign.order <= 2:
            exact = exact_plan(campaign.mesh)
            campaign.plan = replace(exact, one_branch_shares=np.ones_like(exact.one_branch_shares))
        if campaign.plan is None:
            self.activity = f"learning the densities of order {campaign.order}"
            shapes = self.world.bcast(schedule.pilot_shapes(self.solver, campaign.order, self.speed.per_sample))
            with self.crew.timing("pilot"):
                tables, seed = self._tables(campaign.mesh), self.solver.seed
                learnt = learn(tables, self.fields, campaign.order, shapes, seed, self.world, self.sync)
            campaign.plan, noise = self.world.bcast(learnt)  # unlike processors would round it differently
            campaign.noise, self.speed = noise.tolist(), self._guess_speed()

    def _errors(self) -> Mapping[str, NDArray[np.float64]]:
        """The relative errors so far, as the monitor gives them; none if they cannot be told. For rank 0."""
        estimate = self._estimate()
        return defaultdict(
            lambda: np.zeros(1), self.monitor.relative_errors(estimate) if self.monitor and estimate else {}
        )

    def _better_campaign(self) -> Campaign | None:
        """One with a higher order or a finer mesh, if the probes call for it. For rank 0."""
        parts, errors = choice.open_parts(self.campaign, self.time, self.solver), self._errors()
        while part := schedule.worth_lowering(self.campaign, self.solver, self.speed, errors, parts):
            if better := choice.lowering(part, self.campaign, self.junction, self.time, self.fields, self.world.size):
                return better
            parts.discard(part)
        return None

    def _next_replica(self) -> bool:
        """Prepare and plan. Returns whether a replica is at the head of the queue."""
        world, solver = self.world, self.solver
        if self.campaign.step_test and (self.resumed or self.campaign.solved):
            return True
        self.campaign.seconds = self._elapsed()
        if not self.campaign.settled and (len(self.campaign.replicas) >= schedule.PROBES or solver.samples):
            better = world.bcast(self._better_campaign() if world.is_root and not solver.samples else None)
            self.campaign.settled = True
            if better is not None:
                self.campaign, self.crew.measured_costs = better, None
                self.speed = self._guess_speed()
        self._prepare()
        campaign, queue = self.campaign, []
        if world.is_root:
            campaign.seconds = self._elapsed()
            judged = solver.tolerance is not None and len(campaign.replicas) >= solver.replicas and not campaign.queue
            noise = self._errors()["statistical"].max(initial=0) if judged else 0.0
            queue = schedule.next_sizes(campaign, solver, self.speed, noise)
        campaign.queue = world.bcast(queue)
        return self._next_replica() if campaign.drop_failed_start() else bool(campaign.queue)

    def _replica(self) -> None:
        """The replica at the head of the queue, at the full order and, on the same random numbers, at the others."""
        campaign, mesh, seconds = self.campaign, self.campaign.mesh, self.crew.seconds
        plan = cast(Plan, campaign.plan)
        size, index, whole = campaign.queue[0], len(campaign.replicas), not (self.resumed or campaign.solved)
        self.activity = f"order {campaign.order}, replica {index + 1}"
        self.work_before = sum(self.world.allgather(self.sync.work)) - campaign.under_way
        start, sampled = clock.monotonic(), seconds["sampling"] + seconds["one_branch"]

        # The tests of the mesh and of the order before the last are made at lower orders, where there is little
        # noise, so not every replica needs them.
        nearest, *further = campaign.other_orders
        changes: dict[str, Statistics] = {}

        def solve(order: int, weight: float) -> Statistics:
            workload = Workload(self._tables(mesh), plan, order, size, (self.solver.seed, 1, index))
            tested = order == max(nearest, 2) and index % 2 == 0
            found = self._solve(f"order{order}", [mesh, mesh.cruder] if tested else [mesh], workload, weight)
            if tested:
                changes["cruder_mesh"] = found[1] - found[0]
            return found[0]

        replica, lower = solve(campaign.order, 0.85), solve(nearest, 0.15)
        changes["last_order"] = lower - replica
        if further and index % 4 == 0:
            changes["order_before"] = solve(further[0], 0.0) - lower
        campaign.add(replica, changes)
        if whole:
            self.speed.update(size, clock.monotonic() - start, seconds["sampling"] + seconds["one_branch"] - sampled)
