"""How large the replicas should be, and which order and mesh are worth the time. Rank 0 decides."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...model.job import Solver

if TYPE_CHECKING:  # it imports numba
    from .campaign import Campaign

DEFAULT_SECONDS = 60.0
PROBES = 3  # small replicas from which the solver judges an order and a mesh
_SMALLEST_REPLICA = 1000
_NOISE_IN = {"truncation": 1.3, "step": 0.0, "memory": 0.8}  # each part's noise, over the statistical error
# Three probes tell the noise too badly to weigh a small gain against that of order 6. That order is taken only if the
# time suffices for this many shapes of order 5, or if the truncation error is this rough.
_AMPLE_SHAPES = 1e7
_ROUGH = 0.05
_LEFT_AFTER = 0.4  # of a part of the error, once it is lowered
_STEEPER = 1.5  # the noise grows by this much more from one order to the next than it did before
_NOISE_TWICE = 1.7  # on the variance: noise also enters the estimate of the truncation error
_SECONDS_WITHOUT_LIMIT = 3600.0  # what a choice of order may cost when only a tolerance is given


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
        self._measured = [*self._measured[-3:], (size, sampling_seconds, max(seconds - sampling_seconds, 0.0))]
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
        wanted = 0.05 * solver.samples
    else:
        wanted = min(0.008 * (solver.seconds or 200.0), 10.0) / per_sample
    return int(min(max(wanted, 256), 2**16 if order < 6 else 2**14))


def next_sizes(campaign: "Campaign", solver: Solver, speed: Speed, noise: float) -> list[int]:
    """The queue of replicas when none is under way; empty when the run is finished.

    `noise` is the relative statistical error so far, if a tolerance is set and there are enough replicas to tell;
    else 0.
    """
    count, done, queue = len(campaign.samples), sum(campaign.samples), campaign.queue
    missing = solver.replicas - count
    if solver.samples is not None:
        wanted = solver.samples * solver.replicas - done
        number = max(missing, math.ceil(wanted / solver.samples))
        return [math.ceil(wanted / number) if wanted > 0 else solver.samples for _ in range(number)]
    if campaign.order <= 2:  # only Σ is sampled, and in two dimensions: there is no noise to speak of
        return [4 * _SMALLEST_REPLICA] * missing

    left = math.inf if solver.seconds is None else solver.seconds - campaign.seconds
    if not campaign.settled:
        return [speed.size_for(speed.fixed + min(0.015 * left, max(2 * speed.fixed, 1.0)))]
    if missing <= 0 and (
        left < 2 * speed.fixed + 0.02 * (solver.seconds or 0) or campaign.met_seconds >= (solver.seconds or math.inf)
    ):
        return []
    most = math.inf
    if solver.seconds is not None:
        # Twice the replicas make the error bar itself more certain, and are taken when that costs little.
        aim = solver.replicas * (2 if 2 * solver.replicas * speed.fixed < 0.04 * solver.seconds else 1)
        number = aim - count if aim > count else math.ceil(left * aim / solver.seconds - 0.25)
        most = speed.size_for(left / max(number, 1) * (1 if speed.measured else 0.5))
    if solver.tolerance is None:
        return [int(most)]
    # The error is looked at only after a whole batch: stopping at the first lucky low value would understate it.
    if not queue and missing > 0:
        queue = [max(campaign.samples, default=speed.size_for(speed.fixed + max(speed.fixed, 0.1)))] * missing
    elif not queue and noise > solver.tolerance:
        more = done * min(1.2 * (noise / solver.tolerance) ** 2 - 1, 10)
        number = min(solver.replicas, math.ceil(more / max(campaign.samples)))
        queue = [max(math.ceil(more / number), max(campaign.samples))] * number
    return [int(min(queue[0], most)), *queue[1:]] if queue else []


def worth_lowering(
    campaign: "Campaign", solver: Solver, speed: Speed, errors: Mapping[str, NDArray[np.float64]], parts: set[str]
) -> str:
    """Which of these parts of the error ("truncation", "step", "memory") to lower next, or "" for none.

    `errors` come from the probes. The aim is the smallest whole error of the worst quantity when the time is up, or
    the tolerance if that is larger.
    """
    if solver.seconds is not None and campaign.seconds > 0.3 * solver.seconds:
        return ""
    left, noise = (solver.seconds or _SECONDS_WITHOUT_LIMIT) - campaign.seconds, errors["statistical"]
    # A difference of noisy results is not zero even where their means agree.
    squares = {part: np.maximum(errors[part] ** 2 - (share * noise) ** 2, 0) for part, share in _NOISE_IN.items()}
    if campaign.order >= 5 and left < _AMPLE_SHAPES * speed.per_sample and squares["truncation"].max() < _ROUGH**2:
        parts = parts - {"truncation"}
    growth = max(_STEEPER * campaign.noise[-1] / campaign.noise[-2], 2.5) if len(campaign.noise) > 2 else 4.0
    penalties = {"": (1.0, 1.0), "truncation": (growth, 1.3), "step": (1.2, 3.0), "memory": (1.3, 3.0)}

    def final_error(lowered: str) -> float:
        noisier, slower = penalties[lowered]  # factors on the noise, and on the time that does not grow with the size
        sampling = left - (solver.replicas + 2 * PROBES * bool(lowered)) * slower * speed.fixed
        if sampling < left / 3:
            return math.inf
        variance = _NOISE_TWICE * (noisier * noise) ** 2 * sum(campaign.samples) * speed.per_sample / sampling
        systematic = sum(square * (_LEFT_AFTER**2 if part == lowered else 1) for part, square in squares.items())
        return max(math.sqrt(np.max(variance + systematic, initial=0)), solver.tolerance or 0)

    best = min(sorted(parts), key=final_error, default="")
    return best if final_error(best) < 0.85 * final_error("") else ""
