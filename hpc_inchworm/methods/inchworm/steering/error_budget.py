"""Which part of the error is worth lowering, at the price of more noise. Rank 0 decides."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ....model.job import Solver
from .record import Record
from .schedule import PROBES, Speed

_NOISE_IN = {"truncation": 1.3, "step": 0.0, "memory": 0.8}  # each part's noise, over the statistical error
# Three probes tell the noise too badly to weigh a small gain against that of order 6. That order is taken only if the
# time suffices for this many shapes of order 5, or if the truncation error is this rough.
_AMPLE_SHAPES = 1e7
_ROUGH = 0.05
_LEFT_AFTER = 0.4  # of a part of the error, once it is lowered
_STEEPER = 1.5  # the noise grows by this much more from one order to the next than it did before
_NOISE_TWICE = 1.7  # on the variance: noise also enters the estimate of the truncation error
_SECONDS_WITHOUT_LIMIT = 3600.0  # what a choice of order may cost when only a tolerance is given
_LEAST_GROWTH, _USUAL_GROWTH = 2.5, 4.0  # of the noise from one order to the next; the second if none is measured
_TOO_LATE = 0.3  # of the time: after this the settings stay
_WORTH_IT = 0.85  # a change must bring the whole error below this share


def worth_lowering(
    record: Record, solver: Solver, speed: Speed, errors: Mapping[str, NDArray[np.float64]], parts: set[str]
) -> str:
    """Which of these parts of the error ("truncation", "step", "memory") to lower next, or "" for none.

    `errors` come from the probes. The aim is the smallest whole error of the worst quantity when the time is up, or
    the tolerance if that is larger.
    """
    if solver.seconds is not None and record.seconds > _TOO_LATE * solver.seconds:
        return ""
    left, noise = (solver.seconds or _SECONDS_WITHOUT_LIMIT) - record.seconds, errors["statistical"]
    # A difference of noisy results is not zero even where their means agree.
    squares = {part: np.maximum(errors[part] ** 2 - (share * noise) ** 2, 0) for part, share in _NOISE_IN.items()}
    if record.order >= 5 and left < _AMPLE_SHAPES * speed.per_sample and squares["truncation"].max() < _ROUGH**2:
        parts = parts - {"truncation"}
    growth = _USUAL_GROWTH
    if len(record.noise) > 2:
        growth = max(_STEEPER * record.noise[-1] / record.noise[-2], _LEAST_GROWTH)
    # The price of lowering each part: factors on the noise, and on the time that does not grow with the size.
    noisier = {"": 1.0, "truncation": growth, "step": 1.2, "memory": 1.3}
    slower = {"": 1.0, "truncation": 1.3, "step": 3.0, "memory": 3.0}
    sampled_seconds = sum(record.samples) * speed.per_sample

    def final_error(lowered: str) -> float:
        replicas = solver.replicas + (2 * PROBES if lowered else 0)
        sampling = left - replicas * slower[lowered] * speed.fixed
        if sampling < left / 3:
            return math.inf
        variance = _NOISE_TWICE * (noisier[lowered] * noise) ** 2 * sampled_seconds / sampling
        systematic = sum(square * (_LEFT_AFTER**2 if part == lowered else 1) for part, square in squares.items())
        return max(math.sqrt(np.max(variance + systematic, initial=0)), solver.tolerance or 0)

    best = min(sorted(parts), key=final_error, default="")
    return best if final_error(best) < _WORTH_IT * final_error("") else ""
