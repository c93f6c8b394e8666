"""One solution at one order: the one-branch pass on all ranks, then each channel on its own comm.

It can be saved at any meeting of the ranks, and taken up again on any number of them.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from ...model.counting import Fields
from ...model.estimate import Statistics
from ...parallel.communicator import Communicator
from ...parallel.sharing import Backlog, Group, form_groups, work_through
from ...parallel.synchronizer import Synchronizer
from ..interface import State
from .cells import pack
from .channels import Channel, combine, make_channels
from .kernel import Kernel
from .mesh import Mesh
from .one_branch import one_branch_pass
from .propagator import on_grid, within_memory
from .steady import steady_state
from .tables import Tables
from .two_branch import at_equal_times, two_branch_pass
from .workload import Workload


class Crew:
    """All ranks, their division into teams, and the clock of this rank's work."""

    def __init__(self, world: Communicator, sync: Synchronizer) -> None:
        self.world, self.sync = world, sync
        self.seconds: dict[str, float] = defaultdict(float)
        self.measured_costs: list[float] | None = None  # core-seconds of each channel
        self._groups: list[Group] = []
        self._comm = Communicator()

    def divide(self, channels: list[Channel]) -> tuple[list[Group], Group, Communicator]:
        """The groups for these channels, and this rank's group and communicator."""
        groups = form_groups(self.measured_costs or [channel.cost for channel in channels], self.world.size)
        own = next(group for group in groups if self.world.rank in group.ranks)
        if groups != self._groups:
            self.disband()
            self._groups, self._comm = groups, self.world.split(own.ranks.start)
        return groups, own, self._comm

    def disband(self) -> None:
        """Free the communicators."""
        self.world.bytes_reduced += self._comm.bytes_reduced
        self._comm.free()
        self._groups, self._comm = [], Communicator()

    @contextmanager
    def timing(self, phase: str, *, whole: bool = False) -> Iterator[None]:
        """Count the time of a block, less that of its meetings, toward `phase`; if `whole`, toward no inner phase."""
        start, before = time.monotonic() - self.sync.waited, self.seconds.copy()
        try:
            yield
        finally:
            self.seconds = before if whole else self.seconds
            self.seconds[phase] += time.monotonic() - self.sync.waited - start


class Passes:
    """`meshes` are those to solve on: the tables' own, and perhaps a cruder one that reuses its shapes."""

    def __init__(self, crew: Crew, tables: Tables, fields: Fields, workload: Workload, meshes: list[Mesh]) -> None:
        self.crew, self.tables, self.fields, self.workload, self.meshes = crew, tables, fields, workload, meshes
        self.channels = make_channels(tables.junction, fields, tables.mesh)
        self.higher = tables.empty_sigma()
        self.steps_done = 0
        self.costs = np.zeros(len(self.channels))  # this rank's seconds of sampling
        self._answers: dict[int, NDArray[np.complex128]] = {}  # [mesh, ...] of each finished channel
        self._backlogs: dict[int, Backlog] = {}
        self._held: dict[int, NDArray[np.float64]] = {}  # restored kernels that wait for their turn, on a comm's rank 0
        self._active: tuple[int, Kernel, Communicator] | None = None

    def restore(self, state: State) -> None:
        """Take up what `snapshot` gave on rank 0. All ranks call this."""
        world, kernels = self.crew.world, state.pop("kernels", {})
        state, sizes = world.bcast((state, {index: len(values) for index, values in kernels.items()}))
        self.higher, self.steps_done = state["higher"], int(state["steps_done"])
        self._answers = {int(index): answer for index, answer in state.get("answers", {}).items()}
        groups, _, _ = self.crew.divide(self.channels)
        for index, size in sizes.items():
            backlog = state["backlogs"][index]
            self._backlogs[int(index)] = Backlog(int(backlog["fresh"]), backlog["skipped"])
            leader = next(group.ranks.start for group in groups if int(index) in group.tasks)
            if (values := world.send_recv(kernels.pop(index, None), size, 0, leader)) is not None:
                self._held[int(index)] = values

    def snapshot(self) -> State:
        """The work so far, whole on rank 0. All ranks call this."""
        world, held = self.crew.world, dict(self._held)
        if self._active is not None:
            index, kernel, comm = self._active
            comm.reduce(kernel.values)
            if comm.is_root:
                held[index] = kernel.values
            else:  # so that the ranks' parts still add up to the same
                kernel.values[:] = 0
        state: State = {"higher": self.higher, "steps_done": self.steps_done, "backlogs": {}, "kernels": {}}
        state["answers"] = {str(index): answer for index, answer in self._all_answers().items()}
        for rank, theirs in enumerate(world.allgather({i: (self._backlogs[i], len(held[i])) for i in held})):
            for index, (backlog, size) in theirs.items():
                state["backlogs"][str(index)] = dict(vars(backlog))
                state["kernels"][str(index)] = world.send_recv(held.get(index), size, rank, 0)
        return state

    def _all_answers(self) -> dict[int, NDArray[np.complex128]]:
        return {
            index: answer for theirs in self.crew.world.allgather(self._answers) for index, answer in theirs.items()
        }

    def run(self, weight: float = 0.0) -> list[Statistics]:
        """The statistics on each mesh, on all ranks. `weight` is the work that is reported to the sync in all."""
        crew, tables = self.crew, self.tables
        finished = set(self._answers)
        if not crew.world.is_root:
            self._answers = {}

        def breathe(steps_done: int) -> None:
            self.steps_done = steps_done
            crew.sync.poll(crew.world)

        with crew.timing("one_branch"):
            counts, random = self.workload.one_branch_counts, self.workload.random
            if len(counts):
                one_branch_pass(tables, self.higher, self.steps_done, counts, random, crew.world, breathe)
            table = tables.within_branch(within_memory(tables, self.higher))
            propagators = [on_grid(tables, self.higher, each) for each in self.meshes]
        _, group, comm = crew.divide(self.channels)
        total_cost = sum(channel.cost for channel in self.channels)
        for index in group.tasks:
            if index not in finished:
                self._run_channel(index, comm, table, propagators, weight * self.channels[index].cost / total_cost)
        crew.sync.wait_for_all()
        answers = self._all_answers()
        return [
            combine([answers[index][k] for index in range(len(self.channels))], tables.junction, self.fields, each)
            for k, each in enumerate(self.meshes)
        ]

    def _run_channel(
        self, index: int, comm: Communicator, table: NDArray, propagators: list[list], weight: float
    ) -> None:
        crew, channel = self.crew, self.channels[index]
        with crew.timing("kernel"):
            kernel = Kernel(self.tables, channel)
            if index in self._held:
                kernel.values[:] = self._held.pop(index)
        self._active = index, kernel, comm

        def sample(unit: int) -> None:
            start = time.monotonic()
            stratum, shapes, window, share = self.workload.unit(unit)
            kernel.add(stratum, shapes, table, window)
            crew.sync.work += weight * share
            self.costs[index] += time.monotonic() - start

        with crew.timing("sampling"):
            work_through(self._backlogs.setdefault(index, Backlog()), self.workload.units, sample, comm, crew.sync)
        crew.seconds["sampling_busy"] += self.costs[index]

        # The steady state is solved by one rank; the transient by all, each with the rows that it owns.
        with crew.timing("kernel"):
            owners, count = 1 if kernel.mesh.steady else comm.size, kernel.mesh.memory + 1
            rows = kernel.owned_rows(comm, owners, count if self.workload.order > 1 else 1)
        answers, kinds = [], self.tables.kinds_of(channel)
        for mesh, propagator in zip(self.meshes, propagators, strict=True):
            g = [propagator[kind] for kind in kinds]
            with crew.timing("kernel"):
                cells = pack(kernel, mesh, rows)
            with crew.timing("two_branch"):
                if mesh.steady:
                    energies = self.tables.energies[kinds]
                    answers.append(steady_state(cells, g, energies, channel, mesh) if comm.is_root else np.zeros(0))
                else:
                    p = two_branch_pass(cells, g, channel, mesh, comm, lambda: crew.sync.poll(comm))
                    answers.append(at_equal_times(p, g, channel, mesh))
            del cells
        if comm.is_root:
            self._answers[index] = np.array(answers)
        self._active = None
        crew.sync.poll(comm)
