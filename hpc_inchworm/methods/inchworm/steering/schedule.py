"""How large the pilot and the replicas should be. Rank 0 decides."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ....model.job import Solver
from .record import Record

DEFAULT_SECONDS = 60.0
PROBES = 3  # small replicas from which the solver judges an order and a mesh
_SMALLEST_REPLICA = 1000
_TIMED_REPLICAS = 4  # the speed is that of the last few

_PILOT_SHARE_OF_SAMPLES, _PILOT_SHARE_OF_SECONDS = 0.05, 0.008
_PILOT_RUN_SECONDS = 200.0  # the run's length that the pilot reckons with, given a tolerance alone
_MOST_PILOT_SECONDS = 10.0
_FEWEST_PILOT_SHAPES = 256

_PROBE_SHARE = 0.015  # of the time that is left, at most, for sampling a probe
_UNUSED_SHARE = 0.02  # of the time may be left over
_CHEAP_SHARE = 0.04  # of the time may go to the fixed cost of twice the replicas
_OVERSHOOT = 1.2  # on the samples that a tolerance seems to need
_MOST_GROWTH = 10  # a batch has at most this many times the samples so far


def with_limit(solver: Solver) -> Solver:
    """The solver with exactly one way to end: `samples`, or else `seconds`, `tolerance` or both."""
    if solver.samples is not None:
        return replace(solver, seconds=None, tolerance=None)
    return replace(solver, seconds=DEFAULT_SECONDS) if solver.seconds is None and solver.tolerance is None else solver


@dataclass
class Speed:
    """A replica takes `fixed + size × per_sample` seconds on the present ranks."""

    fixed: float
    per_sample: float
    _measured: list[tuple[int, float, float]] = field(default_factory=list)

    def update(self, size: int, seconds: float, sampling_seconds: float) -> None:
        """Take in a replica that has just been timed."""
        rest = max(seconds - sampling_seconds, 0.0)
        self._measured = [*self._measured, (size, sampling_seconds, rest)][-_TIMED_REPLICAS:]
        sizes, sampling, rest = np.mean(self._measured, axis=0)
        self.per_sample, self.fixed = float(sampling / sizes), float(rest)

    @property
    def measured(self) -> bool:
        """Whether this is more than a guess."""
        return bool(self._measured)

    def size_for(self, seconds: float) -> int:
        """The size of a replica that takes this long, but none so small that it is biased or a waste of `fixed`."""
        return max(_SMALLEST_REPLICA, int(max(seconds - self.fixed, self.fixed / 4) / self.per_sample))


def pilot_shapes(solver: Solver, order: int, per_sample: float) -> int:
    """Shapes an order for the pilot: a few percent of the run. It depends on no clock if `samples` is given."""
    if solver.samples is not None:
        wanted = _PILOT_SHARE_OF_SAMPLES * solver.samples
    else:
        seconds = _PILOT_SHARE_OF_SECONDS * (solver.seconds or _PILOT_RUN_SECONDS)
        wanted = min(seconds, _MOST_PILOT_SECONDS) / per_sample
    most = 2**16 if order < 6 else 2**14
    return int(min(max(wanted, _FEWEST_PILOT_SHAPES), most))


def _sizes_for_samples(record: Record, samples: int, replicas: int) -> list[int]:
    """The replicas that bring the run to `replicas` of them, and to samples × replicas in all."""
    wanted = samples * replicas - sum(record.samples)
    number = max(replicas - len(record.samples), math.ceil(wanted / samples))
    return [math.ceil(wanted / number) if wanted > 0 else samples for _ in range(number)]


def _size_for_seconds(record: Record, seconds: float, replicas: int, speed: Speed) -> int:
    """The next replica's share of the time that is left."""
    count, left = len(record.samples), seconds - record.seconds
    # Twice the replicas make the error bar itself more certain, and are taken when that costs little.
    aim = 2 * replicas if 2 * replicas * speed.fixed < _CHEAP_SHARE * seconds else replicas
    number = aim - count if aim > count else math.ceil(left * aim / seconds - 0.25)
    caution = 1 if speed.measured else 0.5
    return speed.size_for(left / max(number, 1) * caution)


def _batch_for_tolerance(record: Record, tolerance: float, replicas: int, speed: Speed, noise: float) -> list[int]:
    """The next replicas. The error is looked at only after them all: to stop at a lucky low would understate it."""
    if (missing := replicas - len(record.samples)) > 0:
        first_size = speed.size_for(speed.fixed + max(speed.fixed, 0.1))
        return [max(record.samples, default=first_size)] * missing
    if not noise > tolerance:
        return []
    more = sum(record.samples) * min(_OVERSHOOT * (noise / tolerance) ** 2 - 1, _MOST_GROWTH)
    largest = max(record.samples)
    number = min(replicas, math.ceil(more / largest))
    return [max(math.ceil(more / number), largest)] * number


def next_sizes(record: Record, solver: Solver, speed: Speed, noise: float) -> list[int]:
    """The queue of replicas when none is under way; empty when the run is finished.

    `noise` is the relative statistical error so far, if a tolerance is set and there are enough replicas to tell;
    else 0.
    """
    missing = solver.replicas - len(record.samples)
    if solver.samples is not None:
        return _sizes_for_samples(record, solver.samples, solver.replicas)
    if record.order <= 2:  # only Σ is sampled, and in two dimensions: there is no noise to speak of
        return [4 * _SMALLEST_REPLICA] * missing

    left = math.inf if solver.seconds is None else solver.seconds - record.seconds
    if not record.settled:
        sampling = min(_PROBE_SHARE * left, max(2 * speed.fixed, 1.0))
        return [speed.size_for(speed.fixed + sampling)]
    most = math.inf
    if solver.seconds is not None:
        time_is_up = left < 2 * speed.fixed + _UNUSED_SHARE * solver.seconds or record.met_seconds >= solver.seconds
        if missing <= 0 and time_is_up:
            return []
        most = _size_for_seconds(record, solver.seconds, solver.replicas, speed)
    if solver.tolerance is None:
        return [int(most)]
    queue = record.queue or _batch_for_tolerance(record, solver.tolerance, solver.replicas, speed, noise)
    return [int(min(queue[0], most)), *queue[1:]] if queue else []
