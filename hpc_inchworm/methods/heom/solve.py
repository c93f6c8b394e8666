"""One channel at one rung of the budget, on the ranks of one communicator."""

import cmath
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...model import series
from ...parallel.communicator import Communicator
from ..interface import State
from .basis import budget_for
from .channels import Answer, Channel
from .dressing import Dressing, Point, Series
from .failure import NotConverged
from .generator import Generator, Hierarchy
from .ladder import Attempt, Request
from .modes import Modes, balanced_modes, with_common_costs
from .resources import states_at, transient_lanes
from .setting import Setting
from .steady import SteadySolver
from .tails import uncounted
from .transfer import Limits
from .transient import propagate

_SINGLE_PRECISION = 1e-6  # the accuracy that a time step has in it
_ERROR_MARGIN = 2.0  # from the error of the time steps to that of the answer
_LARGEST_Z = 1.5  # at real fields, where |Z| ≤ 1

# [state, lane]: the operators whose expectation values give the populations. The last is odd in the spins.
_OBSERVABLES = np.array([[0.0, 0, 0], [0, 1, 1], [0, 1, -1], [1, 0, 0]])
_SAVED_MODES = ("modes", "down_modes")  # the second only if the spins have different ones


class Solver:
    """Solves one request after another. `saved` is the work on the present one, with this rank's rows of a vector."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.saved: State = {}
        self._generator: Generator | None = None
        self._positions = np.zeros(0, dtype=np.int64)
        self._modes_of_spin = lru_cache(maxsize=64)(self._new_modes)

    def _new_modes(self, spin: int, dressing: Dressing, limits: Limits, separated: bool) -> Modes:
        junction, scales = self.setting.job.junction.of_spin(spin), self.setting.scales
        return balanced_modes(junction, dressing, scales, limits, separated=separated)

    def _modes(self, dressing: Dressing, request: Request) -> list[Modes] | str:
        """One set for both spins, or one for each; or why there are none."""
        junction, limits = self.setting.job.junction, self.setting.limits(request.rung)
        dressing, signs = self.setting.tapered(dressing, request.rung), None
        if isinstance(dressing, Series) and dressing.spin:
            dressing, signs = replace(dressing, spin=False), (-1.0) ** dressing.degrees
        spins = junction.dot.spins if junction.polarized else junction.dot.spins[:1]
        try:
            found = [self._modes_of_spin(spin, dressing, limits, request.separated) for spin in spins]
        except (NotConverged, ValueError) as failure:  # numpy's LinAlgError is one
            return str(failure)
        if signs is not None:
            found = [found[0], found[-1].with_signs(signs)]
        return with_common_costs(found, self.setting.scales.energy)

    def snapshot(self) -> State:
        """`saved` with a whole vector, from which any number of ranks can go on. Collective."""
        if self._generator is None or "vector" not in self.saved:
            return {}
        return {
            **self.saved,
            "vector": self._generator.whole(self.saved["vector"])[np.argsort(self._positions)].astype(float),
        }

    @np.errstate(all="ignore")  # what overflows fails the checks
    def solve(
        self, channel: Channel, request: Request, comm: Communicator, resumed: State, poll: Callable[[], None]
    ) -> Attempt:
        """The answer, or why there is none. `resumed` is a snapshot or empty; all ranks call `poll` often."""
        steady = None
        try:
            if self.setting.job.time.steady and isinstance(channel.dressing, Point) and cmath.isnan(request.guess):
                self.saved, smallest = {}, replace(request, rung=0)
                dense = SteadySolver(self._build(channel, smallest, Communicator()), 0.0, 0.0, {}, poll)
                request = replace(request, guess=comm.bcast(dense.leading_eigenvalue()))
            self.saved = dict(resumed)
            generator = self._generator = self._build(channel, request, comm)
            if self.setting.job.time.steady:
                steady = SteadySolver(generator, self.setting.scales.width, request.accuracy, self.saved, poll)
                answer, error = _steady(steady, channel, request), request.accuracy
            else:
                answer, steps = self._transient(generator, channel, request.accuracy, poll)
                answer += self._uncounted(channel.dressing, request.rung)
                error = _ERROR_MARGIN * request.accuracy * steps
            if comm.bcast(not np.isfinite(answer).all()):
                raise NotConverged("the answer overflows")
            attempt = Attempt(answer, error)
        except (NotConverged, np.linalg.LinAlgError) as failure:
            attempt = Attempt(failure=str(failure))
        attempt.stalled = steady is not None and steady.stalled
        self._generator, self.saved = None, {}
        return attempt

    def _build(self, channel: Channel, request: Request, comm: Communicator) -> Generator:
        """The generator. Its modes come from one rank, since the phases of singular vectors differ among processors."""
        job, scales, saved = self.setting.job, self.setting.scales, self.saved
        if "modes" not in saved:
            found = comm.bcast(self._modes(channel.dressing, request) if comm.is_root else "")
            if isinstance(found, str):
                raise NotConverged(found)
            saved.update(zip(_SAVED_MODES, map(vars, found), strict=False))
            saved["budget"] = budget_for(found[0].costs, states_at(request.rung))
            low_order = not isinstance(channel.dressing, Series) or channel.dressing.order <= 2
            saved["single"] = int(not job.time.steady and low_order and request.accuracy >= _SINGLE_PRECISION)
        modes, steady = [Modes(**saved[key]) for key in _SAVED_MODES if key in saved], job.time.steady
        hierarchy = Hierarchy(
            modes, job.junction.dot, scales.centre, saved["budget"], request.absorption, comm.size, steady
        )
        dtype = np.float32 if saved["single"] else np.float64
        generator = Generator(hierarchy, comm, channel.dressing.product, transposed=not steady, dtype=dtype)
        self._positions = hierarchy.basis.positions
        if "vector" in saved:
            saved["vector"] = saved["vector"][generator.partition.local(self._positions)].astype(dtype)
        return generator

    def _uncounted(self, dressing: Dressing, rung: int) -> Answer | float:
        """What a transient's taper has left out."""
        junction = self.setting.job.junction
        tapered = self.setting.tapered(dressing, rung)
        if (
            isinstance(tapered, Series)
            and list(junction.leads)[tapered.lead] in junction.unbounded_leads
            and tapered.unit
        ):
            return uncounted(junction, tapered, self.setting.times)
        return 0.0

    def _transient(
        self, generator: Generator, channel: Channel, accuracy: float, poll: Callable[[], None]
    ) -> tuple[Answer, int]:
        """The answer, and the number of time steps."""
        dressing, count = channel.dressing, len(channel.dressing.product)
        places = self.setting.job.junction.dot.places
        start, lanes = np.tile(np.eye(1, count), (len(places), 1)), [1] * transient_lanes(channel)
        if channel.populations:
            start = np.hstack([start, _OBSERVABLES[places]])
            lanes[start.shape[1] - 1] = -1
        values, logs, steps = propagate(
            generator, dressing, start, tuple(lanes), self.setting.times, accuracy / 10, self.saved, poll
        )
        values, logs = values.T, logs.T[:, None]
        if not isinstance(dressing, Series):
            z = values * np.exp(logs[0])
            real_fields = not np.imag([dressing.lam, dressing.chi]).any()
            if generator.partition.comm.bcast(real_fields and np.hypot(*z).max() > _LARGEST_Z):
                raise NotConverged("a mode grew")
            return z, steps
        answer = dressing.expansion.apply(series.log, values[:count]) + logs
        if not channel.populations:
            return answer, steps
        full, single, spin = values[count : start.shape[1]]
        populations = np.array([1 - full - single, (single + spin) / 2, (single - spin) / 2, full])
        return np.concatenate([answer, populations[places]]), steps


def _steady(solver: SteadySolver, channel: Channel, request: Request) -> Answer:
    if isinstance(channel.dressing, Series):
        rates, populations = solver.cumulant_rates(channel.dressing)
        return np.append(rates, populations)[: channel.rows, None, None]
    w = solver.rate_at_point(request.guess)
    return np.array([w.real, w.imag])[:, None, None]
