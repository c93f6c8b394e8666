"""All that a run has found so far, and the estimate that it makes. For rank 0 alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...model.estimate import Estimate
from ...model.junction import STATES
from ..interface import Monitor, State
from . import trapped
from .channels import Answer, Channels
from .dressing import Series
from .ladder import CHANGE_FACTORS, Attempt, Ladder
from .resources import states_at
from .solve import Setting

_OF_A_CURVE = 0.7  # of the changes: a curve takes their largest over nearby times, which makes a chance zero rarer


class Record:
    """ladders: one for each channel. seconds: the wall time of earlier runs."""

    def __init__(self, setting: Setting, channels: Channels, state: State | None) -> None:
        self.setting, self.channels = setting, channels
        stored = state["ladders"] if state else {}
        self.ladders = [Ladder.from_state(stored[str(i)]) if stored else Ladder() for i in range(len(channels))]
        self.seconds: float = state["seconds"] if state else 0.0
        self._shape = (1, 1) if setting.job.time.steady else (len(STATES), len(setting.times))

    def to_state(self, seconds: float, solves: Mapping[int, State]) -> State:
        """A checkpoint, with the snapshots of the `solves` that are under way."""
        ladders = {str(index): ladder.to_state() for index, ladder in enumerate(self.ladders)}
        return {"seconds": seconds, "ladders": ladders, "solves": {str(index): one for index, one in solves.items()}}

    def add(self, attempts: Mapping[int, Attempt], monitor: Monitor | None) -> None:
        """Take in finished solves by their channel, and measure those channels' errors anew."""
        for index, attempt in attempts.items():
            self.ladders[index].add(attempt)
        known = [index for index in attempts if self.ladders[index].has_error and attempts[index].answer is not None]
        if not known:
            return
        job, mean = self.setting.job, self._estimate([])
        asked = self.channels.first_point + len(job.counting.points)
        # The other points stand behind a distribution or the large deviations, and share one scale.
        others = np.abs(mean.mean.z[len(job.counting.points) :])
        scale = np.nanmax(others, initial=self.setting.scales.width / 10 if job.time.steady else 1.0)
        for index in known:
            if index < asked and monitor:
                parts = monitor.relative_errors(replace(mean, shifts=self._shifts([index])))
                truncation, solver = (np.nanmax(parts[part], initial=0) for part in ("truncation", "step"))
            else:
                truncation = np.linalg.norm(self._changes(index), axis=1).max() / scale
                solver = np.linalg.norm(self._solver_error(index), axis=0).max() / scale
            self.ladders[index].judge(float(truncation), float(solver), job.solver.tolerance or 0.0)

    def _filled(self, index: int, value: float) -> Answer:
        return np.broadcast_to(value, (self.channels[index].rows, *self._shape))

    def _solver_error(self, index: int) -> Answer:
        """What the time steps or the linear solves leave. It goes by the size of each component, and is 0 at t = 0."""
        ladder, dressing = self.ladders[index], self.channels[index].dressing
        sizes = np.abs(ladder.answers[-1]).max(axis=(1, 2))
        least = np.ones(len(sizes))
        least[: len(dressing.product)] = self.setting.scales.width / 4 if self.setting.job.time.steady else 1.0
        if isinstance(dressing, Series):
            least[: len(dressing.degrees)] *= [bool(degree) / math.factorial(degree) for degree in dressing.degrees]
        return self._filled(index, ladder.solver_error) * (sizes + least)[:, None, None] * (self.setting.times > 0)

    def _changes(self, index: int) -> list[Answer]:
        """The ladder's changes. The populations share their largest, since they err together."""
        changes = [
            change * (1 if self.setting.job.time.steady else _OF_A_CURVE) for change in self.ladders[index].changes()
        ]
        for change in changes if self.channels[index].populations else ():
            change[-len(STATES) :] = np.abs(change[-len(STATES) :]).max(axis=(0, 1))
        return changes

    def _shifts(self, chosen: Sequence[int]) -> dict[str, list]:
        """The systematic errors that come from the chosen channels."""
        columns = [
            [self._filled(index, 0.0) for index in range(len(self.ladders))] for _ in range(len(CHANGE_FACTORS) + 1)
        ]
        for index in chosen:
            for column, change in zip(columns, [self._solver_error(index), *self._changes(index)], strict=True):
                column[index] = change
        solver, *truncation = map(self.channels.statistics, columns)
        return {"truncation": truncation, "step": [solver]}

    def _estimate(self, chosen: Sequence[int]) -> Estimate:
        answers = [one.answers[-1] if one.has_error else self._filled(i, np.nan) for i, one in enumerate(self.ladders)]
        return Estimate(
            self.setting.times, [self.channels.statistics(answers)], shifts=self._shifts(chosen) if chosen else {}
        )

    def estimate(self, notes: Sequence[str] = ()) -> Estimate | None:
        """The answer so far. What has too few levels for an error is NaN, and with nothing else there is no answer."""
        known = [index for index, ladder in enumerate(self.ladders) if ladder.has_error]
        if not known and not notes:
            return None
        job, notes = self.setting.job, list(notes)
        if job.time.steady:
            notes += trapped.notes(job.junction, self.setting.scales)
        return replace(self._estimate(known), notes=notes)

    @property
    def details(self) -> dict[str, float | int | str]:
        """The size of the largest hierarchy that gave an answer."""
        return {"states": states_at(max(ladder.best_level for ladder in self.ladders))}
